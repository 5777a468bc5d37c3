// Adds the fields to a Solution.
#pragma once

#include "bolza/v1/solution.pb.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// The rest of the solution must be written already: its arcs are joined over the places of each
// constraint, and the sensitivities that the discretisation would falsify are taken out.
void WriteFields(const Model& model, const Trajectory& trajectory, v1::Solution& solution);

}  // namespace bolza
