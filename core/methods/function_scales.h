// Scales the functions of a minimax search direction.
#pragma once

#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// A problem keeps its solutions when each function is multiplied by a positive number, but a method
// that minimises  |h|^2/2 + max_j (f_j + f_j'h)  does not keep its speed. That is a true bound on
// the functions, and a tight one, if each has a curvature of 1. So each is divided by its curvature
// along the last steps, which the line search measures for nothing.
class FunctionScales {
 public:
  // The scales for a point with these values and gradients; 0 for a function that has no gradient.
  const std::vector<double>& Update(std::span<const double> values, const Matrix& gradients);
  // The cost need only fall as far as the constraints do, so with too large a scale it hardly
  // moves. This takes note of its weight in the dual solution, and steers that towards a fair
  // share.
  void Balance(double weight);
  // Starts a search along `direction`.
  void Aim(const Matrix& gradients, std::span<const double> values,
           std::span<const double> direction);
  // Takes note of the functions' values after a step of that length.
  void Observe(double step, std::span<const double> values);

  // The least-squares multipliers, for a cost of the size `reference`. The weights of a direction's
  // dual solution tend to those as the constraints' scales grow. `weights_for` takes the scales.
  std::vector<double> Multipliers(
      double reference,
      absl::FunctionRef<std::vector<double>(const std::vector<double>&)> weights_for) const;

  double operator[](int function) const { return scales_[function]; }

 private:
  std::vector<double> scales_, norms_, curvatures_;
  // Of the search: the values and slopes at its start, and the curvatures at its last two trials.
  std::vector<double> values_, slopes_, last_, before_;
  double squared_length_ = 0;
};

}  // namespace bolza
