// How one phase is cut into collocation intervals.
#pragma once

#include <vector>

#include "core/model/model.h"
#include "core/transcription/basis.h"

namespace bolza {

// Values of tau that differ by less are the same.
inline constexpr double kSameNode = 1e-12;
// Refinement makes none shorter.
inline constexpr double kShortestInterval = 1e-10;

// Points are numbered through the whole phase: point j of interval k is k*degree + j.
struct Mesh {
  Scheme scheme = Scheme::kRadau;
  int degree = 3;
  std::vector<double> nodes;  // Values of tau, rising from 0 to 1.
  // If not empty, controls pay a charge that stops the optimiser from exploiting the quadrature.
  // One that is marked here pays for its roughness. Any other pays for its ripple, and so little
  // that the scheme keeps its order.
  std::vector<bool> smoothed;
  // Empty, or for each control and interval: whether a steep charge holds it constant there.
  std::vector<std::vector<bool>> held;

  static Mesh Uniform(Scheme scheme, int degree, int intervals);

  const Basis& basis() const { return Basis::Of(scheme, degree); }
  int intervals() const { return static_cast<int>(nodes.size()) - 1; }
  int points() const { return intervals() * degree; }
  double Length(int interval) const { return nodes[interval + 1] - nodes[interval]; }

  // With each interval cut into that many equal pieces, and no control held.
  Mesh Split(const std::vector<int>& pieces) const;

  // Whether any control is held in it.
  bool IsHeld(int interval) const;

  // The interval that holds `tau`; at a node, the one that ends there.
  int IntervalOf(double tau) const;
  int NearestNode(double tau) const;

  // For each point: its tau, and its share of the phase in the quadrature.
  std::vector<double> Taus() const;
  std::vector<double> Shares() const;
  // A comb's impulses as a density at each point, which the quadrature integrates exactly against
  // any polynomial through an interval's points.
  std::vector<double> Density(const Comb& comb) const;
};

int IntervalsOf(const std::vector<Mesh>& meshes);

// The values of tau within (0, 1) where a phase needs a node, rising: its breakpoints, sample times
// and the ends of its constraints' fractions.
std::vector<double> RequiredNodes(const Phase& phase);

// About `intervals` equal intervals, with the required nodes among their ends.
Mesh FittedMesh(const Phase& phase, Scheme scheme, int degree, int intervals);

}  // namespace bolza
