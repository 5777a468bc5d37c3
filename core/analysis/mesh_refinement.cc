#include "core/analysis/mesh_refinement.h"

#include <algorithm>
#include <cmath>

#include "core/analysis/holding.h"
#include "core/analysis/switches.h"

namespace bolza {
namespace {

// An interval is split if its error passes this share of the tolerance, and aims at the second.
constexpr double kSplitAbove = 0.75;
constexpr double kAim = 0.35;
// The share of the objective's tolerance that is the mesh's. The rest is the method's.
constexpr double kObjectiveShare = 0.6;
constexpr int kMostPieces = 6;

bool CanSplit(const Mesh& mesh, int k) { return mesh.Length(k) > kMostPieces * kShortestInterval; }

// The number of pieces that brings an error, falling with the given power of the length, to its
// aim.
double PiecesFor(double ratio, int order) {
  return ratio > kSplitAbove ? std::pow(ratio / kAim, 1.0 / order) : 1;
}

// The least objective error among the intervals that must be split for the rest to be small enough.
double ObjectiveThreshold(const Verification& verification) {
  std::vector<double> parts;
  for (const std::vector<IntervalErrors>& phase : verification.intervals) {
    for (const IntervalErrors& errors : phase) parts.push_back(errors.objective);
  }
  std::sort(parts.rbegin(), parts.rend());
  double threshold = INFINITY, left = verification.objective_error;
  for (size_t i = 0; i < parts.size() && left > kSplitAbove * verification.tolerance; ++i)
    left -= 0.8 * (threshold = parts[i]);
  return threshold;
}

std::vector<int> CountPieces(const Mesh& mesh, const Verification& verification, int p,
                             int all_intervals, int round) {
  const double tolerance = verification.tolerance;
  double mesh_error = 0;
  for (const std::vector<IntervalErrors>& phase : verification.intervals) {
    for (const IntervalErrors& errors : phase) mesh_error += errors.objective;
  }
  const double objective_weight =
      mesh_error > kObjectiveShare * tolerance ? all_intervals / tolerance : 0;
  // After a narrow miss, the few largest parts are enough.
  const double threshold = verification.Error() < 1.5 * tolerance && !verification.passed()
                               ? ObjectiveThreshold(verification)
                               : 0;
  const int least = round < 2 ? 2 : round < 4 ? 3 : 4;
  // A violation that outlasts the first round lies at a junction, where it falls slowly.
  const int constraint_order = round == 0 ? mesh.degree : std::min(mesh.degree, 2);
  std::vector<int> pieces;
  for (int k = 0; k < mesh.intervals(); ++k) {
    const IntervalErrors& errors = verification.intervals[p][k];
    const double wanted =
        std::max({PiecesFor(errors.dynamics / tolerance, mesh.degree + 1),
                  PiecesFor(errors.constraint / tolerance, constraint_order),
                  errors.objective < threshold ? 1
                                               : PiecesFor(errors.objective * objective_weight,
                                                           std::min(2 * mesh.degree, 5))});
    const bool split = wanted > 1 && CanSplit(mesh, k);
    const int count = static_cast<int>(std::ceil(std::min<double>(wanted, kMostPieces)));
    pieces.push_back(!split ? 1 : std::max(count, wanted < 1.5 ? 2 : least));
  }
  return pieces;
}

// An interval with a bang inside owes its error to that, and the nodes around the bang cure it.
void SpareBangs(const Mesh& mesh, const std::vector<Switch>& switches, std::vector<int>& pieces) {
  for (const auto [tau, kind] : switches) {
    if (kind != Switch::Kind::kBang) continue;
    const int k = mesh.IntervalOf(tau);
    const int beside =
        std::max(pieces[std::max(k - 1, 0)], pieces[std::min(k + 1, mesh.intervals() - 1)]);
    pieces[k] = std::min(pieces[k], beside);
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
    const Holding holding(functions, p, trajectory.phases[p], verification.tolerance);
    for (int k = 0; k < old.intervals(); ++k) {
      const int enough = holding.PiecesFor(k);
      if (pieces[k] > 1) pieces[k] = std::max(pieces[k], enough <= kMostPieces ? enough : 3);
    }
    const std::vector<Switch> switches = FindSwitches(old, verification, p);
    if (round == 0 && old.held.empty()) SpareBangs(old, switches, pieces);
    mesh = old.Split(pieces);
    FitToSwitches(functions.model.phases[p], old, pieces, switches, verification.tolerance, mesh);
    holding.Mark(mesh);

    const std::vector<bool> bound = BoundControls(functions, p);
    mesh.smoothed.resize(bound.size());
    for (size_t i = 0; i < bound.size(); ++i) {
      if (verification.singular[p][i] && !bound[i]) mesh.smoothed[i] = true;
    }
  }
  return meshes;
}

std::vector<Mesh> TouchedUpMeshes(const Trajectory& trajectory, const Verification& verification) {
  const double threshold = ObjectiveThreshold(verification);
  std::vector<Mesh> meshes;
  for (int p = 0; p < std::ssize(trajectory.phases); ++p) {
    const Mesh& old = trajectory.phases[p].mesh;
    std::vector<int> pieces;
    for (int k = 0; k < old.intervals(); ++k) {
      const IntervalErrors& errors = verification.intervals[p][k];
      const double wanted =
          std::max({PiecesFor(errors.dynamics / verification.tolerance, old.degree),
                    PiecesFor(errors.constraint / verification.tolerance, 2),
                    errors.objective >= threshold ? 3.0 : 1.0});
      pieces.push_back(CanSplit(old, k)
                           ? static_cast<int>(std::ceil(std::min<double>(wanted, kMostPieces)))
                           : 1);
    }
    Mesh& mesh = meshes.emplace_back(old.Split(pieces));
    for (const std::vector<bool>& held : old.held) {
      std::vector<bool>& still = mesh.held.emplace_back();
      for (int k = 0; k < old.intervals(); ++k) still.insert(still.end(), pieces[k], held[k]);
    }
  }
  return meshes;
}

}  // namespace bolza
