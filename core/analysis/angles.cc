#include "core/analysis/angles.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "core/transcription/sampling.h"

namespace bolza {
namespace {

constexpr double kTurn = 2 * std::numbers::pi;

// A column with its turns taken out, and most of it where it was; empty if that changes nothing or
// breaks the bounds.
std::vector<double> Unwrapped(const Matrix& variables, int column, const Bounds& bounds) {
  std::vector<double> turns(variables.rows());
  for (int i = 1; i < variables.rows(); ++i) {
    turns[i] = turns[i - 1] + std::round((variables(i, column) - variables(i - 1, column)) / kTurn);
  }
  if (std::count(turns.begin(), turns.end(), 0) == variables.rows()) return {};
  std::vector<double> values = turns;
  std::nth_element(turns.begin(), turns.begin() + variables.rows() / 2, turns.end());
  for (int i = 0; i < variables.rows(); ++i) {
    values[i] = variables(i, column) - kTurn * (values[i] - turns[variables.rows() / 2]);
    if (!(bounds.lower.value <= values[i] && values[i] <= bounds.upper.value)) return {};
  }
  return values;
}

bool Agree(const Matrix& a, const Matrix& b) {
  for (int c = 0; c < a.columns(); ++c) {
    double size = 0, difference = 0;
    for (int i = 0; i < a.rows(); ++i) {
      size = std::max(size, std::abs(a(i, c)));
      difference += std::abs(a(i, c) - b(i, c));
    }
    if (!(difference <= 1e-11 * size * a.rows())) return false;
  }
  return true;
}

}  // namespace

void UnwrapAngles(const Functions& functions, Trajectory& trajectory) {
  for (int p = 0; p < std::ssize(trajectory.phases); ++p) {
    Matrix& variables = trajectory.phases[p].variables;
    const auto sample = [&] {
      return SampleAtPoints(functions.model, functions.phases[p].values, trajectory, p);
    };
    for (int c = trajectory.phases[p].states(); c < variables.columns(); ++c) {
      std::vector<double> other =
          Unwrapped(variables, c, VariableOf(functions.model.phases[p], c).bounds);
      if (other.empty()) continue;
      const auto exchange = [&] {
        for (int i = 0; i < variables.rows(); ++i) std::swap(variables(i, c), other[i]);
      };
      const Matrix before = sample();
      exchange();
      if (!Agree(before, sample())) exchange();
    }
  }
}

}  // namespace bolza
