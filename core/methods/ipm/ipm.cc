#include "core/methods/ipm/ipm.h"

#include <algorithm>
#include <utility>

#include "core/methods/ipm/interior_point.h"
#include "core/methods/ipm/tune.h"
#include "core/methods/refinement.h"

namespace bolza {
namespace {

constexpr MethodOption kFirstBarrier{"barrier", "0.1", 1e-12, 1e6};
constexpr MethodOption kMeshIterations{"mesh_iterations", "500", 1, 1e9};
constexpr MethodOption kOptions[] = {kFirstBarrier, kMeshIterations};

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
  Nlp nlp(task.functions, start.Meshes(), ScalingOf(task.functions, start), task.monitor.workers());
  BarrierProblem problem(nlp);
  const bool warm = start.has_multipliers;
  const double mu = warm ? Tune("WARM", 1e-5) : Tune("MU0", 0.1);
  std::optional<Iterate> first =
      warm ? problem.WarmStart(nlp.Load(start), mu) : problem.ColdStart(nlp.Load(start), mu);
  if (!first) {
    const bool stopped = task.monitor.ShouldStop();
    return {stopped ? Ending::kStopped : Ending::kFailed, start,
            "the functions are not finite at the start"};
  }
  const InteriorPoint::Options options{
      .tolerance = task.settings.refine ? std::clamp(accuracy, 1e-11, 1e-6) : 1e-8,
      .gap_tolerance = accuracy,
      .max_iterations = static_cast<int>(task.settings.Number(kMeshIterations))};
  InteriorPoint solver(problem, task.monitor);
  const Ending ending = solver.Solve(*std::move(first), mu, options);
  return {ending, solver.CurrentTrajectory(), solver.reason(), {{"kkt_error", solver.kkt_error()}}};
}

}  // namespace bolza
