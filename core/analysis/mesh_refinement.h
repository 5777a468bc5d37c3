// Makes the next mesh from what verification found on this one.
#pragma once

#include <vector>

#include "core/analysis/verification.h"

namespace bolza {

// Splits the intervals whose errors are too large, moves nodes onto the ends of the arcs, holds
// controls around their switches, and smooths singular ones. `round` counts the refinements so far:
// errors that survive many come from a kink or a jump, and fall slowly, so later rounds split more
// finely.
std::vector<Mesh> RefinedMeshes(const Functions& functions, const Trajectory& trajectory,
                                const Verification& verification, int round);

// The controls of a phase that enter linearly and that no equality fixes. They are bang-bang or
// singular, and are smoothed from the first mesh on.
std::vector<bool> LinearControls(const Functions& functions, int p);

// For meshes that fit the switches and miss the tolerance narrowly: splits as few intervals as will
// do, and changes nothing else.
std::vector<Mesh> TouchedUpMeshes(const Trajectory& trajectory, const Verification& verification);

}  // namespace bolza
