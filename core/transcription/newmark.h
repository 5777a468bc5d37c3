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
  // An entry of h dF/dx, with the index of its value among the slopes.
  struct Link {
    int from;
    int to;
    int entry;
    double value = 0;
  };

  void FindPositions();

  const ShootingForm* form_;
  std::vector<int> unknowns_;    // The states that are no positions, in the band's order.
  std::vector<int> rows_;        // By state: its place among them, or -1.
  std::vector<Link> positions_;  // From a position to the row of its velocity.
  std::vector<Link> springs_;    // From a position to a row whose rate depends on it.
  // For each entry: its index in the band or -1, and its column's index in `positions_` or -1.
  std::vector<int> slots_, through_;
  std::vector<double> twice_mass_;  // In the band's layout.
  BandedMatrix matrix_;
  std::vector<double> scratch_;
  Vector packs_;
};

}  // namespace bolza
