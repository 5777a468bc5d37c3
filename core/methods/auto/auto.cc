#include "core/methods/auto/auto.h"

#include <utility>

#include "core/methods/ipm/ipm.h"
#include "core/methods/pdp/pdp.h"
#include "core/methods/refinement.h"

namespace bolza {
namespace {

// `ipm` stalls where the linearised constraints lead nowhere, and its restoration may stop at a
// local minimum of the violations. A penalty that starts low lets the objective steer round both.
Outcome Rescue(const Task& task, const Trajectory& start, Outcome failure) {
  Trajectory cold = start;
  cold.has_multipliers = false;
  Outcome second = SolveByPdp(task, cold, FinalAccuracy(task.settings));
  const bool better = second.ending == Ending::kConverged || second.ending == Ending::kStopped ||
                      (failure.ending == Ending::kFailed && second.ending != Ending::kFailed);
  return better ? std::move(second) : std::move(failure);
}

Outcome Solve(const Task& task, const Trajectory& start) {
  const auto ipm = [&](const Trajectory& on_mesh, double accuracy) {
    return SolveByIpm(task, on_mesh, accuracy);
  };
  Outcome outcome = SolveFirst(task, start, ipm);
  if (outcome.ending != Ending::kConverged && outcome.ending != Ending::kStopped) {
    outcome = Rescue(task, start, std::move(outcome));
  }
  if (outcome.ending == Ending::kConverged) outcome = Refine(task, std::move(outcome), ipm);
  return outcome;
}

}  // namespace

const Method& AutoMethod() {
  static const Method kMethod{.name = "auto", .options = IpmMethod().options, .solve = Solve};
  return kMethod;
}

}  // namespace bolza
