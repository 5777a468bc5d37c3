// A combined phase I and phase II method of feasible directions, with adaptive precision.
//
// T. E. Baker, "Algorithms for optimal control of systems described by partial and ordinary
// differential equations", Memorandum UCB/ERL M88/45, Berkeley, 1988: Algorithm 8.5.1.
#pragma once

#include "core/methods/method.h"

namespace bolza {

extern const Method kFeasibleDirectionsMethod;

}  // namespace bolza
