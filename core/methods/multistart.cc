#include "core/methods/multistart.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/analysis/diagnosis.h"
#include "core/methods/refinement.h"
#include "core/methods/start.h"
#include "core/transcription/guess.h"
#include "core/transcription/sampling.h"

namespace bolza {
namespace {

Outcome Verified(const Task& task, Outcome outcome) {
  if (outcome.ending == Ending::kConverged && !outcome.verification) VerifyAndReport(task, outcome);
  if (outcome.ending == Ending::kConverged && !outcome.verification)
    outcome.ending = Ending::kStopped;
  return outcome;
}

Outcome SolveFrom(const Task& task, const Method& method, const Trajectory& guess) {
  // A solution of a nearby problem is all but always usable, so only a failure calls it in
  // question.
  if (task.precedent && guess.has_multipliers) {
    Outcome outcome = method.solve(task, guess);
    if (outcome.ending != Ending::kFailed || IsUsable(task.functions, guess))
      return Verified(task, std::move(outcome));
  }
  // A large guess is not copied unless it must change.
  if (IsUsable(task.functions, guess)) return Verified(task, method.solve(task, guess));
  if (const std::optional<Trajectory> other = UsableStart(task, guess))
    return Verified(task, method.solve(task, *other));
  Outcome outcome{task.monitor.ShouldStop() ? Ending::kStopped : Ending::kFailed, guess,
                  "neither the guess nor any point tried near it can start the solver, because " +
                      ExplainNotFinite(task.functions, guess)};
  const double objective = ObjectiveOf(task.functions, guess);
  outcome.trajectory.objective = std::isfinite(objective) ? objective : 0;
  return outcome;
}

Trajectory Disturbed(const Task& task, Trajectory guess, int number) {
  constexpr double kAmounts[] = {2, 0.3, 1};
  if (task.settings.random_guess) {
    Randomize(task.functions, *task.settings.random_guess + number, task.settings.random_range,
              guess);
  } else {
    Perturb(task.functions, ScalingOf(task.functions, guess), number, kAmounts[number % 3], guess);
  }
  return guess;
}

// Lower is better.
std::pair<int, double> RankOf(const Outcome& outcome) {
  if (outcome.ending == Ending::kConverged) {
    return {outcome.verification->passed() ? 0 : 1, outcome.trajectory.objective};
  }
  return {outcome.ending == Ending::kFailed ? 3 : 2, 0};
}

void Count(const Task& task, const Outcome& outcome, std::vector<LocalOptimum>& optima) {
  const double objective = outcome.trajectory.objective;
  const double reference =
      ObjectiveReference(objective, ScalingOf(task.functions, outcome.trajectory));
  const double error =
      std::clamp(outcome.verification->objective_error, task.settings.tolerance, 1e-3);
  const bool verified = outcome.verification->passed();
  for (LocalOptimum& known : optima) {
    if (std::abs(known.objective - objective) > 10 * error * reference) continue;
    if (std::pair(!verified, objective) < std::pair(!known.verified, known.objective)) {
      known = {objective, verified, known.count};
    }
    ++known.count;
    return;
  }
  optima.push_back({objective, verified, 1});
}

}  // namespace

Outcome SolveFromStarts(const Task& task, const Method& method, const Trajectory& guess) {
  if (task.settings.starts == 1) return SolveFrom(task, method, guess);
  std::optional<Outcome> best;
  std::vector<LocalOptimum> optima;
  for (int number = 0; number < task.settings.starts; ++number) {
    Outcome outcome = SolveFrom(task, method, number == 0 ? guess : Disturbed(task, guess, number));
    if (outcome.ending == Ending::kConverged) Count(task, outcome, optima);
    if (!best || RankOf(outcome) < RankOf(*best)) best = std::move(outcome);
    if (task.monitor.stop() == Monitor::Stop::kNone) continue;
    if (number + 1 < task.settings.starts) best->ending = Ending::kStopped;
    break;
  }
  std::sort(optima.begin(), optima.end(), [](const LocalOptimum& a, const LocalOptimum& b) {
    return std::pair(!a.verified, a.objective) < std::pair(!b.verified, b.objective);
  });
  best->local_optima = std::move(optima);
  return *std::move(best);
}

}  // namespace bolza
