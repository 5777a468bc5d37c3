// Gives an outcome its status, and the message that says why and what to try.
#pragma once

#include "bolza/v1/solution.pb.h"
#include "core/methods/method.h"

namespace bolza {

v1::Solution::Status StatusOf(const Outcome& outcome, const Monitor& monitor);

// `guess` is where the solve began.
std::string MessageOf(const Task& task, const Trajectory& guess, const Outcome& outcome);

}  // namespace bolza
