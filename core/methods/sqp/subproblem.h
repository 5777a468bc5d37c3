// Problem (EIQP/SCOCP/Delta): the linear-quadratic problem, with its inequalities on the grid, that
// gives a direction of search. As in Algorithm 5.8, each step solves the equality problem of a
// working set, moves towards that solution, and updates the set; here by many points at once.
#pragma once

#include <cstdint>
#include <vector>

#include "core/methods/sqp/equality_problem.h"
#include "core/methods/sqp/phase_one.h"

namespace bolza::sqp {

class Subproblem {
 public:
  // The program must outlive the subproblem.
  explicit Subproblem(Program& program);

  // Sets the working set to the inequalities that an iterate's multipliers hold at their limits.
  // Otherwise each solve starts from the last one's.
  void GuessWorkingSet(const Iterate& at);
  int WorkingSetSize() const;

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

  // How the last direction changes with the target of an equality, by its index among the rows.
  Direction Response(int row) { return problem_.Response(row); }

 private:
  // On the way to the candidate, an inequality joins or leaves the working set.
  struct Crossing {
    double at;
    double curvature;  // What it adds to the objective's along the way.
    int inequality;
    int8_t side;
  };

  const Direction* Solve(const EqualityProblem::Terms& terms, double delta);
  bool Settle(bool feasible);
  bool SolveForWorkingSet();
  void FindCrossings();
  double StepLength();

  Program* program_;
  EqualityProblem problem_;
  PhaseOne phase_one_;
  std::vector<int8_t> sides_;  // The working set: 1 at an upper limit, -1 at a lower one, else 0.
  Direction current_, candidate_, interior_;
  std::vector<Crossing> crossings_;
  Vector no_multipliers_;
};

}  // namespace bolza::sqp
