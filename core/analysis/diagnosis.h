// Says in the user's own names why a problem has no solution, or no start. Each gives a clause.
#pragma once

#include <string>

#include "core/analysis/probes.h"
#include "core/transcription/functions.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// The expression that is not finite or has no derivative along `trajectory`, when, and at what
// values.
std::string ExplainNotFinite(const Functions& functions, const Trajectory& trajectory);

// What a least infeasible trajectory still violates, when and by how much, and what its multipliers
// show to stand against that.
std::string ExplainInfeasible(const Functions& functions, const Probes& probes,
                              const Trajectory& trajectory);

// What has grown most between the guess and the last iterate.
std::string ExplainUnbounded(const Functions& functions, const Trajectory& guess,
                             const Trajectory& last);

}  // namespace bolza
