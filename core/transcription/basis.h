// The polynomials of one collocation interval, on [0, 1].
#pragma once

#include <array>
#include <vector>

#include "core/linalg/layout.h"

namespace bolza {

enum class Scheme { kRadau, kGauss };

// The weight of each value in an interpolation. A basis of degree D fills D or D + 1 of them.
using Weights = std::array<double, kMaxDegree + 1>;

class Basis {
 public:
  // `degree` is the number of collocation points, from 1 to kMaxDegree.
  static const Basis& Of(Scheme scheme, int degree);

  // For the polynomial through the D points, as controls and multipliers are.
  Weights ControlWeights(double at) const;
  // For the polynomial through the interval's start and then the D points, as states are.
  Weights StateWeights(double at) const;

  int degree;
  std::vector<double> points;
  std::vector<double> weights;  // Of the quadrature; they sum to 1.
  std::vector<double> slope;    // As in PhaseShape.
  std::vector<double> end;
  // D by D: u' variation u is the mean square of what a constant leaves of the values u.
  std::vector<double> variation;
  // The same for a straight line. At degree 2 it is the variation, since the quadrature cannot
  // price a slope.
  std::vector<double> roughness;
  // The same for the part of the highest degree alone, which Radau's quadrature misprices in a
  // product with a state. It is 0 for Gauss points, and at degree 1.
  std::vector<double> ripple;

 private:
  Basis(Scheme scheme, int degree);

  std::vector<double> knots_;  // 0 and the points.
  std::vector<double> control_factors_, state_factors_;
};

}  // namespace bolza
