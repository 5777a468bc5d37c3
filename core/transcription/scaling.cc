#include "core/transcription/scaling.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/transcription/sampling.h"

namespace bolza {
namespace {

// More points than this say no more about sizes.
constexpr int kSampledPoints = 64;
// A variable that a solution leaves below this share of its nominal size is taken to be at rest.
constexpr double kLeastShare = 1e-3;

double Finite(double value) { return std::isfinite(value) ? std::abs(value) : 0; }

// The size of a variable of which nothing is known but its bounds and end values.
double NominalSize(const Variable& variable) {
  if (variable.scale) return *variable.scale;
  if (variable.role == Variable::Role::kField) return 1;
  const double ends = std::max(Finite(variable.fixed_initial.value_or(0)),
                               Finite(variable.fixed_final.value_or(0)));
  if (ends > 0) return ends;
  const double lower = variable.bounds.lower.value, upper = variable.bounds.upper.value;
  const double reach = std::max(std::abs(lower), std::abs(upper));
  // Wide bounds often only stand for no bounds, so they count by their root.
  if (!std::isfinite(reach) || reach > 1e12) return 1;
  return reach > 1 ? std::sqrt(reach) : reach;
}

// `seen` is the largest magnitude along the trajectory.
double SizeOf(const Variable& variable, double seen, bool solved) {
  const double nominal = NominalSize(variable);
  if (solved)
    return seen > 1e-9 * nominal ? std::max(seen, kLeastShare * std::min(nominal, 1e3 * seen))
                                 : nominal;
  if (variable.scale) return nominal;
  const bool anchored =
      variable.fixed_initial.value_or(0) != 0 || variable.fixed_final.value_or(0) != 0;
  const bool trusted = variable.guess_given && !anchored && seen > kLeastShare * nominal;
  return trusted ? seen : std::max(seen, nominal);
}

// An error in a field's coordinate counts against the whole field.
void ShareAmongFamilies(const Phase& phase, std::vector<double>& sizes) {
  for (size_t first = 0, end = 0; first < phase.states.size(); first = end) {
    const int family = phase.states[first].family;
    double size = 0;
    for (; end < phase.states.size() && phase.states[end].family == family; ++end) {
      size = std::max(size, sizes[end]);
    }
    for (size_t c = first; family >= 0 && c < end; ++c) sizes[c] = size;
  }
}

std::vector<double> ColumnSizes(const Phase& phase, const PhaseTrajectory& path, bool solved) {
  std::vector<double> sizes(path.variables.columns());
  for (const Matrix* values : {&path.variables, &path.node_states}) {
    for (int i = 0; i < values->rows(); ++i) {
      const std::span<const double> row = values->Row(i);
      for (size_t c = 0; c < row.size(); ++c) sizes[c] = std::max(sizes[c], Finite(row[c]));
    }
  }
  ShareAmongFamilies(phase, sizes);
  for (int c = 0; c < std::ssize(sizes); ++c)
    sizes[c] = SizeOf(VariableOf(phase, c), sizes[c], solved);
  ShareAmongFamilies(phase, sizes);
  return sizes;
}

// Sets the rows' sizes to their largest change with one column, and returns the cost's mean change
// with all columns. `derivatives` has a row of the tape's outputs, per point.
double MeasureChanges(const Function& function, const Matrix& derivatives,
                      const std::vector<double>& shares, bool solved, Scaling::Sizes& sizes) {
  sizes.rows.assign(function.rows, 0);
  double cost = 0;
  for (int i = 0; i < derivatives.rows(); ++i) {
    const double* value = derivatives.Row(i).data();
    for (const auto [row, column] : function.jacobian) {
      sizes.rows[row] = std::max(sizes.rows[row], Finite(*value++) * sizes.columns[column]);
    }
    double change = 0, curvature = 0;
    for (const int column : function.cost_columns)
      change += Finite(*value++) * sizes.columns[column];
    // At a guess the Hessian is the cost's alone, and tells its size where it has no slope.
    for (size_t e = 0; !solved && e < function.hessian.size(); ++e) {
      const auto [row, column] = function.hessian[e];
      curvature += Finite(*value++) * sizes.columns[row] * sizes.columns[column] / 2;
    }
    cost += shares[i] * std::max(change, 0.5 * curvature);
  }
  return cost;
}

bool IsUnknown(const Variable& variable, const PhaseTrajectory& path, int column) {
  for (int i = 0; i < path.variables.rows(); ++i) {
    if (std::abs(path.variables(i, column)) > 0) return false;
  }
  return !variable.scale && !(std::isfinite(variable.bounds.lower.value) &&
                              std::isfinite(variable.bounds.upper.value));
}

// A guess may say nothing of a variable, but the dynamics do. A state with a free end is as large
// as its rate makes it. A variable that is guessed as 0 is as large as it must be to move the
// states.
void InferSizes(const Phase& phase, const PhaseTrajectory& path, const Function& function,
                const Matrix& values, const Matrix& derivatives, const std::vector<double>& shares,
                std::vector<double>& sizes) {
  const auto mean = [&](const Matrix& samples, int column) {
    double sum = 0;
    for (int i = 0; i < samples.rows(); ++i) sum += shares[i] * Finite(samples(i, column));
    return sum;
  };
  const int states = path.states(), columns = path.variables.columns();
  std::vector<bool> unknown(columns);
  for (int c = 0; c < columns; ++c) unknown[c] = IsUnknown(VariableOf(phase, c), path, c);
  std::vector<double> slopes, stiffness(states, 1);
  for (const auto [row, column] : function.jacobian) {
    slopes.push_back(mean(derivatives, static_cast<int>(slopes.size())));
    if (row == column && row < states) stiffness[row] += slopes.back();
  }
  for (int i = 0; i < states; ++i) {
    const Variable& state = phase.states[i];
    const bool pinned = state.fixed_initial && state.fixed_final;
    const double travel = std::min(mean(values, i) / stiffness[i],
                                   state.bounds.upper.value - state.bounds.lower.value);
    if (state.scale || state.guess_given || travel == 0 || (pinned && !unknown[i])) continue;
    const double size = 0.3 * travel;
    sizes[i] = std::max(sizes[i], size);
    unknown[i] = unknown[i] && size < sizes[i];
  }
  for (bool found = true; std::exchange(found, false);) {
    std::vector<double> needed(columns, INFINITY);
    for (size_t e = 0; e < slopes.size(); ++e) {
      const auto [row, column] = function.jacobian[e];
      if (row >= states || column >= columns || unknown[row] || !unknown[column] ||
          !(slopes[e] > 0))
        continue;
      needed[column] = std::min(needed[column], sizes[row] * stiffness[row] / slopes[e]);
    }
    for (int c = 0; c < columns; ++c) {
      if (!std::isnormal(needed[c])) continue;
      sizes[c] = needed[c];
      unknown[c] = false;
      found = true;
    }
  }
}

// A constraint must be met most exactly where it pushes, so its slope there is the one that counts.
void FocusOnActive(const Function& function, const Matrix& derivatives, const PhaseTrajectory& path,
                   Scaling::Sizes& sizes) {
  const Matrix& multipliers = path.path_multipliers;
  std::vector<double> strongest(multipliers.columns()), changes = strongest;
  for (int i = 0; i < multipliers.rows(); ++i) {
    for (int r = 0; r < multipliers.columns(); ++r)
      strongest[r] = std::max(strongest[r], Finite(multipliers(i, r)));
  }
  for (int e = 0; e < std::ssize(function.jacobian); ++e) {
    const int r = function.jacobian[e].row - path.states();
    for (int i = 0; r >= 0 && i < multipliers.rows(); ++i) {
      if (std::abs(multipliers(i, r)) < 1e-2 * strongest[r]) continue;
      changes[r] = std::max(changes[r],
                            Finite(derivatives(i, e)) * sizes.columns[function.jacobian[e].column]);
    }
  }
  for (size_t r = 0; r < changes.size(); ++r) {
    double& size = sizes.rows[path.states() + r];
    size = std::max(changes[r], 1e-3 * size);
  }
}

// Where a row has no slope, its limits tell its size.
double RowSize(double change, const Bounds& bounds) {
  const double limit = std::max(Finite(bounds.lower.value), Finite(bounds.upper.value));
  if (change > 1e-3 * limit) return change;
  return limit > 0 ? std::max(change, std::min(limit, std::max(1.0, 1e-3 * limit))) : 1;
}

double ScalePhase(const Functions& functions, const Trajectory& trajectory, int p,
                  Scaling& scaling) {
  const Phase& phase = functions.model.phases[p];
  const PhaseTrajectory& path = trajectory.phases[p];
  Scaling::Sizes& sizes = scaling.phases.emplace_back();
  sizes.columns = ColumnSizes(phase, path, trajectory.has_multipliers);
  sizes.columns.insert(sizes.columns.end(), scaling.statics.begin(), scaling.statics.end());

  const bool pushed = trajectory.has_multipliers && !phase.path.empty();
  const int stride = pushed ? 1 : std::max(1, path.mesh.points() / kSampledPoints);
  const Function& function = functions.phases[p];
  const Tape& tape = trajectory.has_multipliers ? function.slopes : function.derivatives;
  const Matrix derivatives = SampleAtPoints(functions.model, tape, trajectory, p, stride);
  const std::vector<double> all_shares = path.mesh.Shares();
  std::vector<double> shares(derivatives.rows());
  for (int i = 0; i < path.mesh.points(); ++i) shares[i / stride] += all_shares[i];
  if (!trajectory.has_multipliers) {
    const Matrix values = SampleAtPoints(functions.model, function.values, trajectory, p, stride);
    InferSizes(phase, path, function, values, derivatives, shares, sizes.columns);
  }
  const double cost =
      MeasureChanges(function, derivatives, shares, trajectory.has_multipliers, sizes);
  std::copy_n(sizes.columns.begin(), path.states(), sizes.rows.begin());
  if (pushed) FocusOnActive(function, derivatives, path, sizes);
  for (size_t r = 0; r < phase.path.size(); ++r) {
    sizes.rows[path.states() + r] = RowSize(sizes.rows[path.states() + r], phase.path[r].bounds);
  }
  return cost;
}

double ScaleJunction(const Functions& functions, const Trajectory& trajectory, int j,
                     Scaling& scaling) {
  Scaling::Sizes& sizes = scaling.junctions.emplace_back();
  for (const int p : {j - 1, j}) {
    if (p < 0 || p == std::ssize(scaling.phases)) continue;
    const auto states = scaling.phases[p].columns.begin();
    sizes.columns.insert(sizes.columns.end(), states, states + trajectory.phases[p].states());
  }
  sizes.columns.insert(sizes.columns.end(), scaling.statics.begin(), scaling.statics.end());
  const Function& function = functions.junctions[j];
  const std::vector<double> values = SampleAtJunction(function.derivatives, trajectory, j);
  Matrix derivatives(1, static_cast<int>(values.size()));
  std::copy(values.begin(), values.end(), derivatives.Row(0).begin());
  const double cost =
      MeasureChanges(function, derivatives, {1.0}, trajectory.has_multipliers, sizes);
  for (int r = 0; r < function.rows; ++r) {
    sizes.rows[r] = RowSize(sizes.rows[r], functions.model.junctions[j].constraints[r].bounds);
  }
  return cost;
}

}  // namespace

Scaling ScalingOf(const Functions& functions, const Trajectory& trajectory) {
  Scaling scaling;
  for (size_t i = 0; i < trajectory.statics.size(); ++i) {
    scaling.statics.push_back(SizeOf(functions.model.statics[i], Finite(trajectory.statics[i]),
                                     trajectory.has_multipliers));
  }
  double cost = 0;
  for (int p = 0; p < std::ssize(functions.phases); ++p) {
    cost += ScalePhase(functions, trajectory, p, scaling);
  }
  for (int j = 0; j < std::ssize(functions.junctions); ++j) {
    cost += ScaleJunction(functions, trajectory, j, scaling);
  }
  scaling.objective = std::isnormal(cost) ? cost : 1;
  return scaling;
}

double ObjectiveReference(double objective, const Scaling& scaling) {
  return std::max(std::abs(objective), 1e-3 * scaling.objective);
}

}  // namespace bolza
