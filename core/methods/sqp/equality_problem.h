// Problem (EQP/SCOCP), the linear-quadratic problem with equalities alone:
//
//   minimise g'd + d'(H + delta*M)d/2  subject to the linearised dynamics and equalities,
//
// where M is the inner product (4.3.1), and where each inequality is held at a value or left out.
// All but the dynamics give way by a tiny compliance times their multiplier's change. That is the
// least-squares reading of appendix E4, under which dependent constraints do no harm.
#pragma once

#include <optional>
#include <vector>

#include "core/linalg/kkt_solver.h"
#include "core/methods/sqp/program.h"

namespace bolza::sqp {

struct Direction {
  Vector change;               // d, and then J*d.
  Vector multipliers;          // The new estimates.
  double convexification = 0;  // delta.
  int steps = 0;               // How many equality problems it took.
  bool solved = false;         // If not, this is the last estimate.

  // Goes that share of the way to `target`.
  void MoveTowards(const Direction& target, double share);
};

// How an inequality is held: its change is gap + (its multiplier - force)/stiffness.
struct Hold {
  double stiffness = 0;  // 0 leaves it out.
  double gap = 0;
  double force = 0;
};

class EqualityProblem {
 public:
  struct Terms {
    const Iterate* at = nullptr;  // The Nlp has its derivatives.
    ConstSpan gradient;           // g, or empty for 0.
    ConstSpan center;             // The multipliers at which nothing gives way.
    double elasticity = 0;        // If positive: the compliance of all rows, the defects too.
    double most_convexification = 0;
    // The search for a working set ends after so many steps, or once the residuals are this share
    // of the first and the duality gap this share of |d|^2.
    int most_steps = 40;
    double roughness = 0;
  };

  // The program must outlive the problem.
  explicit EqualityProblem(Program& program);

  // What the terms point to must last until the next call.
  void Pose(const Terms& terms);
  const Program& program() const { return *program_; }
  const Terms& terms() const { return terms_; }
  // One for each of the program's inequalities.
  std::vector<Hold>& holds() { return holds_; }
  // The hold that keeps inequality i at its upper limit (side 1) or its lower one (side -1).
  Hold HoldAt(size_t i, int side) const;

  // Raises `delta` until the problem has a minimum with the holds' stiffness. False if none does.
  bool Factor(double& delta);
  // Sets the change and the multipliers for the holds' gaps and forces. False if one is not finite.
  bool Solve(Direction& solution, bool refine);
  // The derivative of d and of the rows' multipliers by the target of an equality row.
  Direction Response(int row);

 private:
  KktSolver& solver() { return terms_.elasticity > 0 ? *elastic_solver_ : solver_; }

  Program* program_;
  KktSolver solver_;
  std::optional<KktSolver> elastic_solver_;
  Terms terms_;
  std::vector<Hold> holds_;
  double last_convexification_ = 0;
  Vector regularization_, diagonal_, rhs_, forces_;
};

}  // namespace bolza::sqp
