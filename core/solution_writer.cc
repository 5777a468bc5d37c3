#include "core/solution_writer.h"

#include <cmath>
#include <string>

#include "core/analysis/sensitivity.h"
#include "core/transcription/sampling.h"

namespace bolza {
namespace {

using Numbers = google::protobuf::RepeatedField<double>;

void CopyColumn(const Matrix& from, int column, double factor, Numbers& to) {
  to.Resize(from.rows(), 0);
  double* out = to.mutable_data();
  for (int i = 0; i < from.rows(); ++i) out[i] = factor * from(i, column);
}

template <typename Message>
void WriteLimits(const Bounds& bounds, Message& out) {
  if (std::isfinite(bounds.lower.value)) out.set_lower(bounds.lower.value);
  if (std::isfinite(bounds.upper.value)) out.set_upper(bounds.upper.value);
}

v1::Series& WriteSeries(const std::string& name, const Matrix& from, int column, v1::Series* out,
                        double factor = 1) {
  out->set_name(name);
  CopyColumn(from, column, factor, *out->mutable_values());
  return *out;
}

void WriteRestraints(const Mesh& mesh, int control, v1::Series& out) {
  out.set_smoothed(!mesh.smoothed.empty() && mesh.smoothed[control]);
  for (int k = 0; !mesh.held.empty() && k < mesh.intervals(); ++k) {
    if (mesh.held[control][k]) out.add_held_intervals(k);
  }
}

void WriteVariables(const Phase& phase, const PhaseTrajectory& path, bool costates,
                    v1::PhaseSolution& out) {
  for (int c = 0; c < path.variables.columns(); ++c) {
    const Variable& variable = VariableOf(phase, c);
    if (c >= path.states()) {
      if (variable.role != Variable::Role::kDeclared) continue;
      v1::Series& control = WriteSeries(variable.name, path.variables, c, out.add_controls());
      WriteLimits(variable.bounds, control);
      WriteRestraints(path.mesh, c - path.states(), control);
      continue;
    }
    const bool declared = variable.role == Variable::Role::kDeclared;
    v1::Series& state = WriteSeries(variable.name, path.variables, c,
                                    declared ? out.add_states() : out.add_auxiliary_states());
    CopyColumn(path.node_states, c, 1, *state.mutable_mesh_values());
    WriteLimits(variable.bounds, state);
    if (!costates) continue;
    v1::Series& costate = WriteSeries(variable.name, path.costates, c,
                                      declared ? out.add_costates() : out.add_auxiliary_costates());
    CopyColumn(path.node_costates, c, 1, *costate.mutable_mesh_values());
  }
}

void WritePhase(const Task& task, const Trajectory& trajectory, int p, bool multipliers,
                v1::PhaseSolution& out) {
  const Phase& phase = task.model.phases[p];
  const PhaseTrajectory& path = trajectory.phases[p];
  const TimeSpan time = TimeSpanOf(task.model, p, trajectory.statics);
  out.set_name(phase.name);
  for (const double tau : path.mesh.nodes) out.add_mesh(time.At(tau));
  out.set_scheme(path.mesh.scheme == Scheme::kGauss ? v1::SCHEME_GAUSS : v1::SCHEME_RADAU);
  for (const double point : path.mesh.basis().points) out.add_points(point);
  WriteVariables(phase, path, multipliers, out);

  const Function& function = task.functions.phases[p];
  const Matrix values = SampleAtPoints(task.model, function.values, trajectory, p);
  for (int r = 0; r < std::ssize(phase.path); ++r) {
    if (phase.path[r].internal) continue;
    WriteLimits(phase.path[r].bounds,
                WriteSeries(phase.path[r].name, values, path.states() + r, out.add_constraints()));
  }
  if (!multipliers) return;
  const double per_time = time.duration > 0 ? 1 / time.duration : 0;
  for (const PathLimit& limit : task.verifier.probes().phases[p].limits) {
    const bool constraint = limit.kind == PathLimit::Kind::kConstraint;
    if (constraint && phase.path[limit.index].carrier) continue;
    WriteSeries(limit.name, constraint ? path.path_multipliers : path.bound_multipliers,
                limit.index, out.add_multipliers(), per_time);
  }
  v1::Series& hamiltonian =
      WriteSeries("H", values, function.rows, out.mutable_hamiltonian(), per_time);
  for (int i = 0; i < values.rows(); ++i) {
    double sum = 0;
    for (int c = 0; c < path.states(); ++c) sum += path.costates(i, c) * values(i, c);
    hamiltonian.mutable_values()->mutable_data()[i] += per_time * sum;
  }
}

void WriteJunctions(const Task& task, const Trajectory& trajectory, bool multipliers,
                    v1::Solution& solution) {
  for (int j = 0; j < std::ssize(task.model.junctions); ++j) {
    const std::vector<double> values =
        SampleAtJunction(task.functions.junctions[j].values, trajectory, j);
    const std::vector<Constraint>& constraints = task.model.junctions[j].constraints;
    for (size_t r = 0; r < constraints.size(); ++r) {
      v1::BoundaryResult& out = *(constraints[r].internal ? solution.add_auxiliary_constraints()
                                                          : solution.add_boundary_constraints());
      out.set_name(constraints[r].name);
      out.set_value(values[r]);
      if (multipliers) out.set_multiplier(trajectory.junction_multipliers[j][r]);
      WriteLimits(constraints[r].bounds, out);
    }
  }
}

void WriteVerification(const Model& model, const Outcome& outcome, v1::Solution& solution) {
  const Verification& figures = *outcome.verification;
  v1::Verification& out = *solution.mutable_verification();
  out.set_passed(figures.passed());
  out.set_tolerance(figures.tolerance);
  out.set_dynamics_error(figures.dynamics_error);
  out.set_constraint_error(figures.constraint_error);
  out.set_objective_error(figures.objective_error);
  out.set_space_error(figures.space_error.value_or(0));
  out.set_hamiltonian_residual(figures.hamiltonian_residual);
  out.set_stationarity_residual(figures.stationarity_residual);
  std::vector<TimeSpan> times;
  for (int p = 0; p < std::ssize(model.phases); ++p)
    times.push_back(TimeSpanOf(model, p, outcome.trajectory.statics));
  for (const Arc& arc : figures.arcs) {
    const std::vector<Constraint>& path = model.phases[arc.phase].path;
    if (arc.limit < std::ssize(path) && path[arc.limit].internal) continue;
    v1::Arc& written = *solution.mutable_phases(arc.phase)->add_arcs();
    written.set_constraint(arc.name);
    written.set_start(times[arc.phase].At(arc.start));
    written.set_end(times[arc.phase].At(arc.end));
    written.set_upper(arc.upper);
    if (arc.order) written.set_order(*arc.order);
    if (arc.start_jump) written.set_start_jump(*arc.start_jump);
    if (arc.end_jump) written.set_end_jump(*arc.end_jump);
  }
}

}  // namespace

void WriteOutcome(const Task& task, const Model& with_shifts, const Outcome& outcome,
                  v1::Solution& solution) {
  const Model& model = task.model;
  const Trajectory& trajectory = outcome.trajectory;
  // The multipliers of a point that has not converged would only mislead.
  const bool multipliers = trajectory.has_multipliers && outcome.verification.has_value();
  solution.set_name(model.name);
  solution.set_objective(model.objective_sign * trajectory.objective);
  for (size_t s = 0; s < model.statics.size(); ++s) {
    const bool declared = model.statics[s].role == Variable::Role::kDeclared;
    auto& values =
        *(declared ? solution.mutable_parameters() : solution.mutable_auxiliary_parameters());
    values[model.statics[s].name] = trajectory.statics[s];
  }
  for (int p = 0; p < std::ssize(model.phases); ++p)
    WritePhase(task, trajectory, p, multipliers, *solution.add_phases());
  WriteJunctions(task, trajectory, multipliers, solution);
  for (const auto& [name, value] : outcome.quantities) {
    v1::Quantity& quantity = *solution.add_quantities();
    quantity.set_name(name.data(), name.size());
    quantity.set_value(value);
  }
  for (const LocalOptimum& optimum : outcome.local_optima) {
    v1::LocalOptimum& out = *solution.add_local_optima();
    out.set_objective(model.objective_sign * optimum.objective);
    out.set_status(optimum.verified ? v1::Solution::STATUS_OPTIMAL
                                    : v1::Solution::STATUS_INACCURATE);
    out.set_count(optimum.count);
  }
  for (const NamedConstant& constant : with_shifts.constants)
    (*solution.mutable_constants())[constant.name] = constant.value;
  if (!multipliers) return;
  WriteVerification(model, outcome, solution);
  const std::vector<double> slopes = Sensitivities(with_shifts, trajectory);
  for (size_t c = 0; c < slopes.size(); ++c) {
    if (!std::isfinite(slopes[c])) continue;
    (*solution.mutable_sensitivities())[with_shifts.constants[c].name] =
        model.objective_sign * slopes[c] + 0.0;
  }
}

}  // namespace bolza
