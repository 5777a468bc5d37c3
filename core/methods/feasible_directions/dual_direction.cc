#include <algorithm>
#include <cmath>
#include <utility>

#include "core/linalg/numbers.h"
#include "core/linalg/simplex_qp.h"
#include "core/methods/feasible_directions/direction.h"
#include "core/methods/function_scales.h"

namespace bolza {
namespace {

constexpr int kMostIterations = 100;
constexpr double kArmijo = 0.1;
constexpr double kShortestStep = 1e-10;

// zeta(mu) = -min over the bounds of |h|^2/2 + sum of mu_j (offsets_j + gradients_j'h), as
// in 7.3.9. `step` receives the minimiser, which is the projection 7.3.20.
double Zeta(const DirectionProblem& problem, std::span<const double> mu,
            std::vector<double>& step) {
  step.assign(problem.gradients.columns(), 0);
  for (int j = 0; j < problem.gradients.rows(); ++j) {
    if (mu[j] == 0) continue;
    const std::span<const double> row = problem.gradients.Row(j);
    for (size_t i = 0; i < step.size(); ++i) step[i] -= mu[j] * row[i];
  }
  double sum = -InnerProduct(mu, problem.offsets);
  for (size_t i = 0; i < step.size(); ++i) {
    const double unbounded = step[i];
    step[i] = std::clamp(unbounded, problem.lower[i], problem.upper[i]);
    sum += step[i] * (unbounded - step[i] / 2);
  }
  return sum;
}

// 7.3.28: the inner products of the gradients, over the variables that are inside their bounds.
std::vector<double> Hessian(const DirectionProblem& problem, std::span<const double> step) {
  const int count = problem.gradients.rows();
  std::vector<double> hessian(static_cast<size_t>(count) * count), inside(step.size());
  for (int a = 0; a < count; ++a) {
    for (int i = 0; i < std::ssize(step); ++i) {
      const bool free = problem.lower[i] < step[i] && step[i] < problem.upper[i];
      inside[i] = free ? problem.gradients(a, i) : 0;
    }
    for (int b = 0; b <= a; ++b) {
      hessian[a * count + b] = hessian[b * count + a] =
          InnerProduct(inside, problem.gradients.Row(b));
    }
  }
  return hessian;
}

}  // namespace

Direction DualDirection(const DirectionProblem& problem, std::vector<double> weights,
                        double gamma) {
  Direction now{.weights = std::move(weights)};
  Direction trial = now;
  double zeta = Zeta(problem, now.weights, now.step);
  std::vector<double> slope(now.weights.size());
  for (int iteration = 0;; ++iteration) {
    // Steps 5 and 1. By 7.3.37, -zeta <= Theta <= phi.
    for (int j = 0; j < std::ssize(slope); ++j) {
      slope[j] = -problem.offsets[j] - InnerProduct(problem.gradients.Row(j), now.step);
    }
    now.phi = InnerProduct(now.step, now.step) / 2 - *std::min_element(slope.begin(), slope.end());
    if (now.phi <= -gamma * zeta || iteration == kMostIterations) return now;

    // Step 2: the minimum of the quadratic model on the simplex.
    const std::vector<double> sigma =
        MinimizeOnSimplex(Hessian(problem, now.step), slope, now.weights);
    const double descent = InnerProduct(slope, sigma) - InnerProduct(slope, now.weights);

    // Steps 3 and 4.
    for (double length = 1;; length /= 2) {
      if (length < kShortestStep || !(descent < 0)) return now;
      for (size_t j = 0; j < sigma.size(); ++j) {
        trial.weights[j] = std::lerp(now.weights[j], sigma[j], length);
      }
      const double next = Zeta(problem, trial.weights, trial.step);
      if (next - zeta > kArmijo * length * descent) continue;
      zeta = next;
      std::swap(now, trial);
      break;
    }
  }
}

}  // namespace bolza
