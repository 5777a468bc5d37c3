// Rounds the kinks of a model, so that Newton's method can converge on an optimum that rests on
// one.
#pragma once

#include <optional>

#include "core/transcription/functions.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// The model with each abs, min, max and linear table of the phases rounded, and each root that
// comes near 0. A kink is rounded over `width` times the size that its argument has along `along`.
// The variables and constraints stay as they are. Nothing if there is no kink.
std::optional<Model> Rounded(const Functions& functions, const Trajectory& along, double width);

}  // namespace bolza
