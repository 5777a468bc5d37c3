// Nlp's structure and evaluation. Its conversions to and from trajectories are in nlp_transfer.cc.
#include "core/transcription/nlp.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/linalg/vector.h"
#include "core/transcription/dependence.h"
#include "core/transcription/sampling.h"

namespace bolza {
namespace {

Layout LayoutOf(const Functions& functions, const std::vector<Mesh>& meshes) {
  const Model& model = functions.model;
  std::vector<PhaseShape> phases;
  for (size_t p = 0; p < meshes.size(); ++p) {
    phases.push_back({.states = static_cast<int>(model.phases[p].states.size()),
                      .controls = static_cast<int>(model.phases[p].controls.size()),
                      .path_rows = static_cast<int>(model.phases[p].path.size()),
                      .degree = meshes[p].degree,
                      .intervals = meshes[p].intervals(),
                      .slope = meshes[p].basis().slope,
                      .end = meshes[p].basis().end,
                      .jacobian = functions.phases[p].jacobian,
                      .hessian = functions.phases[p].hessian});
  }
  std::vector<JunctionShape> junctions;
  for (const Function& junction : functions.junctions) {
    junctions.push_back({junction.rows, junction.jacobian, junction.hessian});
  }
  return {std::move(phases), std::move(junctions), static_cast<int>(model.statics.size())};
}

// A limit so far out that it can only be meant as none.
double ScaledLimit(double limit, double size) {
  return std::abs(limit) > 1e18 * size ? std::copysign(INFINITY, limit) : limit / size;
}

void SetLimits(Limits& limits, int index, const Bounds& bounds, double size) {
  if (bounds.IsEquality()) return;
  Numbers(limits.lower)[index] = ScaledLimit(bounds.lower.value, size);
  Numbers(limits.upper)[index] = ScaledLimit(bounds.upper.value, size);
}

}  // namespace

Nlp::Nlp(const Functions& functions, std::vector<Mesh> meshes, Scaling scaling,
         const Workers& workers)
    : functions_(&functions),
      workers_(&workers),
      meshes_(std::move(meshes)),
      scaling_(std::move(scaling)),
      layout_(LayoutOf(functions, meshes_)),
      matrix_(layout_),
      variable_weights_(layout_.variable_packs),
      row_weights_(layout_.row_packs) {
  phases_.reserve(meshes_.size());
  for (int p = 0; p < std::ssize(meshes_); ++p) {
    Weigh(p);
    phases_.emplace_back(functions, p, meshes_[p], layout_, scaling_, row_weights_, workers);
  }
  for (size_t j = 0; j < layout_.junctions.size(); ++j) {
    const JunctionLayout& junction = layout_.junctions[j];
    for (const int column : junction.columns) Numbers(variable_weights_)[column] = 1;
    std::fill_n(Numbers(row_weights_) + junction.first_row, junction.rows, 1);
    const Function& function = functions.junctions[j];
    inputs_.resize(std::max(inputs_.size(), function.inputs.size()));
    outputs_.resize(std::max<size_t>({outputs_.size(), function.outputs.size(),
                                      function.derivatives.output_count() + size_t{0}}));
  }
}

void Nlp::Weigh(int p) {
  const PhaseLayout& phase = layout_.phases[p];
  const Mesh& mesh = meshes_[p];
  const Basis& basis = mesh.basis();
  for (int block = 0; block < phase.blocks; ++block) {
    Pack* variables = &variable_weights_[phase.VariablesOf(block)];
    Pack* rows = &row_weights_[phase.RowsOf(block)];
    for (int j = 0; j < phase.degree; ++j) {
      Pack live{}, share{}, weight{};
      for (int lane = 0; lane < phase.IntervalsIn(block); ++lane) {
        live[lane] = 1;
        weight[lane] = basis.weights[j];
        share[lane] = basis.weights[j] * mesh.Length(block * kLanes + lane);
      }
      std::fill_n(rows, phase.states, live);
      for (int c = 0; c < phase.states + phase.controls; ++c) variables[phase.Slot(c) + j] = share;
      for (int r = 0; r < phase.states + phase.path_rows; ++r) {
        rows[phase.Slot(r) + j] = r < phase.states ? weight : share;
      }
    }
  }
  if (phase.path_rows == 0) return;
  const Model& model = functions_->model;
  const std::vector<double> taus = mesh.Taus();
  for (int r = 0; r < phase.path_rows; ++r) {
    const Constraint& constraint = model.phases[p].path[r];
    const std::vector<bool> imposed = ImposedAt(model, model.phases[p], constraint, taus);
    for (int i = 0; i < mesh.points(); ++i) {
      if (imposed[i] && constraint.from < constraint.to) continue;
      const int index = phase.RowIndex(i / phase.degree, i % phase.degree, phase.states + r);
      Numbers(row_weights_)[index] = imposed[i] ? 1 : 0;
    }
  }
}

void Nlp::MoveNodes(int p, std::vector<double> nodes) {
  meshes_[p].nodes = std::move(nodes);
  phases_[p].Fit(meshes_[p]);
}

void Nlp::Distort(Distortion distortion) {
  for (size_t p = 0; p < phases_.size(); ++p) phases_[p].Fit(meshes_[p], distortion);
}

void Nlp::LoadJunctionInputs(int j, ConstSpan x) {
  const std::vector<int>& columns = layout_.junctions[j].columns;
  for (size_t c = 0; c < columns.size(); ++c) {
    inputs_[c] = scaling_.junctions[j].columns[c] * Numbers(x)[columns[c]];
  }
}

double Nlp::Evaluate(ConstSpan x, Span rows) {
  rows[layout_.row_packs - 1] = Pack{};
  double objective = 0;
  for (PhaseEvaluator& phase : phases_) objective += phase.Evaluate(x, rows);
  for (int j = 0; j < std::ssize(layout_.junctions); ++j) {
    const JunctionLayout& junction = layout_.junctions[j];
    LoadJunctionInputs(j, x);
    functions_->junctions[j].values.Evaluate(inputs_, outputs_, registers_);
    for (int r = 0; r < junction.rows; ++r) {
      const Bounds& bounds = functions_->model.junctions[j].constraints[r].bounds;
      const double offset = bounds.IsEquality() ? bounds.lower.value : 0;
      Numbers(rows)[junction.first_row + r] =
          (outputs_[r] - offset) / scaling_.junctions[j].rows[r];
    }
    objective += outputs_[junction.rows] / scaling_.objective;
  }
  return std::isfinite(objective + SumNorm(rows.first(layout_.row_packs))) ? objective : NAN;
}

bool Nlp::Differentiate(ConstSpan x, ConstSpan y, double objective_factor, Span gradient) {
  const int tail = layout_.phases[0].first_final_state / kLanes;
  Fill(gradient.subspan(tail, layout_.variable_packs - tail), 0);
  for (size_t p = 0; p < phases_.size(); ++p) {
    if (!phases_[p].Differentiate(x, y, objective_factor, gradient, matrix_.phases[p]))
      return false;
  }
  double check = 0;
  for (int j = 0; j < std::ssize(layout_.junctions); ++j) {
    const JunctionLayout& junction = layout_.junctions[j];
    const Function& function = functions_->junctions[j];
    const Scaling::Sizes& sizes = scaling_.junctions[j];
    const double cost_weight = objective_factor / scaling_.objective;
    LoadJunctionInputs(j, x);
    for (int r = 0; r < junction.rows; ++r) {
      inputs_[function.first_weight + r] = Numbers(y)[junction.first_row + r] / sizes.rows[r];
    }
    inputs_[function.first_weight + junction.rows] = cost_weight;
    function.derivatives.Evaluate(inputs_, outputs_, registers_);
    const double* value = outputs_.data();
    double* out = matrix_.junctions[j].jacobian.data();
    for (const auto [row, column] : function.jacobian) {
      check += * out++ = *value++ * sizes.columns[column] / sizes.rows[row];
    }
    for (const int column : function.cost_columns) {
      check += Numbers(gradient)[junction.columns[column]] +=
          cost_weight * *value++ * sizes.columns[column];
    }
    out = matrix_.junctions[j].hessian.data();
    for (const auto [row, column] : function.hessian) {
      check += * out++ = *value++ * sizes.columns[row] * sizes.columns[column];
    }
  }
  return std::isfinite(check);
}

double Nlp::ModelObjective(ConstSpan x, double f) const {
  for (const PhaseEvaluator& phase : phases_) f -= phase.Roughness(x);
  return f * scaling_.objective;
}

Vector Nlp::RowShares() const {
  Vector shares = row_weights_;
  for (const PhaseLayout& phase : layout_.phases) {
    for (int block = 0; block < phase.blocks; ++block) {
      Pack* rows = &shares[phase.RowsOf(block)];
      std::fill_n(rows, phase.states, Pack{});
      std::copy_n(&variable_weights_[phase.VariablesOf(block) + phase.states],
                  phase.states * phase.degree, rows + phase.states);
    }
  }
  return shares;
}

Limits Nlp::VariableLimits() const {
  Limits limits{Vector(layout_.variable_packs, Pack::Of(-INFINITY)),
                Vector(layout_.variable_packs, Pack::Of(INFINITY))};
  const Model& model = functions_->model;
  for (size_t p = 0; p < layout_.phases.size(); ++p) {
    const PhaseLayout& phase = layout_.phases[p];
    for (int c = 0; c < phase.states + phase.controls; ++c) {
      const Variable& variable = VariableOf(model.phases[p], c);
      if (variable.bounds.IsFree()) continue;
      const double size = scaling_.phases[p].columns[c];
      for (int k = 0; k < phase.intervals; ++k) {
        for (int j = 0; j < phase.degree; ++j) {
          SetLimits(limits, phase.VariableIndex(k, j, c), variable.bounds, size);
        }
      }
      if (meshes_[p].scheme == Scheme::kRadau && variable.fixed_final &&
          IsSettledAt(model, model.phases[p], End::kFinal, variable.symbol, variable.bounds)) {
        SetLimits(limits, phase.VariableIndex(phase.intervals - 1, phase.degree - 1, c), {}, size);
      }
    }
  }
  for (int i = 0; i < layout_.statics; ++i) {
    SetLimits(limits, layout_.first_static + i, model.statics[i].bounds, scaling_.statics[i]);
  }
  return limits;
}

Limits Nlp::RowLimits() const {
  Limits limits{Vector(layout_.row_packs), Vector(layout_.row_packs)};
  const Model& model = functions_->model;
  for (size_t p = 0; p < layout_.phases.size(); ++p) {
    const PhaseLayout& phase = layout_.phases[p];
    for (int r = phase.states; r < phase.states + phase.path_rows; ++r) {
      const Bounds& bounds = model.phases[p].path[r - phase.states].bounds;
      for (int k = 0; k < phase.intervals; ++k) {
        for (int j = 0; j < phase.degree; ++j) {
          const int index = phase.RowIndex(k, j, r);
          if (Numbers(row_weights_)[index] > 0)
            SetLimits(limits, index, bounds, scaling_.phases[p].rows[r]);
        }
      }
    }
  }
  for (size_t j = 0; j < layout_.junctions.size(); ++j) {
    for (int r = 0; r < layout_.junctions[j].rows; ++r) {
      SetLimits(limits, layout_.junctions[j].first_row + r,
                model.junctions[j].constraints[r].bounds, scaling_.junctions[j].rows[r]);
    }
  }
  return limits;
}

Vector Nlp::Regularization(double amount) const {
  Vector result = row_weights_;
  for (Pack& pack : result) {
    for (double& value : pack.lane) value = value > 0 ? amount / value : 1;
  }
  return result;
}

}  // namespace bolza
