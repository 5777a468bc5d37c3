// Finite elements on a line: linear ones, or Hermite cubics.
#pragma once

#include <array>
#include <vector>

namespace bolza {

// A point of a quadrature rule.
struct SpacePoint {
  double x;
  double weight;
};

// A function's value at a place, as a combination of a few of its degrees of freedom.
struct Stencil {
  int count = 0;
  std::array<int, 4> freedoms = {};
  std::array<double, 4> weights = {};
};

// The degrees of freedom are each node's value and, for cubics, its slope after it.
struct Elements {
  int count() const { return static_cast<int>(nodes.size()) - 1; }
  int per_node() const { return cubic ? 2 : 1; }
  int freedoms() const { return (count() + 1) * per_node(); }
  // At the node that is nearest to `place`.
  int FreedomAt(double place, int derivative) const;

  Stencil At(double x, int derivative) const;
  // The same, but the slope of linear elements is that of the parabola through the three nearest
  // nodes, which is of second order at any place.
  Stencil RecoveredAt(double x, int derivative) const;

  std::vector<double> nodes;
  bool cubic = false;
};

// About `count` equal parts of the line, with each of the rising `corners` among their ends.
std::vector<double> NodesThrough(const std::vector<double>& corners, int count);

// Gauss's rule of 2 or 4 points between each two nodes.
std::vector<SpacePoint> GaussRule(const std::vector<double>& nodes, int points);

}  // namespace bolza
