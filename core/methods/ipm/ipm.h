// The method `ipm`: collocation, solved by the interior-point method on ever better meshes.
#pragma once

#include "core/methods/method.h"

namespace bolza {

extern const Method kIpmMethod;

// Solves on the mesh of `start`, from its multipliers too if it has any. `accuracy` is the relative
// error of the objective that is wanted on this mesh.
Outcome SolveByIpm(const Task& task, const Trajectory& start, double accuracy);

// SolveFirst and Refine of refinement.h, by this method. The first follows the task's precedent.
Outcome SolveFirstByIpm(const Task& task, const Trajectory& start);
Outcome RefineByIpm(const Task& task, Outcome outcome);

}  // namespace bolza
