#include <algorithm>
#include <cmath>

#include "core/linalg/numbers.h"
#include "core/linalg/simplex_qp.h"
#include "core/methods/feasible_directions/direction.h"
#include "core/methods/function_scales.h"

namespace bolza {
namespace {

// The unknowns are h and a level that no function exceeds. The working set holds the functions that
// are at the level, and the variables that are at a bound.
class ActiveSet {
 public:
  explicit ActiveSet(const DirectionProblem& problem)
      : problem_(problem),
        size_(problem.gradients.columns()),
        step_(size_),
        target_(size_),
        move_(size_),
        values_(problem.offsets),
        held_(size_) {
    const auto highest = std::max_element(values_.begin(), values_.end());
    level_ = *highest;
    functions_ = {static_cast<int>(highest - values_.begin())};
    for (int i = 0; i < size_; ++i) held_[i] = problem.lower[i] == 0 || problem.upper[i] == 0;
  }

  Direction Solve() {
    const int most = 4 * (size_ + static_cast<int>(values_.size())) + 20;
    Direction direction{.weights = std::vector<double>(values_.size())};
    direction.weights[functions_[0]] = 1;
    for (int iteration = 0; iteration < most && MinimizeOnWorkingSet(); ++iteration) {
      std::fill(direction.weights.begin(), direction.weights.end(), 0);
      for (size_t m = 0; m < functions_.size(); ++m) {
        direction.weights[functions_[m]] = std::max(weights_[m], 0.0);
      }
      if (Advance() && !Release()) break;
    }
    direction.phi = problem_.Phi(step_);
    direction.step = std::move(step_);
    return direction;
  }

 private:
  // There, h = -sum of weights*gradients in the free variables. `target_` has that sum for the held
  // ones too, and `weights_` ends with the level.
  bool MinimizeOnWorkingSet() {
    const size_t count = functions_.size();
    std::vector<double> gram(count * count), right(count);
    for (size_t a = 0; a < count; ++a) {
      const std::span<const double> row = problem_.gradients.Row(functions_[a]);
      for (int i = 0; i < size_; ++i) move_[i] = held_[i] != 0 ? 0 : row[i];
      right[a] = values_[functions_[a]] - InnerProduct(move_, step_);
      for (size_t b = 0; b <= a; ++b) {
        gram[a * count + b] = gram[b * count + a] =
            InnerProduct(move_, problem_.gradients.Row(functions_[b]));
      }
    }
    weights_ = SolveWithSum(gram, right, 1);
    std::fill(target_.begin(), target_.end(), 0);
    for (size_t a = 0; a < count; ++a) {
      const std::span<const double> row = problem_.gradients.Row(functions_[a]);
      for (int i = 0; i < size_; ++i) target_[i] -= weights_[a] * row[i];
    }
    return std::isfinite(weights_.back());
  }

  // Goes towards that minimum, and adds the first constraint in the way. True if there is none.
  bool Advance() {
    double length = 1;
    int variable = -1, function = -1;
    for (int i = 0; i < size_; ++i) {
      move_[i] = held_[i] != 0 ? 0 : target_[i] - step_[i];
      const double room = (move_[i] > 0 ? problem_.upper[i] : problem_.lower[i]) - step_[i];
      if (std::abs(room) >= length * std::abs(move_[i])) continue;
      length = std::abs(room / move_[i]);
      variable = i;
    }
    const double rise = weights_.back() - level_;
    std::vector<double> slopes(values_.size());
    for (int j = 0; j < std::ssize(values_); ++j) {
      slopes[j] = InnerProduct(problem_.gradients.Row(j), move_);
      const double room = std::max(level_ - values_[j], 0.0);
      if (room >= length * (slopes[j] - rise) ||
          std::count(functions_.begin(), functions_.end(), j) > 0)
        continue;
      length = room / (slopes[j] - rise);
      function = j;
    }
    for (int i = 0; i < size_; ++i) step_[i] += length * move_[i];
    for (size_t j = 0; j < values_.size(); ++j) values_[j] += length * slopes[j];
    level_ += length * rise;
    if (function >= 0) {
      functions_.push_back(function);
    } else if (variable >= 0) {
      held_[variable] = 1;
      step_[variable] = move_[variable] > 0 ? problem_.upper[variable] : problem_.lower[variable];
    }
    return function < 0 && variable < 0;
  }

  // Drops the constraint whose multiplier has the wrong sign by most. False at the optimum.
  bool Release() {
    const auto lightest = std::min_element(weights_.begin(), weights_.end() - 1);
    if (*lightest < -1e-14) {
      functions_.erase(functions_.begin() + (lightest - weights_.begin()));
      return true;
    }
    double strongest = 1e-12;
    int variable = -1;
    for (int i = 0; i < size_; ++i) {
      const double pull = std::clamp(target_[i], problem_.lower[i], problem_.upper[i]) - step_[i];
      if (held_[i] == 0 || std::abs(pull) <= strongest) continue;
      strongest = std::abs(pull);
      variable = i;
    }
    if (variable >= 0) held_[variable] = 0;
    return variable >= 0;
  }

  const DirectionProblem& problem_;
  int size_;
  std::vector<double> step_, target_, move_, values_, weights_;
  double level_ = 0;
  std::vector<int> functions_;
  std::vector<char> held_;
};

}  // namespace

double DirectionProblem::Phi(std::span<const double> step) const {
  double most = -INFINITY;
  for (int j = 0; j < gradients.rows(); ++j) {
    most = std::max(most, offsets[j] + InnerProduct(gradients.Row(j), step));
  }
  return InnerProduct(step, step) / 2 + most;
}

Direction PrimalDirection(const DirectionProblem& problem) { return ActiveSet(problem).Solve(); }

}  // namespace bolza
