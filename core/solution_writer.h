// Writes an outcome's numbers into a Solution, in the user's names and units.
#pragma once

#include "bolza/v1/solution.pb.h"
#include "core/methods/method.h"

namespace bolza {

// All but the verdict and the time. `with_shifts` is the task's model before they were folded away.
void WriteOutcome(const Task& task, const Model& with_shifts, const Outcome& outcome,
                  v1::Solution& solution);

}  // namespace bolza
