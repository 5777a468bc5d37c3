#include "core/methods/ipm/moving_mesh.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/linalg/vector.h"

namespace bolza {
namespace {

// Backwards, so that no point leaves its interval and passes a breakpoint.
constexpr double kProbe = -1e-5;
// In tau. Neighbouring nodes this close hold one switch between them, and get one knot.
constexpr double kOneSwitch = 3e-3;

double InverseSquare(double x) { return 1 / (x * x); }

bool DependsOnTime(const Model& model, int p) {
  const Phase& phase = model.phases[p];
  std::vector<Expr> roots = phase.dynamics;
  roots.push_back(phase.running_cost);
  for (const Constraint& constraint : phase.path) roots.push_back(constraint.value);
  const std::vector<Expr> used = model.graph.Reachable(roots);
  return std::binary_search(used.begin(), used.end(), phase.tau);
}

}  // namespace

MovingMesh::MovingMesh(Nlp& nlp, const Times& switches) : nlp_(&nlp) {
  const Model& model = nlp.functions().model;
  bool timed = false;
  for (int p = 0; p < std::ssize(switches); ++p) {
    if (switches[p].empty() || !model.phases[p].combs.empty()) continue;
    AddKnots(p, switches[p]);
    timed = timed || DependsOnTime(model, p);
  }
  if (knots_.empty()) return;
  probed_ = nlp.meshes();
  probes_.push_back({.distortion = {.stretch = kProbe}});
  if (timed) probes_.push_back({.distortion = {.shift = kProbe}});
}

void MovingMesh::AddKnots(int p, std::span<const double> switches) {
  enum class Role { kFollower, kFixed, kKnot };
  const Mesh& mesh = nlp_->meshes()[p];
  std::vector<Role> roles(mesh.nodes.size());
  roles.front() = roles.back() = Role::kFixed;
  for (const double tau : RequiredNodes(nlp_->functions().model.phases[p]))
    roles[mesh.NearestNode(tau)] = Role::kFixed;
  for (const double tau : switches) {
    const int node = mesh.NearestNode(tau);
    const auto stands_in = [&](int other) {
      return roles[other] != Role::kFollower &&
             std::abs(mesh.nodes[other] - mesh.nodes[node]) < kOneSwitch;
    };
    if (!stands_in(node) && !stands_in(node - 1) && !stands_in(node + 1)) roles[node] = Role::kKnot;
  }
  for (int node = 1, last = 0; node <= mesh.intervals(); ++node) {
    if (roles[node] == Role::kFollower) continue;
    if (roles[last] == Role::kKnot) knots_.back().after = node;
    if (roles[node] == Role::kKnot) knots_.push_back({p, last, node, node});
    last = node;
  }
}

std::optional<int> MovingMesh::NearestKnot(int phase, int interval) const {
  std::optional<int> nearest;
  double most = 0;
  for (int i = 0; i < knots(); ++i) {
    if (knots_[i].phase != phase) continue;
    const double share = ShareOf(knots_[i], interval) + ShareOf(knots_[i], interval + 1);
    if (share > most) most = share, nearest = i;
  }
  return nearest;
}

// An interval's nodes enter its own rows and variables alone, and the statics. So one distortion of
// all intervals shows the effect of each.
bool MovingMesh::Prepare(BarrierProblem& problem, State& state) {
  const int phases = static_cast<int>(nlp_->meshes().size());
  bool finite = true;
  for (Probe& probe : probes_) {
    nlp_->Distort(probe.distortion);
    finite = finite && Linearize(problem, state);
    std::swap(probe.dual, state.dual_residual);
    std::swap(probe.primal, state.values.residual);
    for (int p = 0; p < phases; ++p) probe.statics.push_back(nlp_->StaticSlopes(p));
  }
  if (!probes_.empty()) nlp_->Distort({});
  if (!Linearize(problem, state) || !finite) return false;
  for (Probe& probe : probes_) {
    AddScaled(probe.dual, probe.dual, -1, state.dual_residual);
    AddScaled(probe.primal, probe.primal, -1, state.values.residual);
    for (int p = 0; p < phases; ++p)
      AddScaled(probe.statics[p], probe.statics[p], -1, nlp_->StaticSlopes(p));
  }
  return true;
}

// How much of the knot's shift a node takes.
double MovingMesh::ShareOf(const Knot& knot, int node) const {
  if (node <= knot.before || node >= knot.after) return 0;
  const std::vector<double>& nodes = NodesOf(knot);
  const double end = nodes[node < knot.node ? knot.before : knot.after];
  return (nodes[node] - end) / (nodes[knot.node] - end);
}

void MovingMesh::AddForces(int number, double shift, Span a, Span residual) const {
  const Knot& knot = knots_[number];
  const Layout& layout = nlp_->layout();
  const PhaseLayout& phase = layout.phases[knot.phase];
  const Mesh& mesh = probed_[knot.phase];
  for (int block = knot.before / kLanes; block * kLanes < knot.after; ++block) {
    for (const Probe& probe : probes_) {
      Pack amount{};  // Of the probe, in each interval.
      for (int lane = 0; lane < phase.IntervalsIn(block); ++lane) {
        const int k = block * kLanes + lane;
        const double start = ShareOf(knot, k), end = ShareOf(knot, k + 1);
        amount[lane] = shift * (probe.distortion.stretch != 0 ? end - start : start) /
                       (kProbe * mesh.Length(k));
      }
      const int variables = phase.VariablesOf(block), rows = phase.RowsOf(block);
      AddByLane(a.subspan(variables, phase.variables_per_block()), -1, amount,
                ConstSpan(probe.dual).subspan(variables));
      AddByLane(residual.subspan(rows, phase.rows_per_block()), 1, amount,
                ConstSpan(probe.primal).subspan(rows));
      for (int s = 0; s < layout.statics; ++s) {
        Numbers(a)[layout.first_static + s] -=
            Dot({&amount, 1}, {&probe.statics[knot.phase][block * layout.statics + s], 1});
      }
    }
  }
}

// Whether the stretch before a knot begins at the knot before.
bool MovingMesh::FollowsKnot(int i) const {
  return i > 0 && i < knots() && knots_[i - 1].phase == knots_[i].phase &&
         knots_[i - 1].node == knots_[i].before;
}

double MovingMesh::Stiffness(int i, int j) const {
  const Knot& knot = knots_[j];
  const std::vector<double>& nodes = NodesOf(knot);
  const double before = InverseSquare(nodes[knot.node] - nodes[knot.before]);
  if (i == j) return before + InverseSquare(nodes[knot.after] - nodes[knot.node]);
  return i + 1 == j && FollowsKnot(j) ? -before : 0;
}

double MovingMesh::Shrinkage(std::span<const double> shifts) const {
  double most = 0;
  for (int i = 0; i < knots(); ++i) {
    const Knot& knot = knots_[i];
    const std::vector<double>& nodes = NodesOf(knot);
    const double before = FollowsKnot(i) ? shifts[i - 1] : 0;
    const double after = FollowsKnot(i + 1) ? shifts[i + 1] : 0;
    most = std::max({most, (before - shifts[i]) / (nodes[knot.node] - nodes[knot.before]),
                     (shifts[i] - after) / (nodes[knot.after] - nodes[knot.node])});
  }
  return most;
}

void MovingMesh::Move(std::span<const double> shifts, double step) {
  for (int i = 0; i < knots();) {
    const int p = knots_[i].phase;
    std::vector<double> nodes = nlp_->meshes()[p].nodes;
    for (; i < knots() && knots_[i].phase == p; ++i) {
      for (int node = knots_[i].before + 1; node < knots_[i].after; ++node)
        nodes[node] += step * shifts[i] * ShareOf(knots_[i], node);
    }
    nlp_->MoveNodes(p, std::move(nodes));
  }
}

}  // namespace bolza
