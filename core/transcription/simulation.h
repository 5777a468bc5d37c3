// A rough forward integration, to make a guess that follows the dynamics.
#pragma once

#include "core/transcription/functions.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// Replaces the states of `trajectory` by those that its first states and its controls lead to,
// within their bounds. It takes linearly implicit Euler steps, which stiff dynamics cannot upset.
// Returns false, with the trajectory spoilt, if a state runs away or leaves a function's domain.
bool Simulate(const Functions& functions, Trajectory& trajectory);

}  // namespace bolza
