// An iterate of a BarrierProblem with its functions and derivatives.
#pragma once

#include "core/methods/ipm/barrier_problem.h"

namespace bolza {

// The Jacobian and the Hessian are in the Nlp's matrix.
struct State {
  Iterate at;
  Values values;
  Vector gradient;       // Of f.
  Vector dual_residual;  // The gradient of f + y'c.
};

// These work at `state.at`, and return false if a number is not finite.
bool Differentiate(BarrierProblem& problem, State& state);
// Also evaluates the functions, but not the barrier.
bool Linearize(BarrierProblem& problem, State& state);

// The longest step along dw, up to 1, in which no variable moves by much more than its size, and no
// free time shrinks to a fraction of itself: a collapsed phase gives the dynamics no hold.
double TrustedStep(const BarrierProblem& problem, const State& state, ConstSpan dw);

Trajectory TrajectoryOf(const BarrierProblem& problem, const State& state);

}  // namespace bolza
