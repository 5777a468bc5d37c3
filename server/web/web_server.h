// The HTTP front. Its routes are declared in routes.h.
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/jobs/access.h"

namespace bolza::server {

class JobManager;

class WebServer {
 public:
  // Port 0 picks a free one. It speaks HTTPS if `tls` has a certificate.
  static absl::StatusOr<std::unique_ptr<WebServer>> Start(const std::string& host, int port,
                                                          const TlsFiles& tls, const Access& access,
                                                          JobManager& jobs);
  // Waits for the requests in progress, so call JobManager::Shutdown first to end their watches.
  virtual ~WebServer() = default;

  virtual int port() const = 0;
};

}  // namespace bolza::server
