// The linear two-point boundary value problem of both phases of Cloutier, Mohanty and Miele:
//
//   M*variation + (dc/dw)'*multipliers = a,   (dc/dw)*variation = b.
//
// M is the norm on the variations: the integral of B'B, plus C'C. With a = 0 and b = -c these are
// equations (43) to (49); with a = -dI/dw and b = 0 they are (144) to (150). One Riccati
// factorisation replaces the paper's n + p + 1 sweeps.
#pragma once

#include <optional>
#include <vector>

#include "core/linalg/kkt_solver.h"
#include "core/methods/scgra/equality_form.h"

namespace bolza {

class BoundaryValueProblem {
 public:
  // The form must outlive this. The paper's norm has a `state_weight` of 0.
  BoundaryValueProblem(EqualityForm& form, double state_weight);

  // The diagonal of M. That of the slacks may be changed before a Factor.
  Vector& metric() { return metric_; }
  double Product(ConstSpan u, ConstSpan v) const { return WeightedDot(u, metric_, v); }

  // Linearises at a point. False if a derivative is not finite, or the system is singular.
  // With a `softness`, the constraints are not imposed, but their P is charged at 1/softness.
  bool Factor(const Nominal& at, double softness = 0);
  // An empty a or b is 0. The form must not have been differentiated since Factor.
  void Solve(ConstSpan a, ConstSpan b, Span variation, Span multipliers);

 private:
  void Soften(double softness);

  EqualityForm* form_;
  KktSolver exact_solver_;
  std::optional<KktSolver> soft_solver_;  // Made when it is first needed.
  KktSolver* solver_ = nullptr;           // The one that has the factors.
  Vector metric_, primal_, dual_, regularization_, a_, b_;
  // For each limit: s, 1/(s^2/M), and the right-hand side that the elimination of s leaves.
  std::vector<double> slacks_, stiffnesses_, targets_;
};

}  // namespace bolza
