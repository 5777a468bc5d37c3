// The feasibility restoration phase: it minimises the integral of the squared violations, within
// the barrier, by the method of Levenberg and Marquardt.
//
// Waechter and Biegler minimise the violations themselves, through elastic variables. Squares have
// no kinks, so steps stay long from a poor guess, and no multipliers feed back into the Hessian.
#pragma once

#include "core/methods/ipm/barrier_problem.h"
#include "core/methods/ipm/line_search.h"
#include "core/methods/ipm/newton_system.h"
#include "core/methods/method.h"

namespace bolza {

class Restoration {
 public:
  // `state` must have its values. The problem must not be elastic.
  Restoration(BarrierProblem& problem, Monitor& monitor, State& state);

  // Moves the state's iterate and values until the infeasibility is at `goal`, which is kConverged.
  // kInfeasible means a local minimum of the violations, whose multipliers are left in the state.
  Ending Run(double goal);

 private:
  void Weigh(double defect_factor);

  double LargestBarrier() const;
  double Violation(const Values& values);
  void SolveFor(ConstSpan residual);
  bool ComputeDirection();
  bool Try(double step, double promised);
  double TryBent(double step);
  double SearchLine();
  void Advance();
  bool Report(double step);

  BarrierProblem* problem_;
  Monitor* monitor_;
  State* state_;
  Vector weights_, compliance_;  // Of each row's square, and their inverses.
  NewtonSystem newton_;
  Iterate direction_, straight_;
  Vector rhs_, trial_, weighted_;
  Values trial_values_;
  StepLimits limits_;
  double violation_ = 0;  // Half the weighted sum of squares.
  double trial_violation_ = 0;
  double slope_ = 0;  // Of that and the barrier, along the direction.
  double mu_ = 0;
  double damping_ = 0;
  int slow_steps_ = 0;
};

}  // namespace bolza
