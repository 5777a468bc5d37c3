// What `ipm` does with a user's warm start.
#pragma once

#include "core/methods/method.h"

namespace bolza::ipm {

// Solves from the task's precedent, which `start` was read from. The outcome's mesh is the start's,
// moved with its switches, unless the solution has changed too much for that.
Outcome FollowPrecedent(const Task& task, const Trajectory& start, double accuracy);

}  // namespace bolza::ipm
