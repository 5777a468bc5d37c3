// Exact junction and contact points for a solution on a grid, by stage two of sqp.
#pragma once

#include <optional>

#include "core/methods/method.h"

namespace bolza {

// `outcome` has converged and has its verification, whichever method found it and whatever the
// tolerance. The result has passed the task's tolerance. It has a node on every junction, and its
// arcs have their orders and jumps.
//
// Nothing if there is no junction to place, the mesh must be kept, a control is singular, or the
// arcs lead to no verified solution that is as good. The monitor names "sqp" once work begins.
std::optional<Outcome> SharpenJunctions(const Task& task, const Outcome& outcome);

// The same from the arcs of the task's precedent, which `start` was read from. Nothing unless that
// was itself sharpened.
std::optional<Outcome> SharpenFromPrecedent(const Task& task, const Trajectory& start);

}  // namespace bolza
