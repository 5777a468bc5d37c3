// What one caller may ask of a server.
#pragma once

#include <cstdint>

#include "absl/status/status.h"
#include "bolza/v1/problem.pb.h"
#include "server/store/store.h"

namespace bolza::server {

struct Limits {
  int64_t message_bytes = int64_t{64} << 20;
  QueueLimits queue;
  int watchers = 1000;
  int watchers_per_owner = 250;
  // Of one attempt at a job.
  double seconds = 3600;
  // The solver's estimate, for one job.
  int64_t memory_bytes = int64_t{2} << 30;
};

// Refuses a job that asks for more time than it could get.
absl::Status CheckTimeLimit(const v1::Problem& problem, const v1::SolveOptions& options,
                            const Limits& limits);

// Lowers the time and memory limits in `options`, or in the problem's own, to the server's.
void ImposeLimits(const v1::Problem& problem, const Limits& limits, v1::SolveOptions& options);

}  // namespace bolza::server
