// Runs a method from the guess, and from as many seeded disturbances of it as the settings ask for.
#pragma once

#include "core/methods/method.h"

namespace bolza {

// Returns the best verified outcome, or else the most useful one. A converged outcome has its
// verification. With several starts, it lists the distinct local optima.
Outcome SolveFromStarts(const Task& task, const Method& method, const Trajectory& guess);

}  // namespace bolza
