#include "core/model/elements.h"

#include <algorithm>
#include <cmath>
#include <span>

namespace bolza {
namespace {

int ElementOf(const std::vector<double>& nodes, double x) {
  return static_cast<int>(std::lower_bound(nodes.begin() + 1, nodes.end() - 1, x) - nodes.begin()) -
         1;
}

int NearestNode(const std::vector<double>& nodes, double x) {
  const int e = ElementOf(nodes, x);
  return x - nodes[e] <= nodes[e + 1] - x ? e : e + 1;
}

// At the fraction s of an element of length h.
std::array<double, 4> Hermite(double s, double h, int derivative) {
  const double r = 1 - s;
  if (derivative == 0) {
    return {r * r * (1 + 2 * s), h * s * r * r, s * s * (1 + 2 * r), -h * s * s * r};
  }
  if (derivative == 1) return {-6 * s * r / h, r * (1 - 3 * s), 6 * s * r / h, s * (1 - 3 * r)};
  return {6 * (s - r) / (h * h), (6 * s - 4) / h, 6 * (r - s) / (h * h), (6 * s - 2) / h};
}

}  // namespace

int Elements::FreedomAt(double place, int derivative) const {
  return NearestNode(nodes, place) * per_node() + derivative;
}

Stencil Elements::At(double x, int derivative) const {
  const int e = ElementOf(nodes, x);
  const double h = nodes[e + 1] - nodes[e], s = (x - nodes[e]) / h;
  if (cubic) return {4, {2 * e, 2 * e + 1, 2 * e + 2, 2 * e + 3}, Hermite(s, h, derivative)};
  if (derivative == 0) return {2, {e, e + 1}, {1 - s, s}};
  return derivative == 1 ? Stencil{2, {e, e + 1}, {-1 / h, 1 / h}} : Stencil{};
}

Stencil Elements::RecoveredAt(double x, int derivative) const {
  if (cubic || derivative != 1 || count() < 2) return At(x, derivative);
  const int middle = std::clamp(NearestNode(nodes, x), 1, count() - 1);
  Stencil stencil{3, {middle - 1, middle, middle + 1}};
  for (int i = 0; i < 3; ++i) {
    const double own = nodes[stencil.freedoms[i]];
    const double a = nodes[stencil.freedoms[(i + 1) % 3]], b = nodes[stencil.freedoms[(i + 2) % 3]];
    stencil.weights[i] = ((x - a) + (x - b)) / ((own - a) * (own - b));
  }
  return stencil;
}

std::vector<double> NodesThrough(const std::vector<double>& corners, int count) {
  std::vector<double> nodes = {corners.front()};
  for (size_t c = 1; c < corners.size(); ++c) {
    const double start = corners[c - 1], length = corners[c] - start;
    const double share = length / (corners.back() - corners.front());
    const int parts = std::max(1, static_cast<int>(std::lround(count * share)));
    for (int i = 1; i < parts; ++i) nodes.push_back(start + length * i / parts);
    nodes.push_back(corners[c]);
  }
  return nodes;
}

std::vector<SpacePoint> GaussRule(const std::vector<double>& nodes, int points) {
  static constexpr SpacePoint kTwo[] = {{0.21132486540518713, 0.5}, {0.78867513459481287, 0.5}};
  static constexpr SpacePoint kFour[] = {{0.069431844202973714, 0.17392742256872693},
                                         {0.33000947820757187, 0.32607257743127307},
                                         {0.66999052179242813, 0.32607257743127307},
                                         {0.93056815579702629, 0.17392742256872693}};
  const auto unit = points == 2 ? std::span<const SpacePoint>(kTwo) : kFour;
  std::vector<SpacePoint> rule;
  for (size_t e = 0; e + 1 < nodes.size(); ++e) {
    const double h = nodes[e + 1] - nodes[e];
    for (const SpacePoint& point : unit) rule.push_back({nodes[e] + h * point.x, h * point.weight});
  }
  return rule;
}

}  // namespace bolza
