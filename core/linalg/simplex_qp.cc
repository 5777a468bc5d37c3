#include "core/linalg/simplex_qp.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/linalg/dense_lu.h"

namespace bolza {
namespace {

// The step to the minimum over the face of `members`, and then its multiplier.
std::vector<double> StepOnFace(std::span<const double> curvature, std::span<const double> slope,
                               const std::vector<int>& members) {
  std::vector<double> matrix, right;
  for (const int i : members) {
    right.push_back(-slope[i]);
    for (const int j : members) matrix.push_back(curvature[i * slope.size() + j]);
  }
  return SolveWithSum(matrix, right, 0);
}

}  // namespace

std::vector<double> SolveWithSum(std::span<const double> matrix, std::span<const double> right,
                                 double sum) {
  const size_t count = right.size(), size = count + 1;
  double reach = 1e-200;
  for (const double value : right) reach = std::max(reach, std::abs(value));
  std::vector<double> bordered(size * size, 1), solution(right.begin(), right.end());
  for (size_t i = 0; i < count; ++i) {
    std::copy_n(&matrix[i * count], count, &bordered[i * size]);
    bordered[i * size + i] += 1e-14 * (matrix[i * count + i] + reach);
  }
  bordered.back() = 0;
  solution.push_back(sum);
  DenseLu(static_cast<int>(size), std::move(bordered)).Solve(solution.data());
  return solution;
}

std::vector<double> MinimizeOnSimplex(std::span<const double> curvature,
                                      std::span<const double> slope, std::span<const double> from) {
  const int size = static_cast<int>(from.size());
  std::vector<double> y(from.begin(), from.end()), gradient(slope.begin(), slope.end());
  std::vector<int> members;
  for (int i = 0; i < size; ++i) {
    if (y[i] > 0) members.push_back(i);
  }
  for (int iteration = 0; iteration < 10 * size + 10; ++iteration) {
    const std::vector<double> step = StepOnFace(curvature, gradient, members);
    if (!std::isfinite(step.back())) break;
    double length = 1;
    int leaving = -1;
    for (int m = 0; m < std::ssize(members); ++m) {
      if (y[members[m]] + length * step[m] >= 0) continue;
      length = -y[members[m]] / step[m];
      leaving = m;
    }
    for (int m = 0; m < std::ssize(members); ++m) {
      y[members[m]] = m == leaving ? 0 : std::max(0.0, y[members[m]] + length * step[m]);
      for (int i = 0; i < size; ++i) {
        gradient[i] += length * step[m] * curvature[members[m] * size + i];
      }
    }
    if (leaving >= 0) {
      members.erase(members.begin() + leaving);
      continue;
    }
    // At the face's minimum, every member has the same slope. A lower one outside it may join.
    const int lowest =
        static_cast<int>(std::min_element(gradient.begin(), gradient.end()) - gradient.begin());
    if (std::count(members.begin(), members.end(), lowest) > 0) break;
    members.push_back(lowest);
  }
  return y;
}

}  // namespace bolza
