// Turns each interval of a phase into a Riccati stage, eight intervals at a time.
//
// The defects  M X + G z = b  give the states X at the collocation points in terms of the stage's
// z = (x, statics, U). Elastic defects gain an input w = dual*y each, so that M X + G z - w = b.
#pragma once

#include <array>
#include <vector>

#include "core/linalg/batched_lu.h"
#include "core/linalg/kkt_system.h"
#include "core/linalg/riccati.h"
#include "core/linalg/workers.h"

namespace bolza {

class Condenser {
 public:
  // What the kernels share. `stages` points to the stage of the phase's first interval.
  struct Plan {
    int phase_number;
    const PhaseLayout* phase;
    bool elastic;
    int inputs;
    BatchedLu lu;
    std::vector<int> slope_places;   // Among the values of M: each state's D by D slopes,
    std::vector<int> entry_places;   // and each of `state_entries` at D points.
    std::vector<int> state_entries;  // The entries of the defects' Jacobian that belong to M,
    std::vector<int> other_entries;  // and those that belong to G.
  };

  Condenser(const Layout& layout, int phase_number, bool elastic);

  int inputs() const { return plan_.inputs; }
  // Roughly the vector operations of condensing one block.
  double work() const;

  // Fills the matrices of a block's stages. False if its collocation equations are singular.
  bool Condense(const KktSystem& system, int block, int worker, const Riccati::Stage* stages);
  // Fills the vectors of all the phase's stages from the right-hand side (a, b).
  void Reduce(const KktSystem& system, ConstSpan a, ConstSpan b, const Riccati::Stage* stages);
  // Recovers the phase's part of (x, y), but for its final states, from the solved stages.
  void Expand(const KktSystem& system, ConstSpan a, ConstSpan b, const Riccati::Stage* stages,
              Span x, Span y, RowsWanted wanted);

 private:
  Pack* Scratch(int worker);

  Plan plan_;
  std::array<Vector, Workers::kMost> scratch_;
};

}  // namespace bolza
