// One run of the interior-point method on one mesh, from a trajectory to an outcome.
#pragma once

#include "core/methods/method.h"

namespace bolza::ipm {

inline constexpr MethodOption kFirstBarrier{"barrier", "0.1", 1e-12, 1e6};
inline constexpr MethodOption kMeshIterations{"mesh_iterations", "400", 1, 1e9};
inline constexpr MethodOption kOptions[] = {kFirstBarrier, kMeshIterations};

struct MeshOutcome {
  Outcome outcome;
  bool saddle = false;  // Whether it converged to one, from a guess or by tracking.
};

// How a start with multipliers is treated.
struct Warmth {
  // The first barrier, over the start's infeasibility. A new mesh brings new limits, which the
  // start's multipliers know nothing of.
  double barrier_share = 1e-3;
  bool may_restore = true;
};

// `accuracy` is the relative error of the objective that is wanted on this mesh.
MeshOutcome SolveOnMesh(const Task& task, const Trajectory& start, double accuracy,
                        Warmth warmth = {});

// On such a mesh, switches move by many intervals, which they do sooner on coarser meshes first.
inline bool IsFineAndKept(const Task& task, const Trajectory& start) {
  return !task.settings.refine && start.Intervals() >= 500;
}

// Takes the Tracker's steps from a start that is all but a solution. The mesh moves with the
// precedent's arcs, unless the settings keep it.
MeshOutcome Track(const Task& task, const Trajectory& start, const Precedent& precedent,
                  double accuracy);

}  // namespace bolza::ipm
