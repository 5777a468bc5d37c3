// Solves a KktSystem in time linear in the number of intervals: it condenses every interval to a
// stage, runs one Riccati recursion over intervals and junctions, and refines against the system.
//
// See Vanroye, Sathya, De Schutter and Decre, "FATROP: a fast constrained optimal control problem
// solver", arXiv 2303.16746, for the inertia of such a recursion. The statics ride along in the
// state, so they widen a stage but never join distant ones.
#pragma once

#include <vector>

#include "core/linalg/condenser.h"
#include "core/linalg/kkt_system.h"
#include "core/linalg/riccati.h"
#include "core/linalg/workers.h"

namespace bolza {

class KktSolver {
 public:
  enum class Defects {
    kExact,
    kElastic
  };  // Elastic ones take `dual` too, at several times the cost.
  enum class Factored {
    kConvex,     // H + primal is positive definite on the constraints: the inertia of a minimum.
    kNotConvex,  // Add to `primal`, and factor again.
    kSingular,   // An interval's collocation equations do not fix its states.
    kStopped,
  };

  // The layout and the workers must outlive the solver.
  KktSolver(const Layout& layout, const Workers& workers, Defects defects = Defects::kExact);

  // What `system` points to must stay unchanged until the last Solve.
  Factored Factor(const KktSystem& system);

  // Refines while that helps and the residual is above `accuracy` times the right-hand side, and
  // returns their ratio. The spans may be longer than the layout's vectors.
  double Solve(ConstSpan a, ConstSpan b, Span x, Span y, double accuracy = 1e-10);

  // Solves with the factors alone, so with the regularization left in.
  void SolveOnce(ConstSpan a, ConstSpan b, Span x, Span y, RowsWanted wanted = RowsWanted::kAll);

 private:
  Factored FactorPhase(int phase);
  void FillJunction(int junction);
  void ReduceJunction(int junction, ConstSpan a, ConstSpan b);
  void ExpandJunction(int junction, ConstSpan b, Span x, Span y) const;
  double Residual(ConstSpan a, ConstSpan b, ConstSpan x, ConstSpan y);
  double RowWeight(int row) const;
  const Riccati::Stage* StagesOf(int phase) const {
    return &riccati_.stage(junction_stages_[phase] + 1);
  }

  const Layout* layout_;
  const Workers* workers_;
  std::vector<Condenser> condensers_;
  // The stages are: one whose inputs are the statics, then junctions and phases in turn.
  Riccati riccati_;
  std::vector<int> junction_stages_;
  KktSystem system_;
  Vector residual_a_, residual_b_, refined_x_, refined_y_;
};

}  // namespace bolza
