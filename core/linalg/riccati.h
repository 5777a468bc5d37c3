// The Riccati recursion for a chain of dense stages:
//
//   minimise  sum_k  z_k' H_k z_k / 2 + q_k' z_k   over z_k = (state_k, input_k),
//   subject to  state_{k+1} = F_k z_k + b_k.
//
// The first stage has no state. The problem is strictly convex on its constraints exactly when
// every pivot of the recursion is positive, which is how the KKT matrix's inertia shows.
#pragma once

#include <vector>

#include "core/expr/pack.h"

namespace bolza {

class Riccati {
 public:
  // A view of one stage. F is stored by rows of `width` packs, and q as one such row.
  struct Stage {
    int states;
    int size;  // States and inputs.
    int next_states;
    int width;
    Pack* hessian;     // The lower triangle of H, with 0 above it. Factor overwrites it.
    Pack* transition;  // F.
    Pack* gradient;    // q. Solve overwrites it with z.
    Pack* offset;      // b. Solve overwrites it with the multiplier of this stage's constraint.

    // A state's row of H is as long as the states, and an input's ends with its diagonal's pack.
    int RowStart(int row) const {
      const auto triangle = [](unsigned rows) {
        const unsigned whole = rows / kLanes;
        return static_cast<int>((whole + 1) * (rows - whole * (kLanes / 2)));
      };
      const int state_width = PacksFor(states);
      return row <= states ? row * state_width
                           : states * state_width + triangle(row) - triangle(states);
    }
    int hessian_packs() const { return RowStart(size); }

    double& H(int row, int column) const { return Numbers(hessian + RowStart(row))[column]; }
    double& F(int row, int column) const { return Numbers(transition + row * width)[column]; }
  };
  // Consecutive stages of one size.
  struct Run {
    int count;
    int states;
    int inputs;
  };

  explicit Riccati(const std::vector<Run>& runs);

  int size() const { return static_cast<int>(stages_.size()); }
  const Stage& stage(int k) const { return stages_[k]; }

  // Factors the stages [begin, end), once all later ones are factored. False at a bad pivot.
  bool Factor(int begin, int end);
  void Solve();

 private:
  std::vector<Stage> stages_;
  Vector matrices_;
  Vector vectors_;
  Vector scratch_;
};

}  // namespace bolza
