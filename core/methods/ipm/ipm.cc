#include "core/methods/ipm/ipm.h"

#include <algorithm>
#include <utility>

#include "core/methods/ipm/interior_point.h"
#include "core/methods/ipm/tune.h"
#include "core/methods/refinement.h"
#include "core/transcription/guess.h"

namespace bolza {
namespace {

constexpr MethodOption kFirstBarrier{"barrier", "0.1", 1e-12, 1e6};
constexpr MethodOption kMeshIterations{"mesh_iterations", "400", 1, 1e9};
constexpr MethodOption kOptions[] = {kFirstBarrier, kMeshIterations};

struct Attempt {
  Outcome outcome;
  bool saddle = false;
};

// The further a warm start is from feasible, the further its limits may be from the right ones.
std::optional<Iterate> WarmIterate(BarrierProblem& problem, const NlpPoint& point, double accuracy,
                                   double& mu) {
  mu = Tune("WMIN", 0.1) * accuracy;
  std::optional<Iterate> first = problem.WarmStart(point, mu);
  Values values;
  if (!first || problem.sides().empty() || !problem.Evaluate(first->w, values)) return first;
  const double wanted = std::min(Tune("WMAX", 1e-3), Tune("WARM", 3e-3) * values.infeasibility);
  if (wanted < 3 * mu) return first;
  mu = wanted;
  return problem.WarmStart(point, mu);
}

Attempt SolveOnce(const Task& task, const Trajectory& start, double accuracy) {
  Nlp nlp(task.functions, start.Meshes(), ScalingOf(task.functions, start), task.monitor.workers());
  BarrierProblem problem(nlp);
  const bool warm = start.has_multipliers;
  double mu = Tune("MU0", 1) * task.settings.Number(kFirstBarrier);
  std::optional<Iterate> first = warm ? WarmIterate(problem, nlp.Load(start), accuracy, mu)
                                      : problem.ColdStart(nlp.Load(start), mu);
  if (!first) {
    const Ending ending = task.monitor.ShouldStop() ? Ending::kStopped : Ending::kFailed;
    return {{ending, start, "the functions are not finite at the start"}};
  }
  const InteriorPoint::Options options{
      .tolerance = task.settings.refine ? std::clamp(Tune("KKT", 1) * accuracy, 1e-11, 1e-4) : 1e-8,
      .gap_tolerance = accuracy,
      .damping = warm ? 0 : Tune("D0", 1),
      .max_iterations = static_cast<int>(task.settings.Number(kMeshIterations))};
  InteriorPoint solver(problem, task.monitor);
  const Ending ending = solver.Solve(*std::move(first), mu, options);
  return {
      {ending, solver.CurrentTrajectory(), solver.reason(), {{"kkt_error", solver.kkt_error()}}},
      ending == Ending::kConverged && !warm && solver.IsAtSaddle()};
}

Outcome Solve(const Task& task, const Trajectory& start) {
  return SolveAndRefine(task, start, [&](const Trajectory& on_mesh, double accuracy) {
    return SolveByIpm(task, on_mesh, accuracy);
  });
}

}  // namespace

const Method& IpmMethod() {
  static constexpr Method kMethod{.name = "ipm", .options = kOptions, .solve = Solve};
  return kMethod;
}

Outcome SolveByIpm(const Task& task, const Trajectory& start, double accuracy) {
  task.monitor.Enter("ipm");
  Attempt best = SolveOnce(task, start, accuracy);
  // Newton's method never leaves a symmetry of its start, even where that holds it on a saddle.
  for (int seed = 1; best.saddle && seed <= 2; ++seed) {
    Trajectory nearby = best.outcome.trajectory;
    Perturb(task.functions, ScalingOf(task.functions, start), seed, 0.1, nearby);
    Attempt next = SolveOnce(task, nearby, accuracy);
    const Ending ending = next.outcome.ending;
    if (ending == Ending::kFailed || ending == Ending::kInfeasible) continue;
    if (ending != Ending::kConverged) return std::move(next.outcome);
    if (!next.saddle || next.outcome.trajectory.objective < best.outcome.trajectory.objective)
      best = std::move(next);
  }
  return std::move(best.outcome);
}

}  // namespace bolza
