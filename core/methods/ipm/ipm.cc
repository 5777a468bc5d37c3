#include "core/methods/ipm/ipm.h"

#include <algorithm>
#include <utility>

#include "core/analysis/angles.h"
#include "core/analysis/mesh_refinement.h"
#include "core/methods/ipm/follow.h"
#include "core/methods/ipm/mesh_solve.h"
#include "core/methods/refinement.h"
#include "core/transcription/guess.h"

namespace bolza {
namespace {

using ipm::MeshOutcome;
using ipm::SolveOnMesh;

// Most iterations go into finding the solution's shape, which a coarse mesh finds as well. Nothing
// if the start is coarse or warm already, or is a random one that is meant to be tried as it is.
std::optional<Trajectory> CoarseStart(const Task& task, const Trajectory& start) {
  constexpr int kCoarsest = 2 * kLanes;
  constexpr int kFactor = 8;
  if (start.has_multipliers || task.settings.random_guess || task.settings.refine)
    return std::nullopt;
  std::vector<Mesh> meshes;
  for (int p = 0; p < std::ssize(start.phases); ++p) {
    const Mesh& fine = start.phases[p].mesh;
    meshes.push_back(FittedMesh(task.model.phases[p], fine.scheme, fine.degree,
                                std::max(kCoarsest, fine.intervals() / kFactor)));
    meshes.back().smoothed = LinearControls(task.functions, p);
  }
  if (4 * IntervalsOf(meshes) > start.Intervals()) return std::nullopt;
  return Resample(task.model, start, std::move(meshes));
}

Outcome Solve(const Task& task, const Trajectory& start) {
  Outcome outcome = SolveFirstByIpm(task, start);
  return outcome.ending == Ending::kConverged ? RefineByIpm(task, std::move(outcome)) : outcome;
}

}  // namespace

constexpr Method kIpmMethod{.name = "ipm", .options = ipm::kOptions, .solve = Solve};

Outcome SolveByIpm(const Task& task, const Trajectory& start, double accuracy) {
  task.monitor.Enter("ipm");
  if (const std::optional<Trajectory> coarse = CoarseStart(task, start)) {
    // What a mesh can tell of the solution falls with the square of its intervals' length.
    const double rough = std::min(1e-5, 0.2 / coarse->Intervals() / coarse->Intervals());
    Outcome outcome = SolveByIpm(task, *coarse, std::max(accuracy, rough));
    if (outcome.ending == Ending::kConverged) {
      UnwrapAngles(task.functions, outcome.trajectory);
      outcome =
          SolveByIpm(task, Resample(task.model, outcome.trajectory, start.Meshes()), accuracy);
    }
    if (outcome.ending == Ending::kConverged || outcome.ending == Ending::kStopped) return outcome;
  }
  MeshOutcome best = SolveOnMesh(task, start, accuracy);
  // Newton's method never leaves a symmetry of its start, even where that holds it on a saddle.
  for (int seed = 1; best.saddle && seed <= 2; ++seed) {
    Trajectory nearby = best.outcome.trajectory;
    Perturb(task.functions, ScalingOf(task.functions, start), seed, 0.1, nearby);
    MeshOutcome next = SolveOnMesh(task, nearby, accuracy);
    const Ending ending = next.outcome.ending;
    if (ending == Ending::kFailed || ending == Ending::kInfeasible) continue;
    if (ending != Ending::kConverged) return std::move(next.outcome);
    if (!next.saddle || next.outcome.trajectory.objective < best.outcome.trajectory.objective)
      best = std::move(next);
  }
  return std::move(best.outcome);
}

Outcome SolveFirstByIpm(const Task& task, const Trajectory& start) {
  return SolveFirst(task, start, [&](const Trajectory& on_mesh, double accuracy) {
    task.monitor.Enter("ipm");
    return task.precedent && on_mesh.has_multipliers ? ipm::FollowPrecedent(task, on_mesh, accuracy)
                                                     : SolveByIpm(task, on_mesh, accuracy);
  });
}

Outcome RefineByIpm(const Task& task, Outcome outcome) {
  return Refine(task, std::move(outcome), [&](const Trajectory& on_mesh, double accuracy) {
    return SolveByIpm(task, on_mesh, accuracy);
  });
}

}  // namespace bolza
