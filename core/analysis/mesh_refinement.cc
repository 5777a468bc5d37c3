#include "core/analysis/mesh_refinement.h"

#include <algorithm>
#include <cmath>

namespace bolza {
namespace {

// An interval is split if its error passes this share of the tolerance, and aims at the second.
constexpr double kSplitAbove = 0.6;
constexpr double kAim = 0.25;
constexpr int kMostPieces = 6;
constexpr double kShortestInterval = 1e-10;
// A node this close to an arc's end, as a share of the interval, moves there. Else one is added.
constexpr double kMoveWithin = 0.3;

// The controls that an equality fixes: those in it, or all if it holds states alone.
std::vector<bool> BoundControls(const Functions& functions, int p) {
  const Phase& phase = functions.model.phases[p];
  const int states = static_cast<int>(phase.states.size());
  std::vector<bool> bound(phase.controls.size());
  for (int r = 0; r < std::ssize(phase.path); ++r) {
    if (!phase.path[r].bounds.IsEquality() || phase.path[r].from == phase.path[r].to) continue;
    bool any = false;
    for (const auto [row, column] : functions.phases[p].jacobian) {
      if (row != states + r || column < states || column >= states + std::ssize(bound)) continue;
      bound[column - states] = any = true;
    }
    if (!any) bound.assign(bound.size(), true);
  }
  return bound;
}

// The number of pieces that brings an error, falling with the given power of the length, to its
// aim.
double PiecesFor(double ratio, int order) {
  return ratio > kSplitAbove ? std::pow(ratio / kAim, 1.0 / order) : 1;
}

std::vector<int> CountPieces(const Mesh& mesh, const Verification& verification, int p,
                             int all_intervals, int round) {
  const double tolerance = verification.tolerance;
  double mesh_error = 0;
  for (const std::vector<IntervalErrors>& phase : verification.intervals) {
    for (const IntervalErrors& errors : phase) mesh_error += errors.objective;
  }
  const double objective_weight =
      mesh_error > kSplitAbove * tolerance ? all_intervals / tolerance : 0;
  const int least = round < 2 ? 2 : round < 4 ? 3 : 4;
  std::vector<int> pieces;
  for (int k = 0; k < mesh.intervals(); ++k) {
    const IntervalErrors& errors = verification.intervals[p][k];
    const double wanted =
        std::max({PiecesFor(errors.dynamics / tolerance, mesh.degree + 1),
                  PiecesFor(errors.constraint / tolerance, mesh.degree),
                  PiecesFor(errors.objective * objective_weight, std::min(2 * mesh.degree, 5))});
    const bool split = wanted > 1 && mesh.Length(k) > kMostPieces * kShortestInterval;
    const int count = static_cast<int>(std::ceil(std::min<double>(wanted, kMostPieces)));
    pieces.push_back(!split ? 1 : std::max(count, wanted < 1.5 ? 2 : least));
  }
  return pieces;
}

// The ends of arcs within the phase, rising. Those of a limit that chatters mean nothing.
std::vector<double> ArcEnds(const Mesh& mesh, const Verification& verification, int p,
                            bool controls_only) {
  std::vector<int> counts;
  for (const Arc& arc : verification.arcs) {
    counts.resize(std::max<size_t>(counts.size(), arc.limit + 1));
    counts[arc.limit] += arc.phase == p;
  }
  std::vector<double> ends;
  for (const Arc& arc : verification.arcs) {
    if (arc.phase != p || counts[arc.limit] > std::max(4, mesh.intervals() / 3)) continue;
    if (arc.order != 0 && (controls_only || (arc.order != 1 && arc.start < arc.end))) continue;
    ends.insert(ends.end(), {arc.start, arc.end});
  }
  std::erase_if(ends, [](double tau) { return tau < 1e-7 || tau > 1 - 1e-7; });
  std::sort(ends.begin(), ends.end());
  // Where one arc ends and another starts, the two estimates are of one switch.
  std::vector<double> merged;
  for (const double tau : ends) {
    if (!merged.empty() && tau - merged.back() < 0.1 * mesh.Length(mesh.IntervalOf(tau))) {
      merged.back() = (merged.back() + tau) / 2;
    } else {
      merged.push_back(tau);
    }
  }
  return merged;
}

int NearestNode(const Mesh& mesh, double tau) {
  const int k = mesh.IntervalOf(tau);
  return tau - mesh.nodes[k] < mesh.nodes[k + 1] - tau ? k : k + 1;
}

// A switch that is off by some amount costs its square.
double AlignmentOf(const Verification& verification) {
  return 0.1 * std::sqrt(verification.tolerance);
}

// An interval with a switch well inside owes its error to that, and a node on the switch cures it.
void SpareSwitches(const Mesh& mesh, const std::vector<double>& switches,
                   std::vector<int>& pieces) {
  for (const double tau : switches) {
    const int k = mesh.IntervalOf(tau);
    if (std::abs(tau - mesh.nodes[NearestNode(mesh, tau)]) < 1e-2 * mesh.Length(k)) continue;
    const int beside =
        std::max(pieces[std::max(k - 1, 0)], pieces[std::min(k + 1, mesh.intervals() - 1)]);
    pieces[k] = std::min(pieces[k], beside);
  }
}

void PlaceNodes(const std::vector<double>& taus, std::vector<double> fixed, Mesh& mesh) {
  fixed.insert(fixed.end(), {0, 1});
  for (const double tau : taus) {
    const int k = mesh.IntervalOf(tau);
    const int nearest = NearestNode(mesh, tau);
    const double share = std::abs(mesh.nodes[nearest] - tau) / mesh.Length(k);
    const bool movable = std::none_of(fixed.begin(), fixed.end(), [&](double other) {
      return std::abs(other - mesh.nodes[nearest]) <= kSameNode;
    });
    if (movable && share < kMoveWithin) {
      mesh.nodes[nearest] = tau;
    } else if (share > 1e-3 && share * mesh.Length(k) > kShortestInterval) {
      mesh.nodes.insert(mesh.nodes.begin() + k + 1, tau);
    }
    fixed.push_back(tau);
  }
}

}  // namespace

std::vector<bool> LinearControls(const Functions& functions, int p) {
  std::vector<bool> linear = BoundControls(functions, p);
  linear.flip();
  const int states = static_cast<int>(functions.model.phases[p].states.size());
  for (const auto [row, column] : functions.phases[p].hessian) {
    if (row == column && row >= states && row < states + std::ssize(linear))
      linear[row - states] = false;
  }
  return linear;
}

std::vector<Mesh> RefinedMeshes(const Functions& functions, const Trajectory& trajectory,
                                const Verification& verification, int round) {
  std::vector<Mesh> meshes = trajectory.Meshes();
  for (int p = 0; p < std::ssize(meshes); ++p) {
    const Mesh& old = trajectory.phases[p].mesh;
    Mesh& mesh = meshes[p];
    std::vector<int> pieces = CountPieces(old, verification, p, trajectory.Intervals(), round);
    if (round < 3)
      SpareSwitches(old, ArcEnds(old, verification, p, /*controls_only=*/true), pieces);
    mesh.nodes = {0};
    for (int k = 0; k < old.intervals(); ++k) {
      for (int i = 1; i < pieces[k]; ++i)
        mesh.nodes.push_back(old.nodes[k] + old.Length(k) * i / pieces[k]);
      mesh.nodes.push_back(old.nodes[k + 1]);
    }
    const std::vector<double> required = RequiredNodes(functions.model.phases[p]);
    PlaceNodes(required, {}, mesh);
    // A node that moves stirs up the solution around it, so one that is close enough stays.
    std::vector<double> ends = ArcEnds(old, verification, p, /*controls_only=*/false);
    std::vector<double> fixed = required;
    std::erase_if(ends, [&](double tau) {
      const int k = old.IntervalOf(tau);
      const int nearest = NearestNode(old, tau);
      const bool settled = pieces[std::max(nearest - 1, 0)] == 1 &&
                           pieces[std::min(nearest, old.intervals() - 1)] == 1 && pieces[k] == 1 &&
                           std::abs(old.nodes[nearest] - tau) <= 0.5 * AlignmentOf(verification);
      if (settled) fixed.push_back(old.nodes[nearest]);
      return settled;
    });
    PlaceNodes(ends, fixed, mesh);

    const std::vector<bool> bound = BoundControls(functions, p);
    mesh.smoothed.resize(bound.size());
    for (size_t i = 0; i < bound.size(); ++i) {
      if (verification.singular[p][i] && !bound[i]) mesh.smoothed[i] = true;
    }
  }
  return meshes;
}

double Misalignment(const Trajectory& trajectory, const Verification& verification) {
  double largest = 0;
  for (int p = 0; p < std::ssize(trajectory.phases); ++p) {
    const Mesh& mesh = trajectory.phases[p].mesh;
    for (const double tau : ArcEnds(mesh, verification, p, /*controls_only=*/true)) {
      largest = std::max(largest, std::abs(tau - mesh.nodes[NearestNode(mesh, tau)]));
    }
  }
  return largest / AlignmentOf(verification);
}

}  // namespace bolza
