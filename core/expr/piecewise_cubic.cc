#include "core/expr/piecewise_cubic.h"

#include <algorithm>

namespace bolza {
namespace {

struct Place {
  size_t piece;
  double offset;
};

Place Locate(const std::vector<double>& knots, double x) {
  const size_t piece = std::upper_bound(knots.begin(), knots.end(), x) - knots.begin();
  return {piece, x - knots[piece > 0 ? piece - 1 : 0]};
}

double Cubic(const double* c, double x, int order) {
  switch (order) {
    case 0:
      return c[0] + x * (c[1] + x * (c[2] + x * c[3]));
    case 1:
      return c[1] + x * (2 * c[2] + x * 3 * c[3]);
    case 2:
      return 2 * c[2] + x * 6 * c[3];
    case 3:
      return 6 * c[3];
    default:
      return 0;
  }
}

}  // namespace

double PiecewiseCubic::Evaluate(double x, double y, int x_order, int y_order) const {
  const Place first = Locate(knots[0], x);
  if (knots[1].empty()) {
    return y_order > 0 ? 0 : Cubic(&coefficients[4 * first.piece], first.offset, x_order);
  }
  const Place second = Locate(knots[1], y);
  const double* patch = &coefficients[16 * (first.piece * (knots[1].size() + 1) + second.piece)];
  double along_x[4];
  for (size_t p = 0; p < 4; ++p) along_x[p] = Cubic(patch + 4 * p, second.offset, y_order);
  return Cubic(along_x, first.offset, x_order);
}

}  // namespace bolza
