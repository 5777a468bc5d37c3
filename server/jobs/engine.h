// What the server needs of a solver. The real one is core/solve.h; tests bring their own.
#pragma once

#include <functional>
#include <stop_token>

#include "absl/status/statusor.h"
#include "bolza/v1/problem.pb.h"

namespace bolza {
class SourceMap;
}

namespace bolza::server {

struct Engine {
  // As ThreadLender in core/solve.h.
  using Lender = std::function<bool(std::function<void()>)>;
  std::function<absl::StatusOr<v1::ProblemSummary>(const v1::Problem&, const v1::SolveOptions&,
                                                   const SourceMap*)>
      validate;
  std::function<absl::StatusOr<v1::Solution>(const v1::Problem&, const v1::SolveOptions&,
                                             const std::function<void(const v1::Progress&)>&,
                                             const std::stop_token&, const Lender&)>
      solve;
};

}  // namespace bolza::server
