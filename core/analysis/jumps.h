// Jumps of the functions whose time the variables decide.
#pragma once

#include <optional>

#include "core/transcription/functions.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// Where the trajectory crosses a jump of `if` or `sign` in the dynamics or the cost of phase p, and
// states or statics decide when: its tau. To move that time would change the objective in a way
// that no derivative shows, so the necessary conditions that the methods solve are not the
// problem's.
std::optional<double> FindMovingJump(const Functions& functions, const Trajectory& trajectory,
                                     int p);

}  // namespace bolza
