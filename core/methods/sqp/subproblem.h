// Problem (EIQP/SCOCP/Delta): the linear-quadratic problem that gives a direction of search,
//
//   minimise g'd + d'(H + delta*M)d/2  subject to the constraints, linearised on the grid,
//
// where M is the inner product (4.3.1). As in Algorithm 5.8, each step solves problem (EQP/SCOCP)
// for a working set, moves towards that solution, and updates the set.
//
// A constraint of the working set gives way by compliance*(its multiplier's change). That is the
// least-squares reading of appendix E4, but with exact dynamics: dependent constraints do no harm,
// no feasible start is needed, and one step may add and delete many points.
#pragma once

#include <cstdint>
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
};

class Subproblem {
 public:
  // The program must outlive the subproblem.
  explicit Subproblem(Program& program);

  // Sets the working set to the inequalities that an iterate's multipliers hold at their limits.
  // Otherwise each solve starts from the last one's.
  void GuessWorkingSet(const Iterate& at);

  // All three need the Nlp's derivatives at the iterate, and return null if nothing can be
  // factored. The direction lasts until the next call.
  //
  // Step (iii). delta rises from `least` to at most `most`, as far as a minimum needs.
  const Direction* Newton(const Iterate& at, double least, double most = 1e12);
  // Step (i), with H = 0 and delta = 1. It clears the Nlp's Hessian, as does the next.
  const Direction* FirstOrder(const Iterate& at);
  // The shortest step onto the constraints, (E7.1). With some elasticity it minimises
  // P + elasticity*|d|^2/2 instead.
  const Direction* Restoration(const Iterate& at, double elasticity);

  // How the last solution's variables and the rows' multipliers change with the target of an
  // equality, given by its index among the rows.
  void Respond(int row, Vector& change, Vector& multipliers);

  int WorkingSetSize() const;

 private:
  // On the way to the candidate, an inequality joins or leaves the working set.
  struct Crossing {
    double at;
    double curvature;  // What it adds to the objective's along the way.
    int inequality;
    int8_t side;
  };

  const Direction* Solve(const Iterate& at, ConstSpan gradient, double delta, double most);
  bool Settle(int most_steps, bool search);
  bool SolveEqualityProblem();
  void HoldWorkingSet();
  bool Factor();
  void FindCrossings();
  double StepLength();
  double ComplianceOf(size_t i) const;
  // The change that takes an inequality to one of its limits.
  double GapOf(const Inequality& limit, int side) const {
    return (side > 0 ? limit.upper : limit.lower) - Numbers(at_->values)[limit.index];
  }
  KktSolver& solver() { return elasticity_ > 0 ? *elastic_solver_ : solver_; }

  Program* program_;
  KktSolver solver_;
  std::optional<KktSolver> elastic_solver_;
  Vector regularization_;
  std::vector<int8_t> sides_;  // The working set: 1 at an upper limit, -1 at a lower one, else 0.
  double last_convexification_ = 0;

  // The problem being solved.
  const Iterate* at_ = nullptr;
  ConstSpan gradient_;
  Vector center_;  // The multipliers at which nothing gives way.
  double elasticity_ = 0;
  double compliance_ = 0;
  double most_convexification_ = 0;
  bool broken_ = false;

  Direction current_, candidate_;
  std::vector<Crossing> crossings_;
  Vector diagonal_, rhs_, held_;
};

}  // namespace bolza::sqp
