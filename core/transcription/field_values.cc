#include "core/transcription/field_values.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <string>

#include "core/transcription/guess.h"

namespace bolza {
namespace {

// A mean over a phase samples it so often.
constexpr int kTimes = 24;

using Projection = std::vector<std::vector<double>>;

// `factors` may leave out the last shapes.
std::vector<double> Projected(const Projection& projection, std::span<const double> factors) {
  std::vector<double> coordinates(projection[0].size());
  for (size_t i = 0; i < factors.size(); ++i) {
    for (size_t j = 0; j < coordinates.size(); ++j) coordinates[j] += factors[i] * projection[i][j];
  }
  return coordinates;
}

void CopyColumn(const Matrix& from, int column, Matrix& to, int target) {
  for (int i = 0; i < from.rows(); ++i) to(i, target) = from(i, column);
}

// All that is no coordinate of a field is matched by name.
void CopyPlain(const Phase& old_phase, const PhaseTrajectory& old, const Phase& phase,
               PhaseTrajectory& path) {
  std::map<std::string_view, int> columns, rows;
  for (int c = 0; c < old.variables.columns(); ++c) columns[VariableOf(old_phase, c).name] = c;
  for (int c = 0; c < path.variables.columns(); ++c) {
    const auto known = columns.find(VariableOf(phase, c).name);
    if (known == columns.end() || VariableOf(phase, c).role == Variable::Role::kField) continue;
    CopyColumn(old.variables, known->second, path.variables, c);
    CopyColumn(old.bound_multipliers, known->second, path.bound_multipliers, c);
    if (c >= path.states()) continue;
    CopyColumn(old.node_states, known->second, path.node_states, c);
    CopyColumn(old.costates, known->second, path.costates, c);
    CopyColumn(old.node_costates, known->second, path.node_costates, c);
  }
  std::vector<bool> taken(old_phase.path.size());
  for (int r = 0; r < std::ssize(phase.path); ++r) {
    for (int o = 0; o < std::ssize(taken); ++o) {
      if (taken[o] || old_phase.path[o].name != phase.path[r].name) continue;
      CopyColumn(old.path_multipliers, o, path.path_multipliers, r);
      taken[o] = true;
      break;
    }
  }
}

// Projects one field's states and costates, row by row.
struct FieldTransfer {
  void Run(const Matrix& states, const Matrix& costates, const std::vector<double>& taus,
           Matrix& new_states, Matrix& new_costates) const {
    for (int row = 0; row < states.rows(); ++row) {
      for (int time = 0; time < order; ++time) {
        const int source = old_first + time * from.coordinates;
        const auto own = states.Row(row).subspan(source, from.coordinates);
        std::vector<double> duals(from.coordinates);
        for (int i = 0; i < from.coordinates; ++i) {
          duals[i] = costates(row, source + i) * (time == 0 ? from.stretch[i] : 1);
        }
        duals = Projected(projection, duals);
        const std::vector<double> values =
            time == 0 ? Projected(projection, reader.FactorsOf(states.Row(row), taus[row]))
                      : Projected(projection, own);
        for (int j = 0; j < to.coordinates; ++j) {
          const double stretch = time == 0 ? to.stretch[j] : 1;
          new_states(row, first + time * to.coordinates + j) = values[j] * stretch;
          new_costates(row, first + time * to.coordinates + j) = duals[j] / stretch;
        }
      }
    }
  }

