// How the optimal objective changes with the problem's constants.
#pragma once

#include <vector>

#include "core/model/model.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// The derivative of the model's objective by each constant of `model`, which still has its shifts.
// By the envelope theorem it is the partial derivative of the Lagrangian at the solution. It is NaN
// where that does not hold.
std::vector<double> Sensitivities(const Model& model, const Trajectory& solution);

}  // namespace bolza
