// Runs a tape of Functions along a trajectory. These are for set-up and analysis, not for
// iterations.
#pragma once

#include <vector>

#include "core/transcription/functions.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// The outputs of `tape`, which reads a phase function's inputs, with a row for every `stride`-th
// point of phase p. The weights are (lambda, nu, 1).
Matrix SampleAtPoints(const Model& model, const Tape& tape, const Trajectory& trajectory, int p,
                      int stride = 1);

// The same at a junction, with the weights (mu, 1).
std::vector<double> SampleAtJunction(const Tape& tape, const Trajectory& trajectory, int junction);

// The model's objective, by the mesh's quadrature.
double ObjectiveOf(const Functions& functions, const Trajectory& trajectory);

// Whether a path constraint is imposed at each point of a mesh.
std::vector<bool> ImposedAt(const Model& model, const Phase& phase, const Constraint& constraint,
                            const std::vector<double>& taus);

}  // namespace bolza
