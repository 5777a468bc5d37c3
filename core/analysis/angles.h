// Controls that are angles.
#pragma once

#include "core/transcription/functions.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// Each point's control is found on its own, so an angle may differ from its neighbour by whole
// turns, which no polynomial can follow. This takes out those turns wherever the bounds allow it
// and no function notices.
void UnwrapAngles(const Functions& functions, Trajectory& trajectory);

}  // namespace bolza
