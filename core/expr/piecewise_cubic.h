// A piecewise polynomial of one or two arguments: what a table becomes.
#pragma once

#include <array>
#include <vector>

namespace bolza {

// An axis with n rising knots has n + 1 pieces: one before the first knot, one between each pair,
// and one after the last. Piece i is a cubic in the distance from knot max(i - 1, 0).
struct PiecewiseCubic {
  // The second axis is empty for a function of one argument.
  std::array<std::vector<double>, 2> knots;
  // One axis: the coefficient of dx^p on piece i is at [4*i + p].
  // Two axes: that of dx^p dy^q on piece (i, j) is at [16*(i*(knots[1].size() + 1) + j) + 4*p + q].
  std::vector<double> coefficients;

  // The derivative of order `x_order` in x and `y_order` in y. With one axis, y is ignored.
  double Evaluate(double x, double y = 0, int x_order = 0, int y_order = 0) const;
};

}  // namespace bolza
