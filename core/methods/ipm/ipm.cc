#include "core/methods/ipm/ipm.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "core/analysis/angles.h"
#include "core/analysis/mesh_refinement.h"
#include "core/methods/ipm/interior_point.h"
#include "core/methods/refinement.h"
#include "core/methods/start.h"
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

// The further a warm start is from feasible, the further its limits may be from the right ones. A
// new mesh brings new limits, so there mu is the larger `share` of the infeasibility.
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

Attempt SolveOnce(const Task& task, const Trajectory& start, double accuracy,
                  bool may_restore = true) {
  Nlp nlp(task.functions, start.Meshes(), ScalingOf(task.functions, start), task.monitor.workers());
  BarrierProblem problem(nlp);
  const bool warm = start.has_multipliers;
  double mu = task.settings.Number(kFirstBarrier);
  const double share = task.monitor.iterations() == 0 ? 1e-5 : 1e-3;
  std::optional<Iterate> first = warm ? WarmIterate(problem, nlp.Load(start), accuracy, share, mu)
                                      : problem.ColdStart(nlp.Load(start), mu);
  if (!first) {
    const Ending ending = task.monitor.ShouldStop() ? Ending::kStopped : Ending::kFailed;
    return {{ending, start, "the functions are not finite at the start"}};
  }
  const bool kept = !task.settings.refine && accuracy <= FinalAccuracy(task.settings);
  const InteriorPoint::Options options{
      .tolerance = kept ? 1e-8 : std::clamp(accuracy, 1e-11, 1e-4),
      .gap_tolerance = accuracy,
      .nonconvex_gap_tolerance = kept ? 200 * accuracy : 0,
      .damping = warm ? 0.0 : 1.0,
      .allowed_infeasibility = warm ? 1e-3 : 3,
      .max_iterations = static_cast<int>(task.settings.Number(kMeshIterations)),
      .may_restore = may_restore};
  auto solver = std::make_unique<InteriorPoint>(problem, task.monitor);
  const Ending ending = solver->Solve(*std::move(first), mu, options);
  Attempt attempt{{.ending = ending,
                   .reason = solver->reason(),
                   .quantities = {{"kkt_error", solver->kkt_error()}}},
                  ending == Ending::kConverged && !warm && solver->IsAtSaddle()};
  const State state = std::move(*solver).TakeState();
  solver.reset();  // Its factors and the trajectory would together be the peak of memory.
  attempt.outcome.trajectory = TrajectoryOf(problem, state);
  return attempt;
}

// Most iterations go into finding the solution's shape, which a coarse mesh finds as well. Nothing
// if the start is coarse or warm already, or is a random one that is meant to be tried as it is.
std::optional<Trajectory> CoarseStart(const Task& task, const Trajectory& start) {
  constexpr int kCoarsest = 2 * kLanes;
  constexpr int kFactor = 8;
  if (start.has_multipliers || task.settings.random_guess || task.settings.refine)
    return std::nullopt;
  std::vector<Mesh> meshes;
  int intervals = 0;
  for (int p = 0; p < std::ssize(start.phases); ++p) {
    const Mesh& fine = start.phases[p].mesh;
    meshes.push_back(FittedMesh(task.model.phases[p], fine.scheme, fine.degree,
                                std::max(kCoarsest, fine.intervals() / kFactor)));
    meshes.back().smoothed = LinearControls(task.functions, p);
    intervals += meshes.back().intervals();
  }
  if (4 * intervals > start.Intervals()) return std::nullopt;
  return Resample(task.model, start, std::move(meshes));
}

// An earlier solution's mesh is fitted to its switches. If those must move far, the steps are
// blocked, and it is much quicker to move them on the first mesh and refine again.
Outcome SolveFromEarlier(const Task& task, const Trajectory& earlier, double accuracy) {
  std::vector<Mesh> meshes = FirstMeshes(task.model, task.settings);
  int intervals = 0;
  for (const Mesh& mesh : meshes) intervals += mesh.intervals();
  const bool fine = earlier.Intervals() > 2 * intervals;
  Outcome outcome = SolveOnce(task, earlier, accuracy, /*may_restore=*/!fine).outcome;
  if (!fine || outcome.ending != Ending::kFailed) return outcome;
  Trajectory coarse = Resample(task.model, earlier, std::move(meshes));
  RestrainControls(task.functions, task.settings, coarse);
  return SolveOnce(task, coarse, accuracy).outcome;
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
  if (start.has_multipliers && task.settings.refine && task.monitor.iterations() == 0)
    return SolveFromEarlier(task, start, accuracy);
  if (const std::optional<Trajectory> coarse = CoarseStart(task, start)) {
    Outcome outcome = SolveByIpm(task, *coarse, std::max(accuracy, 1e-5));
    if (outcome.ending == Ending::kConverged) {
      UnwrapAngles(task.functions, outcome.trajectory);
      outcome =
          SolveByIpm(task, Resample(task.model, outcome.trajectory, start.Meshes()), accuracy);
    }
    if (outcome.ending == Ending::kConverged || outcome.ending == Ending::kStopped) return outcome;
  }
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
