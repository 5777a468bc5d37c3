#include "core/methods/ipm/mesh_solve.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "core/methods/ipm/interior_point.h"
#include "core/methods/refinement.h"

namespace bolza::ipm {
namespace {

// The further a warm start is from feasible, the further its limits may be from the right ones.
std::optional<Iterate> WarmIterate(BarrierProblem& problem, const NlpPoint& point, double accuracy,
                                   double share, double& mu) {
  mu = 0.1 * accuracy;
  std::optional<Iterate> first = problem.WarmStart(point, mu);
  Values values;
  if (!first || problem.sides().empty() || !problem.Evaluate(first->w, values)) return first;
  const double wanted = std::min(1e-4, share * values.infeasibility);
  if (wanted < 3 * mu) return first;
  mu = wanted;
  return problem.WarmStart(point, mu);
}

InteriorPoint::Options OptionsFor(const Settings& settings, bool warm, double accuracy) {
  const bool kept = !settings.refine && accuracy <= FinalAccuracy(settings);
  return {.tolerance = kept ? 1e-8 : std::clamp(accuracy, 1e-11, 1e-4),
          .gap_tolerance = accuracy,
          .nonconvex_gap_tolerance = kept ? 200 * accuracy : 0,
          .damping = warm ? 0.0 : 1.0,
          .allowed_infeasibility = warm ? 1e-3 : 3,
          .max_iterations = static_cast<int>(settings.Number(kMeshIterations))};
}

MeshOutcome Run(const Task& task, const Trajectory& start, BarrierProblem& problem,
                std::optional<Iterate> first, double mu, const InteriorPoint::Options& options) {
  if (!first) {
    const Ending ending = task.monitor.ShouldStop() ? Ending::kStopped : Ending::kFailed;
    return {{ending, start, "the functions are not finite at the start"}};
  }
  auto solver = std::make_unique<InteriorPoint>(problem, task.monitor);
  const Ending ending = solver->Solve(*std::move(first), mu, options);
  const bool unjudged = !start.has_multipliers || options.tracked_switches;
  MeshOutcome result{{.ending = ending,
                      .reason = solver->reason(),
                      .quantities = {{"kkt_error", solver->kkt_error()}}},
                     ending == Ending::kConverged && unjudged && solver->IsAtSaddle()};
  const State state = std::move(*solver).TakeState();
  solver.reset();  // Its factors and the trajectory would together be the peak of memory.
  result.outcome.trajectory = TrajectoryOf(problem, state);
  return result;
}

}  // namespace

MeshOutcome SolveOnMesh(const Task& task, const Trajectory& start, double accuracy, Warmth warmth) {
  Nlp nlp(task.functions, start.Meshes(), ScalingOf(task.functions, start), task.monitor.workers());
  BarrierProblem problem(nlp);
  double mu = task.settings.Number(kFirstBarrier);
  std::optional<Iterate> first =
      start.has_multipliers
          ? WarmIterate(problem, nlp.Load(start), accuracy, warmth.barrier_share, mu)
          : problem.ColdStart(nlp.Load(start), mu);
  InteriorPoint::Options options = OptionsFor(task.settings, start.has_multipliers, accuracy);
  options.may_restore = warmth.may_restore;
  return Run(task, start, problem, std::move(first), mu, options);
}

MeshOutcome Track(const Task& task, const Trajectory& start, const Precedent& precedent,
                  double accuracy) {
  Nlp nlp(task.functions, start.Meshes(), ScalingOf(task.functions, start), task.monitor.workers());
  BarrierProblem problem(nlp);
  const double mu = 0.05 * accuracy;  // About where the earlier solve ended.
  std::optional<Iterate> first =
      problem.Resume(nlp.Load(start), nlp.LoadPathValues(precedent.path_values), mu);
  InteriorPoint::Options options = OptionsFor(task.settings, /*warm=*/true, accuracy);
  options.impatient = IsFineAndKept(task, start);
  Times& switches = options.tracked_switches.emplace(start.phases.size());
  for (const Arc& arc : precedent.arcs) {
    if (task.settings.refine)
      switches[arc.phase].insert(switches[arc.phase].end(), {arc.start, arc.end});
  }
  return Run(task, start, problem, std::move(first), mu, options);
}

}  // namespace bolza::ipm
