// The linear algebra of one step of the implicit midpoint rule,
//
//   M (x' - x) = h F((x + x')/2),  whose matrix is  A = 2M - h dF/dx.
//
// For equations of second order this is Newmark's method with beta = 1/4 and gamma = 1/2 (Newmark,
// "A method of computation for structural dynamics", 1959). The positions are eliminated, which
// leaves his banded matrix  2M + hC + h^2 K/2  in the velocities.
#pragma once

#include <span>
#include <vector>

#include "core/linalg/banded.h"
#include "core/transcription/shooting_form.h"

namespace bolza {

class Newmark {
 public:
  // The form must outlive this.
  explicit Newmark(const ShootingForm& form);

  // The size of the band, which the work of a step is in proportion to.
  size_t entries() const { return twice_mass_.size(); }

  // `slopes` are the values of the entries of dF/dx. False if A is singular.
  bool Factor(double h, std::span<const double> slopes);
  // These overwrite a value for each state with the inverse of A, or of its transpose, times them.
  void Solve(std::span<double> x);
  void SolveTransposed(Span x);

 private:
  // Some entries of h/2 dF/dx.
  struct Links {
    void Add(int row, int column, int slope) {
      entries.push_back({row, column});
      slopes.push_back(slope);
      values.push_back(0);
    }

    std::vector<Entry> entries;
    std::vector<int> slopes;  // The index of each among those of dF/dx.
    std::vector<double> values;
  };

  void FindPositions();

  const ShootingForm* form_;
  std::vector<int> unknowns_;  // The states that are no positions, in the band's order.
  std::vector<int> rows_;      // By state: its place among them, or -1.
  Links positions_;            // A position, and the place of its velocity among the unknowns.
  Links springs_;              // The place of an unknown, and a position that its rate depends on.
  // For each entry: its index in the band or -1, and its column's index in `positions_` or -1.
  std::vector<int> slots_, through_;
  std::vector<double> twice_mass_;  // In the band's layout.
  BandedMatrix matrix_;
  std::vector<double> scratch_;
  Vector packs_;
};

}  // namespace bolza
