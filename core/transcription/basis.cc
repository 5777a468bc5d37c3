#include "core/transcription/basis.h"

#include <cmath>
#include <mutex>
#include <numbers>
#include <span>
#include <utility>

namespace bolza {
namespace {

// The Legendre polynomials of degree n and n - 1 at x, for n >= 1.
std::pair<double, double> Legendre(int n, double x) {
  double below = 1, value = x;
  for (int k = 2; k <= n; ++k) {
    below = std::exchange(value, ((2 * k - 1) * x * value - (k - 1) * below) / k);
  }
  return {value, below};
}

// On [-1, 1], Gauss points are the roots of P_n, and Radau points those of P_n - P_(n-1).
// Returns the j-th root and its quadrature weight.
std::pair<double, double> Root(Scheme scheme, int n, int j) {
  const bool radau = scheme == Scheme::kRadau;
  if (radau && j == n - 1) return {1, 2.0 / (n * n)};
  // Near the root of Chebyshev's polynomial, by the sine's series.
  const double angle = std::numbers::pi * ((j + 0.75) / (n + (radau ? 0 : 0.5)) - 0.5);
  double x = angle * (1 - angle * angle / 6 * (1 - angle * angle / 20 * (1 - angle * angle / 42)));
  for (int step = 0; step < 8; ++step) {
    const auto [p, q] = Legendre(n, x);
    x -= radau ? (p - q) * (1 + x) / (n * (p + q)) : p * (1 - x * x) / (n * (q - x * p));
  }
  const double q = n * Legendre(n, x).second;
  return {x, (radau ? 1 + x : 2 * (1 - x * x)) / (q * q)};
}

// 1 / product of (knot i - knot l) over the other knots.
std::vector<double> BarycentricFactors(std::span<const double> knots) {
  std::vector<double> factors(knots.size(), 1);
  for (size_t i = 0; i < knots.size(); ++i) {
    for (size_t l = 0; l < knots.size(); ++l) factors[i] /= l == i ? 1 : knots[i] - knots[l];
  }
  return factors;
}

Weights Lagrange(std::span<const double> knots, std::span<const double> factors, double at) {
  Weights weights = {};
  double product = 1;
  for (size_t i = 0; i < knots.size(); ++i) {
    if (at == knots[i]) {
      weights = {};
      weights[i] = 1;
      return weights;
    }
    weights[i] = factors[i] * product;
    product *= at - knots[i];
  }
  product = 1;
  for (size_t i = knots.size(); i-- > 0;) {
    weights[i] *= product;
    product *= at - knots[i];
  }
  return weights;
}

}  // namespace

Basis::Basis(Scheme scheme, int degree) : degree(degree), knots_{0} {
  for (int j = 0; j < degree; ++j) {
    const auto [root, weight] = Root(scheme, degree, j);
    points.push_back((root + 1) / 2);
    weights.push_back(weight / 2);
    knots_.push_back(points.back());
  }
  control_factors_ = BarycentricFactors(points);
  state_factors_ = BarycentricFactors(knots_);
  for (int j = 1; j <= degree; ++j) {
    const size_t row = slope.size();
    slope.resize(row + degree + 1);
    for (int l = 0; l <= degree; ++l) {
      if (l == j) continue;
      slope[row + l] = state_factors_[l] / state_factors_[j] / (knots_[j] - knots_[l]);
      slope[row + j] -= slope[row + l];
    }
  }
  const Weights at_end = StateWeights(1);
  end.assign(at_end.begin(), at_end.begin() + degree + 1);
  for (int j = 0; j < degree; ++j) {
    for (int l = 0; l < degree; ++l) {
      const double line = degree > 2 ? 3 * (2 * points[j] - 1) * (2 * points[l] - 1) : 0;
      variation.push_back((j == l ? weights[j] : 0) - weights[j] * weights[l]);
      roughness.push_back(variation.back() - weights[j] * weights[l] * line);
      const auto top = [&](int i) {
        return weights[i] * Legendre(degree, 2 * points[i] - 1).second;
      };
      ripple.push_back(scheme == Scheme::kRadau && degree > 1 ? (2 * degree - 1) * top(j) * top(l)
                                                              : 0);
    }
  }
}

const Basis& Basis::Of(Scheme scheme, int degree) {
  static std::once_flag made[2 * kMaxDegree];
  static const Basis* bases[2 * kMaxDegree];
  const int index = 2 * (degree - 1) + (scheme == Scheme::kGauss);
  std::call_once(made[index], [&] { bases[index] = new Basis(scheme, degree); });
  return *bases[index];
}

Weights Basis::ControlWeights(double at) const { return Lagrange(points, control_factors_, at); }

Weights Basis::StateWeights(double at) const { return Lagrange(knots_, state_factors_, at); }

}  // namespace bolza
