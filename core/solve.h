// The one door to the solver. The functions are thread-safe and read no file.
#pragma once

#include <functional>
#include <stop_token>

#include "absl/status/statusor.h"
#include "bolza/v1/options.pb.h"
#include "bolza/v1/problem.pb.h"
#include "bolza/v1/solution.pb.h"

namespace bolza {

class SourceMap;

// Called on the solving thread after each iteration, so it should return at once.
using ProgressCallback = std::function<void(const v1::Progress&)>;

// Starts a task on an idle thread and returns true, or returns false at once. A large solve borrows
// threads through it, with the same result to the last bit.
using ThreadLender = std::function<bool(std::function<void()>)>;

// Checks a problem with its options, as Solve would, and says what was understood. A mistake is
// InvalidArgument and carries a v1::Diagnostic (see core/model/diagnostic.h), which has a line and
// column if `source` is given. A first mesh past the memory limit is ResourceExhausted.
absl::StatusOr<v1::ProblemSummary> Validate(const v1::Problem& problem,
                                            const v1::SolveOptions& options,
                                            const SourceMap* source = nullptr);

// Solves a problem. Only what Validate refuses is an error: not converging is a result, and so is a
// stop through `stop`, which keeps the best point so far.
absl::StatusOr<v1::Solution> Solve(const v1::Problem& problem, const v1::SolveOptions& options = {},
                                   const ProgressCallback& progress = nullptr,
                                   const std::stop_token& stop = {},
                                   const ThreadLender& lender = nullptr);

}  // namespace bolza
