// Checks a problem at the door.
#pragma once

#include "absl/status/statusor.h"
#include "bolza/v1/service.pb.h"
#include "server/jobs/engine.h"
#include "server/jobs/limits.h"

namespace bolza::server {

// Reads the file if there is one, and validates the problem under the server's limits. `problem`
// and `file` are null unless the request has them. The answer has the problem only for a file.
absl::StatusOr<v1::ValidateProblemResponse> Admit(const v1::Problem* problem,
                                                  const v1::ProblemFile* file,
                                                  v1::SolveOptions options, const Engine& engine,
                                                  const Limits& limits);

// The same for either kind of request.
template <typename Request>
absl::StatusOr<v1::ValidateProblemResponse> Admit(const Request& request, const Engine& engine,
                                                  const Limits& limits) {
  return Admit(request.has_problem() ? &request.problem() : nullptr,
               request.has_file() ? &request.file() : nullptr, request.options(), engine, limits);
}

}  // namespace bolza::server
