#include "core/model/spline.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace bolza {
namespace {

using Vector = std::vector<double>;
using Span = std::span<const double>;

// The width h and the secant slope d of each interval.
struct Secants {
  Secants(Span knots, Span values) {
    for (size_t i = 0; i + 1 < knots.size(); ++i) {
      h.push_back(knots[i + 1] - knots[i]);
      d.push_back((values[i + 1] - values[i]) / h.back());
    }
  }
  Vector h;
  Vector d;
};

// The slope at an end of the parabola through the three points there; interval 0 is the outer one.
double ParabolaEndSlope(double h0, double h1, double d0, double d1) {
  return ((2 * h0 + h1) * d0 - h0 * d1) / (h0 + h1);
}

// Inside:    h[i] s[i-1] + 2 (h[i-1] + h[i]) s[i] + h[i-1] s[i+1] = 3 (h[i] d[i-1] + h[i-1] d[i]).
// At an end: h1 s0 + (h0 + h1) s1 = ((3 h0 + 2 h1) h1 d0 + h0^2 d1) / (h0 + h1).
Vector NotAKnotSlopes(const Vector& h, const Vector& d) {
  const size_t m = h.size();
  if (m == 2) {
    return {ParabolaEndSlope(h[0], h[1], d[0], d[1]), (h[1] * d[0] + h[0] * d[1]) / (h[0] + h[1]),
            ParabolaEndSlope(h[1], h[0], d[1], d[0])};
  }
  const auto end_side = [&](size_t outer, size_t inner) {
    return ((3 * h[outer] + 2 * h[inner]) * h[inner] * d[outer] + h[outer] * h[outer] * d[inner]) /
           (h[outer] + h[inner]);
  };
  Vector upper(m + 1);
  Vector s(m + 1);
  upper[0] = (h[0] + h[1]) / h[1];
  s[0] = end_side(0, 1) / h[1];
  for (size_t i = 1; i < m; ++i) {
    const double pivot = 2 * (h[i - 1] + h[i]) - h[i] * upper[i - 1];
    upper[i] = h[i - 1] / pivot;
    s[i] = (3 * (h[i] * d[i - 1] + h[i - 1] * d[i]) - h[i] * s[i - 1]) / pivot;
  }
  const double lower = h[m - 1] + h[m - 2];
  s[m] = (end_side(m - 1, m - 2) - lower * s[m - 1]) / (h[m - 2] - lower * upper[m - 1]);
  for (size_t i = m; i-- > 0;) s[i] -= upper[i] * s[i + 1];
  return s;
}

// No slope passes `steepest` times a secant beside it.
Vector MonotoneSlopes(const Vector& h, const Vector& d, double steepest) {
  const size_t m = h.size();
  const auto limited = [&](double slope, double secant) {
    return std::clamp(slope, std::min(0.0, steepest * secant), std::max(0.0, steepest * secant));
  };
  Vector s(m + 1);
  s[0] = limited(ParabolaEndSlope(h[0], h[1], d[0], d[1]), d[0]);
  s[m] = limited(ParabolaEndSlope(h[m - 1], h[m - 2], d[m - 1], d[m - 2]), d[m - 1]);
  for (size_t i = 1; i < m; ++i) {
    if (d[i - 1] * d[i] <= 0) continue;
    const double left = 2 * h[i] + h[i - 1];
    const double right = h[i] + 2 * h[i - 1];
    s[i] = limited(limited((left + right) / (left / d[i - 1] + right / d[i]), d[i - 1]), d[i]);
  }
  return s;
}

// The fit along one axis, in two steps. The second is linear in the values and slopes.
struct AxisFit {
  Vector Slopes(Span values) const {
    const Secants secants(knots, values);
    if (knots.size() < 3 || interpolation == Interpolation::kLinear) {
      return Vector(knots.size(), secants.d.empty() ? 0 : secants.d[0]);
    }
    return interpolation == Interpolation::kCubic ? NotAKnotSlopes(secants.h, secants.d)
                                                  : MonotoneSlopes(secants.h, secants.d, steepest);
  }

  // Four coefficients for each piece.
  Vector Pieces(Span values, Span slopes) const {
    const auto [h, d] = Secants(knots, values);
    const bool linear = interpolation == Interpolation::kLinear && !d.empty();
    Vector c = {values.front(), linear ? d.front() : slopes.front(), 0, 0};
    c.reserve(4 * (knots.size() + 1));
    for (size_t i = 0; i < h.size(); ++i) {
      const double s0 = linear ? d[i] : slopes[i];
      const double s1 = linear ? d[i] : slopes[i + 1];
      c.insert(c.end(), {values[i], s0, (2 * (d[i] - s0) + (d[i] - s1)) / h[i],
                         ((s0 - d[i]) + (s1 - d[i])) / h[i] / h[i]});
    }
    c.insert(c.end(), {values.back(), linear ? d.back() : slopes.back(), 0, 0});
    return c;
  }

  Span knots;
  Interpolation interpolation;
  double steepest;
};

Vector Column(const std::vector<Vector>& rows, size_t j) {
  Vector column;
  column.reserve(rows.size());
  for (const Vector& row : rows) column.push_back(row[j]);
  return column;
}

// Bicubic Hermite patches. A monotone table has no twist, and slopes of at most 1.5 secants: then
// every Bezier control point of a patch is a convex combination of the patch's corners.
Vector FitSurface(Span xs, Span ys, Span values, Interpolation interpolation) {
  const AxisFit along_x{xs, interpolation, 1.5};
  const AxisFit along_y{ys, interpolation, 1.5};
  std::vector<Vector> f;
  for (size_t i = 0; i < xs.size(); ++i) {
    f.emplace_back(values.begin() + i * ys.size(), values.begin() + (i + 1) * ys.size());
  }
  std::vector<Vector> fx(xs.size());
  for (size_t j = 0; j < ys.size(); ++j) {
    const Vector slopes = along_x.Slopes(Column(f, j));
    for (size_t i = 0; i < xs.size(); ++i) fx[i].push_back(slopes[i]);
  }
  for (size_t i = 0; i < xs.size(); ++i) {
    const bool twisted = interpolation != Interpolation::kMonotone;
    f[i] = along_y.Pieces(f[i], along_y.Slopes(f[i]));
    fx[i] = along_y.Pieces(fx[i], twisted ? along_y.Slopes(fx[i]) : Vector(ys.size()));
  }
  const size_t columns = ys.size() + 1;
  Vector coefficients(16 * (xs.size() + 1) * columns);
  for (size_t k = 0; k < 4 * columns; ++k) {
    const Vector pieces = along_x.Pieces(Column(f, k), Column(fx, k));
    for (size_t l = 0; l < pieces.size(); ++l) {
      coefficients[16 * (l / 4 * columns + k / 4) + 4 * (l % 4) + k % 4] = pieces[l];
    }
  }
  return coefficients;
}

}  // namespace

PiecewiseCubic FitTable(std::array<std::vector<double>, 2> axes, std::span<const double> values,
                        Interpolation interpolation) {
  const AxisFit fit{axes[0], interpolation, 3};
  Vector coefficients = axes[1].empty() ? fit.Pieces(values, fit.Slopes(values))
                                        : FitSurface(axes[0], axes[1], values, interpolation);
  return {std::move(axes), std::move(coefficients)};
}

}  // namespace bolza
