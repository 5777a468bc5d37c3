// Trajectories to start from.
#pragma once

#include <cstdint>
#include <vector>

#include "core/transcription/functions.h"
#include "core/transcription/scaling.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// The model's own guesses on the meshes, moved within the bounds.
Trajectory GuessOf(const Functions& functions, std::vector<Mesh> meshes);

// Redraws every state and control at every point, uniformly from [-range, range].
void Randomize(const Functions& functions, uint64_t seed, double range, Trajectory& trajectory);

// Moves every variable by a seeded, smooth wave of about `amount` times its size, and drops the
// multipliers. A variable keeps the sign of its move throughout, so that none is left at 0.
void Perturb(const Functions& functions, const Scaling& scaling, uint64_t seed, double amount,
             Trajectory& trajectory);

// Gives the integrals and carriers the values that the other variables imply.
void DeriveAuxiliaries(const Functions& functions, Trajectory& trajectory);

}  // namespace bolza