  const FieldBasis& from;
  const FieldBasis& to;
  const Projection& projection;
  FieldReader reader;
  int order, old_first, first;
};

// A row that starts a coordinate of a field has the opposite of its costate as its multiplier.
void TransferJunction(const Model& from, const Trajectory& old, const Model& model, int j,
                      Trajectory& trajectory) {
  std::multimap<std::string, double> known;
  for (size_t r = 0; r < from.junctions[j].constraints.size(); ++r) {
    known.emplace(from.junctions[j].constraints[r].name, old.junction_multipliers[j][r]);
  }
  for (int c = 0; j < std::ssize(model.phases) && c < trajectory.phases[j].states(); ++c) {
    const Phase& phase = model.phases[j];
    if (phase.states[c].role != Variable::Role::kField) continue;
    const std::string name = "initial " + phase.states[c].name + (j > 0 ? " in " + phase.name : "");
    known.erase(name);
    known.emplace(name, -trajectory.phases[j].node_costates(0, c));
  }
  for (size_t r = 0; r < model.junctions[j].constraints.size(); ++r) {
    const std::string& name = model.junctions[j].constraints[r].name;
    const auto found = known.lower_bound(name);
    if (found == known.end() || found->first != name) continue;
    trajectory.junction_multipliers[j][r] = found->second;
    known.erase(found);
  }
}

}  // namespace

FieldReader::FieldReader(const Model& model, const Trajectory& trajectory, int phase, int field)
    : phase_(&model.phases[phase]),
      path_(&trajectory.phases[phase]),
      statics_(&trajectory.statics) {
  std::vector<Expr> inputs = SymbolsOf(phase_->states);
  for (const Variable& variable : model.statics) inputs.push_back(variable.symbol);
  inputs.push_back(phase_->tau);
  tape_ = Tape(model.graph, inputs, model.galerkin->placements[phase][field].factors);
}

std::vector<double> FieldReader::FactorsAt(double tau) const {
  std::vector<double> variables(path_->variables.columns());
  path_->VariablesAt(*phase_, tau, variables);
  return FactorsOf(variables, tau);
}

std::vector<double> FieldReader::FactorsOf(std::span<const double> states, double tau) const {
  std::vector<double> inputs(states.begin(), states.begin() + path_->states());
  inputs.insert(inputs.end(), statics_->begin(), statics_->end());
  inputs.push_back(tau);
  std::vector<double> factors(tape_.output_count()), registers;
  tape_.Evaluate(inputs, factors, registers);
  return factors;
}

double FieldValue(const FieldBasis& basis, std::span<const double> factors, double x) {
  const Stencil stencil = basis.elements.At(x, 0);
  double sum = 0;
  for (int i = 0; i < stencil.count; ++i) {
    for (const auto [shape, value] : basis.by_freedom[stencil.freedoms[i]]) {
      sum += stencil.weights[i] * value * factors[shape];
    }
  }
  return sum;
}

Trajectory Transfer(const Model& from, const Trajectory& trajectory, const Functions& to) {
  const Model& model = to.model;
  Trajectory result = GuessOf(to, trajectory.Meshes());
  result.has_multipliers = trajectory.has_multipliers;
  for (size_t s = 0; s < std::min(result.statics.size(), trajectory.statics.size()); ++s) {
    result.statics[s] = trajectory.statics[s];
    result.static_multipliers[s] = trajectory.static_multipliers[s];
  }
  for (size_t p = 0; p < model.phases.size(); ++p) {
    CopyPlain(from.phases[p], trajectory.phases[p], model.phases[p], result.phases[p]);
  }
  const Galerkin &before = *from.galerkin, &after = *model.galerkin;
  for (int f = 0; f < std::ssize(after.bases); ++f) {
    const Projection projection = Projections(before.bases[f], after.bases[f]);
    for (int p = 0; p < std::ssize(model.phases); ++p) {
      const FieldTransfer transfer{before.bases[f],
                                   after.bases[f],
                                   projection,
                                   FieldReader(from, trajectory, p, f),
                                   after.forms->fields[f].order,
                                   before.placements[p][f].first_state,
                                   after.placements[p][f].first_state};
      const PhaseTrajectory& old = trajectory.phases[p];
      PhaseTrajectory& path = result.phases[p];
      transfer.Run(old.node_states, old.node_costates, old.mesh.nodes, path.node_states,
                   path.node_costates);
      transfer.Run(old.variables, old.costates, old.mesh.Taus(), path.variables, path.costates);
    }
  }
  for (int j = 0; j < std::ssize(model.junctions); ++j) {
    TransferJunction(from, trajectory, model, j, result);
  }
  return result;
}

double UnresolvedShare(const Model& model, const Trajectory& trajectory, const Model& coarser) {
  double worst = 0;
  for (int f = 0; f < std::ssize(model.galerkin->bases); ++f) {
    const FieldBasis &fine = model.galerkin->bases[f], &coarse = coarser.galerkin->bases[f];
    const Axis& axis = model.galerkin->forms->axes[model.galerkin->forms->fields[f].axis];
    const std::vector<SpacePoint> rule = GaussRule(NodesThrough(axis.corners, fine.shapes), 4);
    const Projection projection = Projections(fine, coarse);
    double whole = 0, lost = 0;
    for (int p = 0; p < std::ssize(model.phases); ++p) {
      const FieldReader reader(model, trajectory, p, f);
      for (int i = 0; i < kTimes; ++i) {
        const std::vector<double> factors = reader.FactorsAt((i + 0.5) / kTimes);
        std::vector<double> kept = Projected(projection, factors);
        kept.insert(kept.end(), factors.begin() + fine.coordinates, factors.end());
        for (const auto [x, weight] : rule) {
          const double value = FieldValue(fine, factors, x);
          whole += weight * value * value;
          lost += weight * std::pow(value - FieldValue(coarse, kept, x), 2);
        }
      }
    }
    if (whole > 0) worst = std::max(worst, lost / whole);
  }
  return worst;
}

double LumpedShare(const Model& model, const Trajectory& trajectory) {
  double worst = 0;
  for (int f = 0; f < std::ssize(model.galerkin->bases); ++f) {
    const FieldBasis& basis = model.galerkin->bases[f];
    double whole = 0, lumped = 0;
    for (int p = 0; p < std::ssize(model.phases); ++p) {
      const FieldReader reader(model, trajectory, p, f);
      for (int i = 0; i < kTimes; ++i) {
        const std::vector<double> factors = reader.FactorsAt((i + 0.5) / kTimes);
        for (int c = 0; c < basis.coordinates; ++c) {
          whole += factors[c] * factors[c];
          if (c >= basis.modes) lumped += factors[c] * factors[c];
        }
      }
    }
    if (whole > 0) worst = std::max(worst, lumped / whole);
  }
  return worst;
}

}  // namespace bolza
