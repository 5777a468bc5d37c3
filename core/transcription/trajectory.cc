#include "core/transcription/trajectory.h"

#include <algorithm>
#include <utility>

namespace bolza {
namespace {

// The first columns of `points` on the polynomial that starts from `nodes`.
void InterpolateLikeStates(const Mesh& mesh, const Matrix& nodes, const Matrix& points, double tau,
                           std::span<double> out) {
  const int k = mesh.IntervalOf(tau);
  const Weights weights = mesh.basis().StateWeights((tau - mesh.nodes[k]) / mesh.Length(k));
  for (int i = 0; i < nodes.columns(); ++i) out[i] = weights[0] * nodes(k, i);
  for (int j = 0; j < mesh.degree; ++j) {
    const std::span<const double> values = points.Row(k * mesh.degree + j);
    for (int i = 0; i < nodes.columns(); ++i) out[i] += weights[j + 1] * values[i];
  }
}

// The controls on interval k's polynomials, held constant beyond its ends.
void InterpolateControls(const Phase& phase, const PhaseTrajectory& path, int k, double tau,
                         std::span<double> out) {
  const Mesh& mesh = path.mesh;
  const Weights weights =
      mesh.basis().ControlWeights(std::clamp((tau - mesh.nodes[k]) / mesh.Length(k), 0.0, 1.0));
  for (int i = path.states(); i < path.variables.columns(); ++i) {
    double sum = 0;
    for (int j = 0; j < mesh.degree; ++j)
      sum += weights[j] * path.variables(k * mesh.degree + j, i);
    const Bounds& bounds = VariableOf(phase, i).bounds;
    out[i] = std::clamp(sum, bounds.lower.value, bounds.upper.value);
  }
}

// Sets a control to its mean wherever it is held.
void Level(int control, PhaseTrajectory& path) {
  const Mesh& mesh = path.mesh;
  const int column = path.states() + control;
  for (int k = 0; k < mesh.intervals(); ++k) {
    if (!mesh.held[control][k]) continue;
    double mean = 0;
    for (int j = 0; j < mesh.degree; ++j)
      mean += mesh.basis().weights[j] * path.variables(k * mesh.degree + j, column);
    for (int j = 0; j < mesh.degree; ++j) path.variables(k * mesh.degree + j, column) = mean;
  }
}

// Each point's density is taken as constant over its share of the phase.
void ResampleDensities(const std::vector<double>& from_shares, const Matrix& from,
                       const std::vector<double>& to_shares, Matrix& to) {
  int source = 0;
  double left = from_shares[0];
  for (int target = 0; target < to.rows(); ++target) {
    for (double wanted = to_shares[target]; wanted > 0;) {
      const bool last = source + 1 == from.rows();
      const double taken = last ? wanted : std::min(wanted, left);
      const double part = taken / to_shares[target];
      for (int i = 0; i < to.columns(); ++i) to(target, i) += part * from(source, i);
      wanted -= taken;
      left -= taken;
      if (left <= 0 && !last) left = from_shares[++source];
    }
  }
}

}  // namespace

PhaseTrajectory::PhaseTrajectory(const Phase& phase, Mesh on) : mesh(std::move(on)) {
  const int state_count = static_cast<int>(phase.states.size());
  const int columns = state_count + static_cast<int>(phase.controls.size());
  node_states = node_costates = Matrix(mesh.intervals() + 1, state_count);
  variables = bound_multipliers = Matrix(mesh.points(), columns);
  costates = Matrix(mesh.points(), state_count);
  path_multipliers = Matrix(mesh.points(), static_cast<int>(phase.path.size()));
}

void PhaseTrajectory::VariablesAt(const Phase& phase, double tau, std::span<double> out) const {
  InterpolateLikeStates(mesh, node_states, variables, tau, out);
  InterpolateControls(phase, *this, mesh.IntervalOf(tau), tau, out);
}

void PhaseTrajectory::CostatesAt(double tau, std::span<double> out) const {
  InterpolateLikeStates(mesh, node_costates, costates, tau, out);
}

Trajectory::Trajectory(const Model& model, std::vector<Mesh> meshes)
    : statics(model.statics.size()), static_multipliers(model.statics.size()) {
  phases.reserve(meshes.size());
  for (size_t p = 0; p < meshes.size(); ++p)
    phases.emplace_back(model.phases[p], std::move(meshes[p]));
  for (const Junction& junction : model.junctions) {
    junction_multipliers.emplace_back(junction.constraints.size());
  }
}

std::vector<Mesh> Trajectory::Meshes() const {
  std::vector<Mesh> meshes;
  for (const PhaseTrajectory& phase : phases) meshes.push_back(phase.mesh);
  return meshes;
}

int Trajectory::Intervals() const {
  int count = 0;
  for (const PhaseTrajectory& phase : phases) count += phase.mesh.intervals();
  return count;
}

std::vector<double> Trajectory::JunctionColumns(int junction) const {
  std::vector<double> values;
  const auto append = [&](std::span<const double> more) {
    values.insert(values.end(), more.begin(), more.end());
  };
  if (junction > 0) {
    const PhaseTrajectory& before = phases[junction - 1];
    append(before.node_states.Row(before.mesh.intervals()));
  }
  if (junction < std::ssize(phases)) append(phases[junction].node_states.Row(0));
  append(statics);
  return values;
}

Trajectory Resample(const Model& model, const Trajectory& from, std::vector<Mesh> meshes) {
  Trajectory to(model, std::move(meshes));
  to.statics = from.statics;
  to.static_multipliers = from.static_multipliers;
  to.junction_multipliers = from.junction_multipliers;
  to.has_multipliers = from.has_multipliers;
  to.objective = from.objective;
  for (size_t p = 0; p < to.phases.size(); ++p) {
    const PhaseTrajectory& old = from.phases[p];
    PhaseTrajectory& now = to.phases[p];
    for (int k = 0; k <= now.mesh.intervals(); ++k) {
      const double tau = now.mesh.nodes[k];
      InterpolateLikeStates(old.mesh, old.node_states, old.variables, tau, now.node_states.Row(k));
      old.CostatesAt(tau, now.node_costates.Row(k));
    }
    const std::vector<double> taus = now.mesh.Taus();
    for (int i = 0; i < now.mesh.points(); ++i) {
      InterpolateLikeStates(old.mesh, old.node_states, old.variables, taus[i],
                            now.variables.Row(i));
      // A node that has moved a little takes the controls' jump with it.
      const int k = i / now.mesh.degree;
      const double margin = 0.3 * now.mesh.Length(k);
      const double inner =
          std::clamp(taus[i], now.mesh.nodes[k] + margin, now.mesh.nodes[k + 1] - margin);
      InterpolateControls(model.phases[p], old, old.mesh.IntervalOf(inner), taus[i],
                          now.variables.Row(i));
      old.CostatesAt(taus[i], now.costates.Row(i));
    }
    for (int c = 0; c < std::ssize(now.mesh.held); ++c) Level(c, now);
    const std::vector<double> old_shares = old.mesh.Shares();
    const std::vector<double> shares = now.mesh.Shares();
    ResampleDensities(old_shares, old.path_multipliers, shares, now.path_multipliers);
    ResampleDensities(old_shares, old.bound_multipliers, shares, now.bound_multipliers);
  }
  return to;
}

std::vector<Expr> SymbolsOf(std::span<const Variable> variables) {
  std::vector<Expr> symbols;
  symbols.reserve(variables.size());
  for (const Variable& variable : variables) symbols.push_back(variable.symbol);
  return symbols;
}

TimeSpan TimeSpanOf(const Model& model, int phase, std::span<const double> statics) {
  const Expr times[] = {model.phases[phase].start, model.phases[phase].duration};
  const std::vector<double> values = model.graph.Evaluate(times, SymbolsOf(model.statics), statics);
  return {values[0], values[1]};
}

}  // namespace bolza
