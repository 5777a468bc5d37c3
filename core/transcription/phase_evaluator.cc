#include "core/transcription/phase_evaluator.h"

#include "core/linalg/polynomial_rows.h"
#include "core/linalg/vector.h"
#include "core/transcription/charges.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/transcription/phase_evaluator.cc"
#include <hwy/foreach_target.h>

#include "core/expr/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace bolza::HWY_NAMESPACE {
namespace {

using Plan = PhaseEvaluator::Plan;

// Scaled, a defect is (slopes) - length*duration*f/size, and a path row (g - offset)/size.
struct Block {
  Block(const Plan& plan, int block, ConstSpan x)
      : plan(plan),
        layout(*plan.layout),
        number(block),
        degree(layout.degree),
        varying(layout.states + layout.controls),
        variables(&x[layout.VariablesOf(block)]),
        weights(&plan.row_weights[layout.RowsOf(block)]),
        length(plan.lengths[block]) {}

  // Padding and rows that are not imposed may hold NaN, so they are selected away.
  HWY_INLINE Lanes ScaleRow(int row, int point, const Lanes& value) const {
    const Lanes scaled = plan.row_factors[row] * value;
    return IfLess(0.0, weights[layout.Slot(row) + point],
                  row < layout.states ? -length * scaled : scaled, 0.0);
  }
  HWY_INLINE Lanes Live(const Lanes& value) const { return IfLess(0.0, length, value, 0.0); }
  HWY_INLINE Lanes CostWeight(int point) const {
    return plan.row_factors.back() * plan.basis->weights[point] * length;
  }
  HWY_INLINE const Pack* Charge(int control) const {
    return &plan.charges[(static_cast<size_t>(number) * layout.controls + control) * degree *
                         degree];
  }
  // Half the derivative of the charge for a control's roughness by its value at a point.
  HWY_INLINE Lanes RoughnessSlope(int control, int point) const {
    const Pack* u = variables + layout.Slot(layout.states + control);
    Lanes sum = 0.0;
    for (int l = 0; l < degree; ++l) sum += Charge(control)[point * degree + l] * (u[l] - u[0]);
    return sum;
  }

