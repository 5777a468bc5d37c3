// The filter line search with second-order correction: steps of Waechter and Biegler.
#pragma once

#include "core/methods/ipm/filter.h"
#include "core/methods/ipm/newton_system.h"
#include "core/methods/ipm/state.h"

namespace bolza {

class LineSearch {
 public:
  LineSearch(BarrierProblem& problem, NewtonSystem& newton);

  // Evaluates all of `state` at its iterate. False if a number is not finite.
  bool Prepare(State& state);

  // With the limits' multipliers. It lasts until the next Probe or Step.
  ConstSpan LagrangianGradient(const State& state);

  // Mehrotra's predictor: the duality gap that a step aimed at mu = 0 would leave. The next Step
  // first tries a direction that is corrected for what this one showed.
  double Probe(const State& state);

  // Takes a step along the Newton direction of the factored system, and returns its length. Returns
  // 0, and leaves `state` as it was, if no step is acceptable.
  double Step(double mu, Filter& filter, State& state);

  // Whether the last step was shorter than the limits allowed, so that the Newton model was poor.
  bool was_cut() const { return was_cut_; }

 private:
  void Allocate();
  void Aim(const State& state, double mu, ConstSpan bend = {});
  StepLimits Direction(const State& state, ConstSpan residual, double mu, ConstSpan bend = {});
  double Slope(const State& state, double mu, const StepLimits& limits) const;
  double StepCorrected(double mu, Filter& filter, State& state);
  double StepProjected(double mu, const StepLimits& limits, Filter& filter, State& state);
  bool Try(const State& state, double step);
  double Correct(const State& state, double mu, double slope, StepLimits& limits, Filter& filter);
  bool Advance(double mu, double step, double dual_step, State& state);

  BarrierProblem* problem_;
  NewtonSystem* newton_;
  Vector rhs_;
  Iterate direction_;
  Iterate trial_;
  Values trial_values_;
  Vector corrected_;
  Vector bend_;
  bool probed_ = false;
  bool was_cut_ = false;
};

}  // namespace bolza
