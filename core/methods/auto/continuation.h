// Solves a problem with kinks through ever less rounded ones.
#pragma once

#include <optional>

#include "core/methods/method.h"

namespace bolza {

// `attempt` is what `ipm` made of the problem from `start`; it tells the sizes of the kinks. The
// result's dynamics and constraints are verified on the problem itself. Its optimality is verified
// on the rounded one, since a kink has no derivative, and the cost of the rounding is added to the
// error. Nothing if there is no kink, or not even the roundest problem converges.
std::optional<Outcome> SolveRounded(const Task& task, const Trajectory& start,
                                    const Trajectory& attempt);

}  // namespace bolza
