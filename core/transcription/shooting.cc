#include "core/transcription/shooting.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/linalg/numbers.h"
#include "core/transcription/sampling.h"

namespace bolza {
namespace {

constexpr int kWidth = 4;
constexpr int kMostNewtonSteps = 20;
// Relative to the states. What such a correction leaves is smaller by orders.
constexpr double kLastCorrection = 1e-7;
constexpr double kNegligible = 1e-12;
// So that rounding cannot break a limit that fixed values just meet.
constexpr double kRounding = 1e-13;

double SizeOfRow(const std::string& name, const std::vector<Constraint>& rows,
                 std::span<const double> sizes) {
  const auto row =
      std::find_if(rows.begin(), rows.end(), [&](const Constraint& c) { return c.name == name; });
  return row == rows.end() ? 1 : sizes[row - rows.begin()];
}

}  // namespace

double Shot::Violation() const {
  return values.size() > 1 ? *std::max_element(values.begin() + 1, values.end()) : -1;
}

Shooting::Shooting(const ShootingForm& form, Mesh mesh, const Options& options, const Model& sized,
                   const Scaling& scaling)
    : form_(&form),
      mesh_(std::move(mesh)),
      options_(options),
      blank_points_(mesh_.intervals(), form.rates.values.input_count()),
      newmark_(form),
      forcing_runner_(form.forcing, kWidth),
      integrand_runner_(form.integrands.values, kWidth),
      slope_runner_(form.integrands.slopes, kWidth),
      rate_slope_runner_(form.rates.slopes, kWidth),
      forcing_(mesh_.intervals(), form.forcing.output_count()),
      slopes_(mesh_.intervals(), form.integrands.slopes.output_count()),
      all_rate_slopes_(mesh_.intervals(), form.linear ? 0 : form.rates.slopes.output_count()),
      rate_slopes_(form.rates.entries.size()),
      change_(form.states) {
  for (int s = 0; s < form.statics; ++s) {
    const Bounds& bounds = form.model.statics[s].bounds;
    AddVariable(options.path_and_box ? bounds : Bounds(), scaling.statics[s]);
    if (!options.path_and_box) AddLimits({}, s, bounds, scaling.statics[s]);
  }
  const std::vector<double>& sizes = scaling.phases[0].columns;
  std::vector<bool> starts_state(form.model.junctions[0].constraints.size());
  for (int i = 0; i < form.states; ++i) {
    if (form.starts[i]) {
      starts_state[form.starts[i]->row] = true;
    } else {
      free_states_.push_back(i);
      AddVariable({}, sizes[i]);
    }
  }
  const std::vector<double> taus = mesh_.Taus();
  for (int k = 0; k < mesh_.intervals(); ++k) {
    blank_points_(k, form.tau_input()) = taus[k];
    for (int c = 0; c < form.controls; ++c) {
      const double size = sizes[sized.phases[0].states.size() + c];
      AddVariable(form.phase.controls[c].bounds, size / std::sqrt(mesh_.Length(k)));
    }
  }
  for (int c = 0; c < std::ssize(form.phase.combs); ++c) {
    const std::vector<double> density = mesh_.Density(form.phase.combs[c]);
    for (int k = 0; k < mesh_.intervals(); ++k)
      blank_points_(k, form.tau_input() + 1 + c) = density[k];
  }
  for (int j = 0; j < 2; ++j) {
    const std::vector<Constraint>& rows = form.model.junctions[j].constraints;
    for (int r = 0; r < std::ssize(rows); ++r) {
      if (j == 0 && starts_state[r]) continue;
      AddLimits(j, r, rows[r].bounds,
                SizeOfRow(rows[r].name, sized.junctions[j].constraints, scaling.junctions[j].rows));
    }
  }
  if (options.path_and_box) AddWalls(sized, scaling);
}

void Shooting::AddVariable(const Bounds& bounds, double scale) {
  scales_.push_back(scale);
  lower_.push_back(bounds.lower.value / scale);
  upper_.push_back(bounds.upper.value / scale);
}

void Shooting::AddLimits(std::optional<int> junction, int row, const Bounds& bounds, double size) {
  const double slack = bounds.IsEquality() ? options_.band : kRounding;
  const double lower = bounds.lower.value, upper = bounds.upper.value;
  if (std::isfinite(lower)) limits_.push_back({junction, row, -1 / size, lower, slack});
  if (std::isfinite(upper)) limits_.push_back({junction, row, 1 / size, upper, slack});
}

void Shooting::AddWalls(const Model& sized, const Scaling& scaling) {
  const Phase& phase = form_->phase;
  const auto sizes = std::span(scaling.phases[0].rows).subspan(sized.phases[0].states.size());
  for (int r = 0; r < std::ssize(phase.path); ++r) {
    const Constraint& row = phase.path[r];
    walls_.push_back({false, r, row.bounds.lower.value, row.bounds.upper.value,
                      SizeOfRow(row.name, sized.phases[0].path, sizes),
                      ImposedAt(form_->model, phase, row, mesh_.Taus())});
  }
  for (int i = 0; i < form_->states; ++i) {
    const Bounds& bounds = phase.states[i].bounds;
    if (bounds.IsFree()) continue;
    walls_.push_back({true, i, bounds.lower.value, bounds.upper.value, scaling.phases[0].columns[i],
                      std::vector<bool>(mesh_.intervals(), true)});
  }
}

bool Shooting::has_bands() const {
  return !walls_.empty() || std::any_of(limits_.begin(), limits_.end(), [](const Limit& limit) {
    return limit.slack != kRounding;
  });
}

double Shooting::GainFromBands(std::span<const double> multipliers) const {
  double gain = walls_.empty() ? 0 : 2 * multipliers.back() * options_.band * options_.band;
  for (size_t l = 0; l < limits_.size(); ++l) gain += multipliers[1 + l] * limits_[l].slack;
  return gain;
}

std::vector<double> Shooting::PointOf(const Trajectory& trajectory) const {
  const PhaseTrajectory& path = trajectory.phases[0];
  std::vector<double> z = trajectory.statics;
  for (const int state : free_states_) z.push_back(path.node_states(0, state));
  for (const double tau : mesh_.Taus()) {
    const int k = path.mesh.IntervalOf(tau);
    const Weights weights =
        path.mesh.basis().ControlWeights((tau - path.mesh.nodes[k]) / path.mesh.Length(k));
    for (int c = 0; c < form_->controls; ++c) {
      double& value = z.emplace_back();
      for (int j = 0; j < path.mesh.degree; ++j) {
        value += weights[j] * path.variables(k * path.mesh.degree + j, path.states() + c);
      }
    }
  }
  for (int i = 0; i < size(); ++i) z[i] = std::clamp(z[i] / scales_[i], lower_[i], upper_[i]);
  return z;
}

std::vector<double> Shooting::AtEnd(const Tape& tape, const Shot& shot, int junction) {
  const std::span<const double> states = shot.nodes.Row(junction * mesh_.intervals());
  const auto statics = shot.points.Row(0).subspan(form_->first_static(), form_->statics);
  std::vector<double> inputs(states.begin(), states.end()), outputs(tape.output_count());
  inputs.insert(inputs.end(), statics.begin(), statics.end());
  tape.Evaluate(inputs, outputs, registers_);
  return outputs;
}

// Sets all that z gives directly: the controls, the statics and the initial states.
void Shooting::SetInputs(Shot& shot) {
  const int steps = mesh_.intervals();
  if (shot.nodes.rows() != steps + 1 || shot.nodes.columns() != form_->states) {
    shot.nodes = Matrix(steps + 1, form_->states);
    shot.integrands = Matrix(steps, form_->integrands.values.output_count());
  }
  shot.points = blank_points_;
  const auto value = [&](int i, const Variable& variable) {
    return std::clamp(scales_[i] * shot.z[i], variable.bounds.lower.value,
                      variable.bounds.upper.value);
  };
  for (int k = 0, i = first_control(); k < steps; ++k) {
    double* input = shot.points.Row(k).data() + form_->states;
    for (const Variable& control : form_->phase.controls) *input++ = value(i++, control);
    for (int s = 0; s < form_->statics; ++s) {
      *input++ = options_.path_and_box ? value(s, form_->model.statics[s]) : scales_[s] * shot.z[s];
    }
  }
  const std::span<double> first = shot.nodes.Row(0);
  std::fill(first.begin(), first.end(), 0);
  const std::vector<double> rows = AtEnd(form_->ends[0].values, shot, 0);
  for (int state = 0, i = form_->statics; state < form_->states; ++state) {
    if (const std::optional<ShootingForm::Start>& start = form_->starts[state]) {
      const Bounds& bounds = form_->model.junctions[0].constraints[start->row].bounds;
      first[state] = (bounds.lower.value - rows[start->row]) / start->slope;
    } else {
      first[state] = scales_[i] * shot.z[i];
      ++i;
    }
  }
}

void Shooting::RunAlong(TapeRunner& runner, const Matrix& inputs, Matrix& outputs) {
  constexpr int kBatch = kWidth * kLanes;
  for (int first = 0; first < inputs.rows() && outputs.columns() > 0; first += kBatch) {
    const int count = std::min(kBatch, inputs.rows() - first);
    for (int i = 0; i < inputs.columns(); ++i) {
      double* input = Numbers(runner.input(i));
      for (int lane = 0; lane < count; ++lane) input[lane] = inputs(first + lane, i);
    }
    runner.Run();
    for (int i = 0; i < outputs.columns(); ++i) {
      const double* output = Numbers(runner.output(i));
      for (int lane = 0; lane < count; ++lane) outputs(first + lane, i) = output[lane];
    }
  }
}

bool Shooting::IsFactoredFor(int step) const {
  return std::abs(mesh_.Length(step) - factored_length_) <= 1e-11 * factored_length_;
}

bool Shooting::FactorAt(const Shot& shot, int step) {
  if (form_->linear && IsFactoredFor(step)) return true;
  const double length = mesh_.Length(step);
  factored_length_ = length;
  form_->rates.slopes.Evaluate(shot.points.Row(step), rate_slopes_, registers_);
  return newmark_.Factor(length, rate_slopes_);
}

// The middle m of the step solves  A m = 2M x + h F(0).
bool Shooting::StepLinear(Shot& shot, int step) {
  const std::span<double> middle = shot.points.Row(step).first(form_->states);
  const std::span<const double> from = shot.nodes.Row(step), forcing = forcing_.Row(step);
  const double length = mesh_.Length(step);
  if (!FactorAt(shot, step)) return false;
  for (int i = 0; i < form_->states; ++i) middle[i] = length * forcing[i];
  const double* mass = form_->masses.data();
  for (const auto [row, column] : form_->mass) middle[row] += 2 * *mass++ * from[column];
  newmark_.Solve(middle);
  return true;
}

// Newton's method on  h F(m) - 2M (m - x) = 0,  from the last step's line. A matrix serves for as
// long as two corrections with it leave next to nothing, which on a fine mesh is for many steps.
bool Shooting::StepByNewton(Shot& shot, int step) {
  const std::span<double> middle = shot.points.Row(step).first(form_->states);
  const std::span<const double> from = shot.nodes.Row(step);
  double largest = 0;
  for (int i = 0; i < form_->states; ++i) {
    middle[i] = step == 0 ? from[i] : 2 * from[i] - shot.points(step - 1, i);
    largest = std::max(largest, std::abs(middle[i]));
  }
  bool fresh = false;
  double before = 0;
  for (int iteration = 0; iteration < kMostNewtonSteps; ++iteration) {
    form_->rates.values.Evaluate(shot.points.Row(step), change_, registers_);
    for (double& rate : change_) rate *= mesh_.Length(step);
    const double* mass = form_->masses.data();
    for (const auto [row, column] : form_->mass) {
      change_[row] -= 2 * *mass++ * (middle[column] - from[column]);
    }
    if (iteration >= 2 || (iteration == 0 && !IsFactoredFor(step))) {
      if (!FactorAt(shot, step)) return false;
      fresh = true;
    }
    newmark_.Solve(change_);
    double size = 0;
    for (int i = 0; i < form_->states; ++i) {
      middle[i] += change_[i];
      largest = std::max(largest, std::abs(middle[i]));
      if (change_[i] != 0)
        size = std::max(size, std::abs(change_[i]) / (std::abs(middle[i]) + 1e-3 * largest));
    }
    const double left = before > 0 ? size * size / before : size;
    if (size <= kLastCorrection && (fresh || left <= kNegligible)) {
      if (left > kNegligible / 4) factored_length_ = 0;
      return true;
    }
    before = size;
  }
  return false;
}

// In units of the wall's size: positive above it, negative below it.
double Shooting::Excess(const Wall& wall, const Shot& shot, int step) {
  if (!wall.imposed[step]) return 0;
  const double value = (wall.on_state ? shot.points : shot.integrands)(step, wall.index);
  return (value - std::clamp(value, wall.lower, wall.upper)) / wall.size;
}

void Shooting::Evaluate(Shot& shot) {
  RunAlong(integrand_runner_, shot.points, shot.integrands);
  const std::array<std::vector<double>, 2> ends = {AtEnd(form_->ends[0].values, shot, 0),
                                                   AtEnd(form_->ends[1].values, shot, 1)};
  double cost = ends[0].back() + ends[1].back(), violation = 0;
  for (int k = 0; k < mesh_.intervals(); ++k) {
    cost += mesh_.Length(k) * shot.integrands.Row(k).back();
    for (const Wall& wall : walls_) {
      const double excess = Excess(wall, shot, k);
      violation += mesh_.Length(k) * excess * excess;
    }
  }
  shot.values = {cost};
  for (const Limit& limit : limits_) {
    const double value = limit.junction ? ends[*limit.junction][limit.row]
                                        : shot.points(0, form_->first_static() + limit.row);
    shot.values.push_back(limit.factor * (value - limit.bound) - limit.slack);
  }
  if (!walls_.empty()) shot.values.push_back(violation - options_.band * options_.band);
}

bool Shooting::Simulate(Shot& shot) {
  SetInputs(shot);
  if (form_->linear) RunAlong(forcing_runner_, shot.points, forcing_);
  factored_length_ = 0;
  for (int k = 0; k < mesh_.intervals(); ++k) {
    if (!(form_->linear ? StepLinear(shot, k) : StepByNewton(shot, k))) return false;
    const std::span<const double> middle = shot.points.Row(k), from = shot.nodes.Row(k);
    const std::span<double> to = shot.nodes.Row(k + 1);
    for (int i = 0; i < form_->states; ++i) to[i] = 2 * middle[i] - from[i];
  }
  Evaluate(shot);
  return AllFinite(shot.values) && AllFinite(shot.nodes.Row(mesh_.intervals()));
}

}  // namespace bolza
