// A dual method of centers.
//
// O. Pironneau and E. Polak, "A dual method for optimal control problems with initial and final
// boundary constraints", Memorandum ERL-M299, Berkeley, 1971: Algorithms 4.30 and 5.9.
#pragma once

#include "core/methods/method.h"

namespace bolza {

extern const Method kCentersMethod;

}  // namespace bolza
