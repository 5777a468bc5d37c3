// The primal-dual Newton equations of a BarrierProblem, equation (13) of Waechter and Biegler, with
// the auxiliaries eliminated and the inertia corrected.
#pragma once

#include "core/linalg/kkt_solver.h"
#include "core/methods/ipm/barrier_problem.h"

namespace bolza {

class NewtonSystem {
 public:
  enum class Effort {
    kRefined,
    kRough,
    kPrimal,  // Rough, and dy is only scratch.
  };

  // With a `compliance` for each row, the rows give way: J dw - compliance*dy = -residual.
  explicit NewtonSystem(BarrierProblem& problem, ConstSpan compliance = {});

  // Factors at an iterate whose derivatives are in the Nlp's matrix. It adds a multiple of the mass
  // matrix to the Hessian until the inertia is that of a minimum: Algorithm IC. `least` is the
  // smallest multiple to try.
  bool Factor(const Iterate& at, double least = 0);
  // Factors with the mass matrix in place of the Hessian, which it clears.
  bool FactorLeastSquares();

  // Solves  (Hessian) dw + J' dy = a,  J dw = -residual.
  void Solve(ConstSpan a, ConstSpan residual, Span dw, Span dy, Effort effort = Effort::kRefined);

  // The multiple that the last Factor added.
  double convexification() const { return convexification_; }

 private:
  void EliminateAuxiliaries();
  KktSolver::Factored TryFactor();

  BarrierProblem* problem_;
  ConstSpan compliance_;
  KktSolver solver_;
  Vector regularization_;
  Vector diagonal_;  // Over w; for an auxiliary, the inverse times its coefficient.
  Vector dual_;
  Vector rhs_;
  double convexification_ = 0;
  double last_nonzero_ = 0;
};

}  // namespace bolza
