// The augmented Lagrangian (4.3.8), a function of the variables and the multipliers:
//
//   M = f + y'r + penalty*|r|^2/2,
//
// where r is a row's value, held off an inequality's limits as in (4.3.9). A state's bounds
// count as rows. Those of controls and statics always hold, and have no term.
#pragma once

#include "core/methods/sqp/equality_problem.h"
#include "core/methods/sqp/program.h"

namespace bolza::sqp {

class Merit {
 public:
  // The program must outlive the function.
  Merit(const Program& program, double penalty) : program_(&program), penalty_(penalty) {}

  double At(const Iterate& at) const;
  // M'{0}: the derivative towards the direction's variables and multipliers.
  double Slope(const Iterate& at, const Direction& direction) const;
  // Algorithm E3: raises the penalty tenfold until the direction descends as (E5.8) promises, and
  // returns the slope. It needs the Nlp's Hessian at the iterate.
  double AdjustPenalty(const Iterate& at, const Direction& direction);

  double penalty() const { return penalty_; }
  void set_penalty(double penalty) { penalty_ = penalty; }

 private:
  double Residual(const Inequality& limit, const Iterate& at) const;

  const Program* program_;
  double penalty_;
  Vector scratch_;
};

}  // namespace bolza::sqp
