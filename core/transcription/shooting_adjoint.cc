// The exact adjoint of the midpoint rule, for up to eight functions at once. For a function with
// the integrand l and the costate p' after a step,
//
//   A' lambda = 2p' + h dl/dx,   p = 2M' lambda - p',   d/du = h (dl/du + lambda' dF/du).
#include <algorithm>
#include <cmath>

#include "core/linalg/vector.h"
#include "core/transcription/shooting.h"

namespace bolza {

Shooting::Adjoint Shooting::EmptyAdjoint() const {
  return {.ends = {Vector(form_->ends[0].values.output_count()),
                   Vector(form_->ends[1].values.output_count())},
          .gradient = Vector(size()),
          .node = Vector(form_->states),
          .weights = Vector(form_->states + form_->integrands.values.output_count()),
          .forces = Vector(form_->tau_input())};
}

void Shooting::Weigh(int function, double weight, int lane, Adjoint& adjoint) const {
  if (function == 0) {
    adjoint.cost[lane] = adjoint.ends[0].back()[lane] = adjoint.ends[1].back()[lane] = weight;
  } else if (function > std::ssize(limits_)) {
    adjoint.walls[lane] = weight;
  } else {
    const Limit& limit = limits_[function - 1];
    Vector& weights = limit.junction ? adjoint.ends[*limit.junction] : adjoint.gradient;
    weights[limit.row][lane] += weight * limit.factor;
  }
}

void Shooting::AddEnd(const Shot& shot, int junction, Adjoint& adjoint) {
  const ShootingForm::Part& end = form_->ends[junction];
  const std::vector<double> slopes = AtEnd(end.slopes, shot, junction);
  for (size_t e = 0; e < slopes.size(); ++e) {
    const auto [row, column] = end.entries[e];
    Pack& sum =
        column < form_->states ? adjoint.node[column] : adjoint.gradient[column - form_->states];
    AddMultiple(sum, slopes[e], adjoint.ends[junction][row]);
  }
}

// A row that gives a state its initial value gets the multiplier that cancels the state's costate.
void Shooting::AddStart(const Shot& shot, Adjoint& adjoint) {
  AddEnd(shot, 0, adjoint);
  Vector others(adjoint.ends[0].size());
  std::swap(others, adjoint.ends[0]);
  for (int i = 0; i < form_->states; ++i) {
    const std::optional<ShootingForm::Start>& start = form_->starts[i];
    if (start) AddMultiple(adjoint.ends[0][start->row], -1 / start->slope, adjoint.node[i]);
  }
  AddEnd(shot, 0, adjoint);
  for (size_t r = 0; r < others.size(); ++r) AddMultiple(adjoint.ends[0][r], 1, others[r]);
  for (size_t i = 0; i < free_states_.size(); ++i) {
    adjoint.gradient[form_->statics + i] = adjoint.node[free_states_[i]];
  }
}

bool Shooting::StepBack(const Shot& shot, int step, Adjoint& adjoint) {
  const int states = form_->states;
  const double h = mesh_.Length(step);
  Vector& weights = adjoint.weights;
  Vector& forces = adjoint.forces;
  std::fill(weights.begin(), weights.end(), Pack{});
  std::fill(forces.begin() + states, forces.end(), Pack{});
  weights.back() = adjoint.cost;
  // Mostly no wall is touched, and the rows of the path constraints have no weight.
  int first_weighted = static_cast<int>(weights.size()) - 1;
  for (const Wall& wall : walls_) {
    const double push = 2 * Excess(wall, shot, step) / wall.size;
    if (push == 0) continue;
    first_weighted = states;
    AddMultiple(weights[(wall.on_state ? 0 : states) + wall.index], wall.on_state ? h * push : push,
                adjoint.walls);
  }
  const std::vector<Entry>& entries = form_->integrands.entries;
  const std::span<const double> slopes = slopes_.Row(step);
  const auto by_state = [&](Entry entry) { return entry.column < states; };
  const auto others = std::partition_point(entries.begin(), entries.end(), by_state);
  const auto weighted = std::partition_point(
      entries.begin(), others, [&](Entry entry) { return entry.row < first_weighted; });
  AddTransposed({weighted, others}, slopes.data() + (weighted - entries.begin()), h, weights,
                weights);
  const Span rates = Span(weights).first(states);
  AddScaled(rates, rates, 2, adjoint.node);
  Scale(adjoint.node, -1, adjoint.node);
  if (!(form_->linear ? FactorAt(shot, step) : newmark_.Factor(h, all_rate_slopes_.Row(step))))
    return false;
  newmark_.SolveTransposed(weights);
  AddTransposed(form_->mass, form_->masses.data(), 2, weights, adjoint.node);
  AddTransposed({others, entries.end()}, slopes.data() + (others - entries.begin()), h, weights,
                forces);
  std::copy_n(forces.begin() + states, form_->controls,
              adjoint.gradient.begin() + first_control() + ptrdiff_t{step} * form_->controls);
  for (int s = 0; s < form_->statics; ++s) {
    AddMultiple(adjoint.gradient[s], 1, forces[form_->first_static() + s]);
  }
  return true;
}

bool Shooting::Differentiate(const Shot& shot, Matrix& gradients) {
  if (gradients.rows() != functions() || gradients.columns() != size()) {
    gradients = Matrix(functions(), size());
  }
  RunAlong(slope_runner_, shot.points, slopes_);
  RunAlong(rate_slope_runner_, shot.points, all_rate_slopes_);
  // Where a path constraint is not imposed, it need not be defined.
  for (size_t e = 0; e < form_->integrands.entries.size() && !walls_.empty(); ++e) {
    const int r = form_->integrands.entries[e].row - form_->states;
    if (r < 0 || r >= std::ssize(form_->phase.path)) continue;
    if (walls_[r].imposed.front() && walls_[r].imposed.back()) continue;
    for (int k = 0; k < mesh_.intervals(); ++k) {
      if (!walls_[r].imposed[k]) slopes_.Row(k)[e] = 0;
    }
  }
  factored_length_ = 0;
  double sum = 0;
  for (int first = 0; first < functions(); first += kLanes) {
    const int count = std::min(kLanes, functions() - first);
    Adjoint adjoint = EmptyAdjoint();
    for (int lane = 0; lane < count; ++lane) Weigh(first + lane, 1, lane, adjoint);
    AddEnd(shot, 1, adjoint);
    for (int k = mesh_.intervals() - 1; k >= 0; --k) {
      if (!StepBack(shot, k, adjoint)) return false;
    }
    AddStart(shot, adjoint);
    for (int lane = 0; lane < count; ++lane) {
      for (int i = 0; i < size(); ++i) {
        sum += gradients(first + lane, i) = scales_[i] * adjoint.gradient[i][lane];
      }
    }
  }
  return std::isfinite(sum);
}

void Shooting::RecordStep(const Shot& shot, int step, const Adjoint& adjoint,
                          PhaseTrajectory& path) const {
  for (int i = 0; i < form_->states; ++i) {
    path.costates(step, i) = adjoint.weights[i][0];
    path.node_costates(step, i) = adjoint.node[i][0];
  }
  for (int c = form_->states; c < form_->first_static(); ++c) {
    path.bound_multipliers(step, c) = -adjoint.forces[c][0] / mesh_.Length(step);
  }
  for (const Wall& wall : walls_) {
    (wall.on_state ? path.bound_multipliers : path.path_multipliers)(step, wall.index) =
        2 * adjoint.walls[0] * Excess(wall, shot, step) / wall.size;
  }
}

Trajectory Shooting::TrajectoryOf(const Shot& shot, std::span<const double> multipliers) {
  Trajectory trajectory(form_->model, {mesh_});
  PhaseTrajectory& path = trajectory.phases[0];
  trajectory.objective = shot.values[0];
  path.node_states = shot.nodes;
  for (int k = 0; k < mesh_.intervals(); ++k) {
    std::copy_n(shot.points.Row(k).begin(), form_->first_static(), path.variables.Row(k).begin());
  }
  std::copy_n(shot.points.Row(0).begin() + form_->first_static(), form_->statics,
              trajectory.statics.begin());
  Matrix gradients;
  if (multipliers.empty() || !Differentiate(shot, gradients)) return trajectory;

  Adjoint adjoint = EmptyAdjoint();
  for (int f = 0; f < functions(); ++f) {
    const bool on_static = f > 0 && f <= std::ssize(limits_) && !limits_[f - 1].junction;
    if (!on_static) Weigh(f, multipliers[f], 0, adjoint);
  }
  AddEnd(shot, 1, adjoint);
  for (int i = 0; i < form_->states; ++i) {
    path.node_costates(mesh_.intervals(), i) = adjoint.node[i][0];
  }
  for (int k = mesh_.intervals() - 1; k >= 0; --k) {
    StepBack(shot, k, adjoint);
    RecordStep(shot, k, adjoint, path);
  }
  AddStart(shot, adjoint);
  for (int j = 0; j < 2; ++j) {
    std::vector<double>& out = trajectory.junction_multipliers[j];
    for (size_t r = 0; r < out.size(); ++r) out[r] = adjoint.ends[j][r][0];
  }
  for (int s = 0; s < form_->statics; ++s) {
    trajectory.static_multipliers[s] = -adjoint.gradient[s][0];
  }
  trajectory.has_multipliers = true;
  return trajectory;
}

}  // namespace bolza
