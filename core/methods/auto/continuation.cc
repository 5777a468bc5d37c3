#include "core/methods/auto/continuation.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/methods/ipm/ipm.h"
#include "core/methods/refinement.h"
#include "core/transcription/rounding.h"
#include "core/transcription/sampling.h"

namespace bolza {
namespace {

constexpr double kFirstWidth = 0.1;
// Each width is this share of the last. After a failure the steps shrink, down to the second.
constexpr double kNarrowing = 0.3;
constexpr double kLeastNarrowing = 0.9;
constexpr int kMostStages = 30;

// To first order, rounding changes the optimum by what it changes the Lagrangian.
double CostOfRounding(const Functions& exact, const Functions& rounded,
                      const Trajectory& trajectory) {
  double cost = 0;
  for (int p = 0; p < std::ssize(trajectory.phases); ++p) {
    const auto sample = [&](const Functions& functions) {
      const Function& function = functions.phases[p];
      return SampleAtPoints(functions.model,
                            Tape(functions.graph, function.inputs, {&function.lagrangian, 1}),
                            trajectory, p);
    };
    const Matrix before = sample(exact), after = sample(rounded);
    const std::vector<double> shares = trajectory.phases[p].mesh.Shares();
    for (int i = 0; i < before.rows(); ++i)
      cost += shares[i] * std::abs(after(i, 0) - before(i, 0));
  }
  return std::isfinite(cost) ? cost : INFINITY;
}

// Turns the outcome of the rounded problem into one of the task's. False if it was stopped.
bool Judge(const Task& task, const Functions& rounded, Outcome& outcome) {
  Trajectory& trajectory = outcome.trajectory;
  trajectory.objective = ObjectiveOf(task.functions, trajectory);
  const std::optional<Verification> exact =
      task.verifier.Verify(trajectory, task.settings.tolerance);
  if (!exact) return false;
  const double reference = ObjectiveReference(trajectory.objective, ScalingOf(rounded, trajectory));
  Verification& figures = *outcome.verification;
  figures.tolerance = exact->tolerance;
  figures.dynamics_error = exact->dynamics_error;
  figures.constraint_error = exact->constraint_error;
  figures.objective_error +=
      std::min(CostOfRounding(task.functions, rounded, trajectory) / reference, 1.0);
  figures.worst = absl::StrFormat(
      "the optimum rests on a kink, and rounding that leaves an error of %.1e", figures.Error());
  return true;
}

std::optional<Outcome> SolveAtWidth(const Task& task, const Trajectory& sizes,
                                    const Trajectory& start, double width) {
  const std::optional<Model> model = Rounded(task.functions, sizes, width);
  if (!model) return std::nullopt;
  const Functions functions(*model);
  const Verifier verifier(functions, task.monitor.workers());
  Settings settings = task.settings;
  // A mesh is refined while the kinks are still round enough to settle on it.
  settings.tolerance = std::max(task.settings.tolerance / 2, 0.1 * width * width);
  const Task round{*model, functions, verifier, settings, task.monitor};
  const auto ipm = [&](const Trajectory& from, double accuracy) {
    return SolveByIpm(round, from, accuracy);
  };
  Outcome outcome =
      width < kFirstWidth ? ipm(start, FinalAccuracy(settings)) : SolveFirst(round, start, ipm);
  if (outcome.ending == Ending::kConverged) outcome = Refine(round, std::move(outcome), ipm);
  if (outcome.ending != Ending::kConverged || !Judge(task, functions, outcome)) return std::nullopt;
  return outcome;
}

}  // namespace

std::optional<Outcome> SolveRounded(const Task& task, const Trajectory& start,
                                    const Trajectory& attempt) {
  std::optional<Outcome> best = SolveAtWidth(task, attempt, start, kFirstWidth);
  double width = kFirstWidth, narrowing = kNarrowing;
  for (int stage = 0;
       best && !best->verification->passed() && stage < kMostStages && narrowing < kLeastNarrowing;
       ++stage) {
    std::optional<Outcome> next =
        SolveAtWidth(task, best->trajectory, best->trajectory, narrowing * width);
    if (task.monitor.stop() != Monitor::Stop::kNone) break;
    if (next && (width > 1e-2 || next->verification->Error() < 2 * best->verification->Error())) {
      best = std::move(next);
      width *= narrowing;
    } else {
      narrowing = std::sqrt(narrowing);
    }
  }
  return best;
}

}  // namespace bolza
