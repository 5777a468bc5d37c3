#include "core/methods/auto/auto.h"

#include <algorithm>
#include <utility>

#include "core/methods/auto/continuation.h"
#include "core/methods/ipm/ipm.h"
#include "core/methods/ipm/mesh_solve.h"
#include "core/methods/pdp/pdp.h"
#include "core/methods/refinement.h"
#include "core/methods/sqp/sharpen.h"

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

// A state of second or higher order leaves its limit so flatly that no mesh shows where. Stage two
// of `sqp` finds the place exactly, for about the cost of refining, unless there are many arcs.
bool SharpeningPays(const std::vector<Arc>& arcs) {
  constexpr size_t kMostArcs = 4;
  return arcs.size() <= kMostArcs &&
         std::any_of(arcs.begin(), arcs.end(), [](const Arc& arc) { return arc.order >= 2; });
}

bool IsSettled(const Outcome& outcome) {
  return outcome.ending == Ending::kStopped ||
         (outcome.ending == Ending::kConverged && outcome.verification->passed());
}

Outcome SolveAsPosed(const Task& task, const Trajectory& start) {
  if (task.precedent && start.has_multipliers && SharpeningPays(task.precedent->arcs)) {
    if (std::optional<Outcome> sharp = SharpenFromPrecedent(task, start)) return *std::move(sharp);
  }
  Outcome outcome = SolveFirstByIpm(task, start);
  if (outcome.ending != Ending::kConverged && outcome.ending != Ending::kStopped) {
    outcome = Rescue(task, start, std::move(outcome));
  }
  if (outcome.ending != Ending::kConverged) return outcome;
  if (!outcome.verification) VerifyAndReport(task, outcome);
  if (outcome.verification && SharpeningPays(outcome.verification->arcs)) {
    if (std::optional<Outcome> sharp = SharpenJunctions(task, outcome)) return *std::move(sharp);
  }
  return RefineByIpm(task, std::move(outcome));
}

Outcome Solve(const Task& task, const Trajectory& start) {
  Outcome outcome = SolveAsPosed(task, start);
  const bool converged = outcome.ending == Ending::kConverged;
  if (IsSettled(outcome) || outcome.ending == Ending::kUnbounded ||
      (converged && !task.settings.refine))
    return outcome;
  std::optional<Outcome> rounded = SolveRounded(task, start, outcome.trajectory);
  if (rounded && (!converged || rounded->verification->Error() < outcome.verification->Error())) {
    outcome = *std::move(rounded);
  }
  if (!IsSettled(outcome) && task.monitor.stop() != Monitor::Stop::kNone)
    outcome.ending = Ending::kStopped;
  return outcome;
}

}  // namespace

constexpr Method kAutoMethod{.name = "auto", .options = ipm::kOptions, .solve = Solve};

}  // namespace bolza
