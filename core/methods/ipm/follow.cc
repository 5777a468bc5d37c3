#include "core/methods/ipm/follow.h"

#include <utility>

#include "core/analysis/mesh_refinement.h"
#include "core/methods/ipm/ipm.h"
#include "core/methods/ipm/mesh_solve.h"
#include "core/methods/refinement.h"
#include "core/methods/start.h"

namespace bolza::ipm {
namespace {

// On the old mesh, the errors have changed a little, and may have passed the tolerance.
Outcome TouchUp(const Task& task, Outcome outcome, double accuracy) {
  constexpr double kNarrowMiss = 30;
  constexpr int kMostRounds = 2;
  for (int round = 0; round < kMostRounds && VerifyAndReport(task, outcome); ++round) {
    const Verification& figures = *outcome.verification;
    if (figures.passed() || figures.Error() > kNarrowMiss * figures.tolerance) break;
    std::vector<Mesh> meshes = TouchedUpMeshes(outcome.trajectory, figures);
    const bool slight = 4 * IntervalsOf(meshes) <= 5 * outcome.trajectory.Intervals() + 4 * kLanes;
    if (!slight || EstimatedBytes(task.model, meshes) > task.settings.memory_limit) break;
    const Trajectory start = Resample(task.model, outcome.trajectory, std::move(meshes));
    Outcome next = Track(task, start, {}, accuracy).outcome;
    if (next.ending != Ending::kConverged) break;
    next.aligned = outcome.aligned;
    outcome = std::move(next);
  }
  return outcome;
}

}  // namespace

// Where tracking ends, the ordinary method goes on. But if the switches must move far, its steps
// are blocked on a fine mesh, and it is much quicker to move them on the first mesh.
Outcome FollowPrecedent(const Task& task, const Trajectory& start, double accuracy) {
  const int iterations = task.monitor.iterations();
  MeshOutcome tracked = Track(task, start, *task.precedent, accuracy);
  Outcome outcome = std::move(tracked.outcome);
  // The minimum has branched. After a failure, SolveFirst goes on without the multipliers.
  if (tracked.saddle)
    return {Ending::kFailed, std::move(outcome.trajectory), "it ends on a saddle"};
  const bool refined = task.precedent->verified && task.settings.refine;
  if (outcome.ending == Ending::kConverged && refined) {
    outcome.aligned = true;  // The mesh has moved with the switches.
    return TouchUp(task, std::move(outcome), accuracy);
  }
  if (outcome.ending != Ending::kFailed) return outcome;

  if (IsFineAndKept(task, start)) {
    Trajectory guess = start;
    guess.has_multipliers = false;
    return SolveByIpm(task, guess, accuracy);
  }
  std::vector<Mesh> meshes = FirstMeshes(task.model, task.settings);
  const bool fine = task.settings.refine && start.Intervals() > 2 * IntervalsOf(meshes);
  if (!fine || task.monitor.iterations() > iterations) {
    const Warmth warmth{.barrier_share = fine ? 1e-4 : 1e-5, .may_restore = !fine};
    outcome = SolveOnMesh(task, outcome.trajectory, accuracy, warmth).outcome;
    if (outcome.ending == Ending::kConverged && fine && refined)
      return TouchUp(task, std::move(outcome), accuracy);
    if (!fine || outcome.ending != Ending::kFailed) return outcome;
  }
  Trajectory coarse = Resample(task.model, start, std::move(meshes));
  RestrainControls(task.functions, task.settings, coarse);
  return SolveOnMesh(task, coarse, accuracy).outcome;
}

}  // namespace bolza::ipm