  const Plan& plan;
  const PhaseLayout& layout;
  const int number;
  const int degree;
  const int varying;  // The columns that are not statics.
  const Pack* const variables;
  const Pack* const weights;
  const Lanes length;
};

void LoadInputs(const Block& b, ConstSpan x, TapeRunner& runner) {
  const Function& function = *b.plan.function;
  for (int c = 0; c < function.columns; ++c) {
    Pack* input = runner.input(c);
    const double size = b.plan.column_sizes[c];
    for (int j = 0; j < b.degree; ++j) {
      Set(input[j],
          size * (c < b.varying ? Lanes(b.variables[b.layout.Slot(c) + j])
                                : Lanes(Numbers(x)[b.plan.first_static + c - b.varying])));
    }
  }
  const int data = (function.first_weight - function.columns) * b.degree;
  Copy(&b.plan.data[static_cast<size_t>(b.number) * data], data, runner.input(function.columns));
}

double BlockRoughness(const Plan& plan, int block, ConstSpan x) {
  const Block b(plan, block, x);
  Lanes sum = 0.0;
  for (int control = 0; control < b.layout.controls; ++control) {
    const Pack* u = b.variables + b.layout.Slot(b.layout.states + control);
    for (int j = 1; j < b.degree; ++j) sum += (u[j] - u[0]) * b.RoughnessSlope(control, j);
  }
  return SumOf(sum);
}

double EvaluateBlock(const Plan& plan, int block, ConstSpan x, TapeRunner& runner, Span rows) {
  const Block b(plan, block, x);
  LoadInputs(b, x, runner);
  runner.Run();
  Pack* out = &rows[b.layout.RowsOf(block)];
  Clear(out, b.layout.states);
  for (int r = 0; r < plan.function->rows; ++r) {
    const Pack* value = runner.output(r);
    for (int j = 0; j < b.degree; ++j) {
      Set(out[b.layout.Slot(r) + j], b.ScaleRow(r, j, value[j] - plan.row_offsets[r]));
    }
  }
  Lanes cost = 0.0;
  for (int j = 0; j < b.degree; ++j)
    cost += b.CostWeight(j) * runner.output(plan.function->rows)[j];
  return SumOf(b.Live(cost)) + (plan.charges.empty() ? 0 : BlockRoughness(plan, block, x));
}

void AddRoughness(const Block& b, double objective_factor, Pack* gradient, Pack* coupling) {
  const int square = b.degree * b.degree;
  for (int control = 0; !b.plan.charges.empty() && control < b.layout.controls; ++control) {
    for (int j = 0; j < b.degree; ++j) {
      gradient[b.layout.Slot(b.layout.states + control) + j] +=
          2 * objective_factor * b.RoughnessSlope(control, j);
    }
    for (int e = 0; e < square; ++e) {
      Set(coupling[(b.number * b.layout.controls + control) * square + e],
          2 * objective_factor * b.Charge(control)[e]);
    }
  }
}

// `sums` gets the gradient by each static, and then a number that is finite if all derivatives are.
void DifferentiateBlock(const Plan& plan, int block, ConstSpan x, ConstSpan y,
                        double objective_factor, TapeRunner& runner, Span gradient,
                        KktMatrix::PhaseValues& values, double* sums, Pack* static_slopes) {
  const Block b(plan, block, x);
  const Function& function = *plan.function;
  const int degree = b.degree;
  LoadInputs(b, x, runner);
  const Pack* multipliers = &y[b.layout.RowsOf(block)];
  Pack* weight = runner.input(function.first_weight);
  for (int r = 0; r < function.rows; ++r) {
    for (int j = 0; j < degree; ++j)
      Set(*weight++, b.ScaleRow(r, j, multipliers[b.layout.Slot(r) + j]));
  }
  for (int j = 0; j < degree; ++j) Set(*weight++, objective_factor * b.CostWeight(j));
  runner.Run();

  int output = 0;
  Lanes check = 0.0;
  Clear(static_slopes, b.layout.statics);
  Pack* out = values.jacobian.data() + block * function.jacobian.size() * degree;
  for (const Entry entry : function.jacobian) {
    const Pack* value = runner.output(output++);
    for (int j = 0; j < degree; ++j, ++out) {
      Set(*out, b.ScaleRow(entry.row, j, plan.column_sizes[entry.column] * value[j]));
      check += *out;
      if (entry.column >= b.varying)
        static_slopes[entry.column - b.varying] += *out * multipliers[b.layout.Slot(entry.row) + j];
    }
  }
  Pack* own = &gradient[b.layout.VariablesOf(block)];
  Clear(own, b.layout.variables_per_block());
  for (const int column : function.cost_columns) {
    const Pack* value = runner.output(output++);
    Lanes sum = 0.0;
    for (int j = 0; j < degree; ++j) {
      const Lanes slope =
          b.Live(objective_factor * plan.column_sizes[column] * b.CostWeight(j) * value[j]);
      if (column < b.varying) Set(own[b.layout.Slot(column) + j], slope);
      sum += slope;
    }
    if (column >= b.varying) {
      sums[column - b.varying] = SumOf(sum);
      static_slopes[column - b.varying] += sum;
    }
    check += sum;
  }
  out = values.hessian.data() + block * function.hessian.size() * degree;
  for (const Entry entry : function.hessian) {
    const Pack* value = runner.output(output++);
    const double size = plan.column_sizes[entry.row] * plan.column_sizes[entry.column];
    for (int j = 0; j < degree; ++j, ++out) {
      Set(*out, b.Live(size * value[j]));
      check += *out;
    }
  }
  AddRoughness(b, objective_factor, own, values.control_coupling.data());
  sums[b.layout.statics] = SumOf(check);
}

}  // namespace
}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace bolza {
namespace {

double WorkOf(const Tape& tape, int degree) {
  return 3.0 * degree * static_cast<double>(tape.instructions().size() + tape.output_count());
}

}  // namespace

PhaseEvaluator::PhaseEvaluator(const Functions& functions, int phase, const Mesh& mesh,
                               const Layout& layout, const Scaling& scaling, ConstSpan row_weights,
                               const Workers& workers)
    : phase_(&functions.model.phases[phase]),
      plan_{.function = &functions.phases[phase],
            .layout = &layout.phases[phase],
            .basis = &mesh.basis(),
            .first_static = layout.first_static,
            .column_sizes = scaling.phases[phase].columns,
            .row_weights = row_weights},
      workers_(&workers),
      partial_sums_(static_cast<size_t>(plan_.layout->blocks) * (layout.statics + 2)),
      static_slopes_(static_cast<size_t>(plan_.layout->blocks) * layout.statics) {
  for (const double size : scaling.phases[phase].rows) plan_.row_factors.push_back(1 / size);
  plan_.row_factors.push_back(1 / scaling.objective);
  plan_.row_offsets.resize(phase_->states.size());
  for (const Constraint& row : phase_->path) {
    plan_.row_offsets.push_back(row.bounds.IsEquality() ? row.bounds.lower.value : 0);
  }
  Fit(mesh);
}

void PhaseEvaluator::Fit(const Mesh& mesh, Distortion distortion) {
  plan_.charges = ChargesOf(mesh);
  if (distortion.stretch != 0) Scale(plan_.charges, 1 + distortion.stretch, plan_.charges);
  std::vector<std::vector<double>> data = {mesh.Taus()};
  for (const Comb& comb : phase_->combs) data.push_back(mesh.Density(comb));
  plan_.lengths.resize(plan_.layout->blocks);
  plan_.data.resize(plan_.lengths.size() * data.size() * mesh.degree);
  for (int k = 0; k < mesh.intervals(); ++k) {
    Numbers(plan_.lengths)[k] = mesh.Length(k) * (1 + distortion.stretch);
    for (int j = 0; j < mesh.degree; ++j) {
      const double move = distortion.shift + distortion.stretch * plan_.basis->points[j];
      data[0][k * mesh.degree + j] += move * mesh.Length(k) - Nudge(*phase_);
    }
    Pack* out = &plan_.data[k / kLanes * data.size() * mesh.degree];
    for (const std::vector<double>& column : data) {
      for (int j = 0; j < mesh.degree; ++j) (*out++)[k % kLanes] = column[k * mesh.degree + j];
    }
  }
}

TapeRunner& PhaseEvaluator::RunnerOf(Runners& runners, const Tape& tape, int worker) const {
  if (!runners[worker]) runners[worker].emplace(tape, plan_.layout->degree);
  return *runners[worker];
}

double PhaseEvaluator::Evaluate(ConstSpan x, Span rows) {
  const PhaseLayout& layout = *plan_.layout;
  const Tape& tape = plan_.function->values;
  const auto evaluate = [&](int block, int worker) {
    partial_sums_[static_cast<size_t>(block) * (layout.statics + 2)] = BOLZA_DISPATCH(
        EvaluateBlock)(plan_, block, x, RunnerOf(value_runners_, tape, worker), rows);
  };
  if (!workers_->ForEach(0, layout.blocks, WorkOf(tape, layout.degree), evaluate)) return NAN;
  AddPolynomialRows(layout, x, rows);
  double cost = 0;
  for (size_t i = 0; i < partial_sums_.size(); i += layout.statics + 2) cost += partial_sums_[i];
  return cost;
}

bool PhaseEvaluator::Differentiate(ConstSpan x, ConstSpan y, double objective_factor, Span gradient,
                                   KktMatrix::PhaseValues& values) {
  const PhaseLayout& layout = *plan_.layout;
  const Tape& tape = plan_.function->derivatives;
  const size_t stride = layout.statics + 2;
  values.control_coupling.resize(plan_.charges.size());
  const auto differentiate = [&](int block, int worker) {
    TapeRunner& runner = RunnerOf(derivative_runners_, tape, worker);
    double* sums = &partial_sums_[block * stride + 1];
    BOLZA_DISPATCH(DifferentiateBlock)
    (plan_, block, x, y, objective_factor, runner, gradient, values, sums,
     static_slopes_.data() + block * layout.statics);
  };
  if (!workers_->ForEach(0, layout.blocks, WorkOf(tape, layout.degree), differentiate))
    return false;
  double check = 0;
  for (size_t first = 1; first < partial_sums_.size(); first += stride) {
    for (int i = 0; i < layout.statics; ++i) {
      Numbers(gradient)[plan_.first_static + i] += partial_sums_[first + i];
    }
    check += partial_sums_[first + layout.statics];
  }
  return std::isfinite(check);
}

double PhaseEvaluator::Roughness(ConstSpan x) const {
  double sum = 0;
  for (int block = 0; !plan_.charges.empty() && block < plan_.layout->blocks; ++block) {
    sum += BOLZA_DISPATCH(BlockRoughness)(plan_, block, x);
  }
  return sum;
}

}  // namespace bolza
#endif
