// The method `pdp`: a subgradient ascent on the dual of an exact penalty function.
//
// R. S. Burachik, C. Y. Kaya and X. Liu, "A primal-dual algorithm as applied to optimal control
// problems", Algorithm 3.1.
#pragma once

#include "core/methods/method.h"

namespace bolza {

extern const Method kPdpMethod;

// Solves on the mesh of `start`. If that has multipliers, they set the first penalty. `accuracy` is
// the relative error of the objective that is wanted on this mesh.
Outcome SolveByPdp(const Task& task, const Trajectory& start, double accuracy);

}  // namespace bolza
