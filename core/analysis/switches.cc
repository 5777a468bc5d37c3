#include "core/analysis/switches.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace bolza {
namespace {

// A node this close to a wanted place, as a share of the interval, moves there. Else one is added.
constexpr double kMoveWithin = 0.2;
// Among more switches than these, only those with an error near them get new nodes.
constexpr size_t kManySwitches = 12;

// A switch that is off by some amount costs its square.
double AlignmentOf(double tolerance) { return 0.1 * std::sqrt(tolerance); }

bool Contains(const std::vector<double>& taus, double tau) {
  return std::any_of(taus.begin(), taus.end(),
                     [&](double other) { return std::abs(other - tau) <= kSameNode; });
}

void PlaceNode(double tau, std::vector<double>& fixed, Mesh& mesh) {
  const int k = mesh.IntervalOf(tau);
  const int nearest = mesh.NearestNode(tau);
  const double distance = std::abs(mesh.nodes[nearest] - tau);
  if (!Contains(fixed, mesh.nodes[nearest]) && distance < kMoveWithin * mesh.Length(k)) {
    mesh.nodes[nearest] = tau;
  } else if (distance > std::max(kShortestInterval, 1e-3 * mesh.Length(k))) {
    mesh.nodes.insert(mesh.nodes.begin() + k + 1, tau);
  }
  fixed.push_back(tau);
}

}  // namespace

std::vector<Switch> FindSwitches(const Mesh& mesh, const Verification& verification, int p) {
  std::vector<int> counts;
  for (const Arc& arc : verification.arcs) {
    counts.resize(std::max<size_t>(counts.size(), arc.limit + 1));
    counts[arc.limit] += arc.phase == p;
  }
  std::vector<std::pair<double, const Arc*>> ends;
  for (const Arc& arc : verification.arcs) {
    // The arcs of a limit that chatters mean nothing, and a state of higher order hides its ends.
    if (arc.phase != p || counts[arc.limit] > std::max(4, mesh.intervals() / 3)) continue;
    if (arc.order.value_or(2) > 1 && arc.start < arc.end) continue;
    for (const double tau : {arc.start, arc.end}) {
      if (tau > 1e-7 && tau < 1 - 1e-7) ends.emplace_back(tau, &arc);
    }
  }
  std::sort(ends.begin(), ends.end());
  // Where one arc ends and another starts, the two estimates are of one switch.
  std::vector<Switch> switches;
  const Arc* last = nullptr;
  for (const auto& [tau, arc] : ends) {
    const Switch::Kind kind = arc->order == 0 ? Switch::Kind::kControl : Switch::Kind::kState;
    if (last == nullptr || tau - switches.back().tau >= 0.1 * mesh.Length(mesh.IntervalOf(tau))) {
      switches.push_back({tau, kind});
    } else {
      const bool bang = arc->order == 0 && arc->limit == last->limit && arc->upper != last->upper;
      switches.back() = {(switches.back().tau + tau) / 2,
                         std::max(switches.back().kind, bang ? Switch::Kind::kBang : kind)};
    }
    last = arc;
  }
  return switches;
}

void FitToSwitches(const Phase& phase, const Mesh& old, const std::vector<int>& pieces,
                   const std::vector<Switch>& switches, double tolerance, Mesh& mesh) {
  std::vector<double> fixed = {0, 1}, wanted;
  for (const double tau : RequiredNodes(phase)) PlaceNode(tau, fixed, mesh);
  // A node that moves stirs up the solution around it, so one that is close enough stays.
  for (const auto [tau, kind] : switches) {
    const int k = old.IntervalOf(tau), nearest = old.NearestNode(tau);
    const double distance = std::abs(old.nodes[nearest] - tau);
    const bool calm = pieces[std::max(nearest - 1, 0)] == 1 &&
                      pieces[std::min(nearest, old.intervals() - 1)] == 1;
    if (calm && switches.size() > kManySwitches) continue;
    if (calm && old.IsHeld(k)) {
      fixed.insert(fixed.end(), {old.nodes[k], old.nodes[k + 1]});
    } else if (calm && distance <= 0.5 * AlignmentOf(tolerance)) {
      fixed.push_back(old.nodes[nearest]);
    } else if (kind == Switch::Kind::kBang) {
      const double half =
          std::min({3 * AlignmentOf(tolerance), old.Length(k) / pieces[k], tau, 1 - tau}) / 2;
      wanted.insert(wanted.end(), {tau - half, tau + half});
    } else {
      wanted.push_back(tau);
    }
  }
  for (const double tau : wanted) PlaceNode(tau, fixed, mesh);
}

double Misalignment(const Trajectory& trajectory, const Verification& verification) {
  double largest = 0;
  for (int p = 0; p < std::ssize(trajectory.phases); ++p) {
    const Mesh& mesh = trajectory.phases[p].mesh;
    for (const auto [tau, kind] : FindSwitches(mesh, verification, p)) {
      if (kind == Switch::Kind::kState || mesh.IsHeld(mesh.IntervalOf(tau))) continue;
      largest = std::max(largest, std::abs(tau - mesh.nodes[mesh.NearestNode(tau)]));
    }
  }
  return largest / AlignmentOf(verification.tolerance);
}

}  // namespace bolza
