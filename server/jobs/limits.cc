#include "server/jobs/limits.h"

#include <cmath>

#include "absl/strings/str_format.h"

namespace bolza::server {

absl::Status CheckTimeLimit(const v1::Problem& problem, const v1::SolveOptions& options,
                            const Limits& limits) {
  const double asked = (options.has_time_limit() ? options : problem.solver()).time_limit();
  if (!std::isfinite(asked) || asked <= limits.seconds) return absl::OkStatus();
  return absl::ResourceExhaustedError(
      absl::StrFormat("the time limit of %g s is more than the %g s that this server gives a job "
                      "(--max-time)",
                      asked, limits.seconds));
}

void ImposeLimits(const v1::Problem& problem, const Limits& limits, v1::SolveOptions& options) {
  // A time limit that makes no sense is left for the solver to refuse.
  const v1::SolveOptions& time = options.has_time_limit() ? options : problem.solver();
  if (!time.has_time_limit() || time.time_limit() > limits.seconds) {
    options.set_time_limit(limits.seconds);
  }
  const int64_t memory = (options.has_memory_limit() ? options : problem.solver()).memory_limit();
  if (memory <= 0 || memory > limits.memory_bytes) options.set_memory_limit(limits.memory_bytes);
}

}  // namespace bolza::server
