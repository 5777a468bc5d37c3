// The gRPC front: bolza.v1.Solver, with the standard health and reflection services.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/jobs/access.h"

namespace bolza::server {

class JobManager;

class RpcServer {
 public:
  // Port 0 picks a free one.
  static absl::StatusOr<std::unique_ptr<RpcServer>> Start(const std::string& address,
                                                          const TlsFiles& tls, const Access& access,
                                                          JobManager& jobs);
  // Gives calls in progress a moment to end, and then cuts them off.
  virtual ~RpcServer() = default;

  virtual int port() const = 0;
  // What the health service answers.
  virtual void SetServing(bool serving) = 0;
};

}  // namespace bolza::server
