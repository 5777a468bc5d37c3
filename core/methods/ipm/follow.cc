#include "core/methods/ipm/follow.h"

#include <utility>

#include "core/analysis/mesh_refinement.h"
#include "core/methods/ipm/ipm.h"
#include "core/methods/ipm/mesh_solve.h"
#include "core/methods/refinement.h"
#include "core/methods/start.h"

namespace bolza::ipm {
namespace {

// A tracked solution's errors have changed a little, and may have passed the tolerance.
Outcome TouchUp(const Task& task, Outcome tracked, double accuracy) {
  constexpr double kNarrowMiss = 30;
  constexpr int kMostRounds = 2;
  for (int round = 0; round < kMostRounds && VerifyAndReport(task, tracked); ++round) {
    const Verification& figures = *tracked.verification;
    if (figures.passed() || figures.Error() > kNarrowMiss * figures.tolerance) break;
    std::vector<Mesh> meshes = TouchedUpMeshes(tracked.trajectory, figures);
    const bool slight = 4 * IntervalsOf(meshes) <= 5 * tracked.trajectory.Intervals() + 4 * kLanes;
    if (!slight || EstimatedBytes(task.model, meshes) > task.settings.memory_limit) break;
    const Trajectory start = Resample(task.model, tracked.trajectory, std::move(meshes));
    Outcome next = Track(task, start, {}, accuracy).outcome;
    if (next.ending != Ending::kConverged) break;
    tracked = std::move(next);
  }
  tracked.aligned = true;
  return tracked;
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
  const auto finish = [&] {
    const bool touch_up =
        outcome.ending == Ending::kConverged && task.precedent->verified && task.settings.refine;
    return touch_up ? TouchUp(task, std::move(outcome), accuracy) : std::move(outcome);
  };
  if (outcome.ending != Ending::kFailed) return finish();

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
    if (!fine) return outcome;
    if (outcome.ending != Ending::kFailed) return finish();
  }
  Trajectory coarse = Resample(task.model, start, std::move(meshes));
  RestrainControls(task.functions, task.settings, coarse);
  return SolveOnMesh(task, coarse, accuracy).outcome;
}

}  // namespace bolza::ipm
