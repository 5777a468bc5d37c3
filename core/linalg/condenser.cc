#include "core/linalg/condenser.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/linalg/condenser.cc"
#include <hwy/foreach_target.h>

#include "core/linalg/block_matrix-inl.h"
#include "core/linalg/combine_rows-inl.h"

HWY_BEFORE_NAMESPACE();
namespace bolza::HWY_NAMESPACE {
namespace {

using Plan = Condenser::Plan;
using Stage = Riccati::Stage;

// One block, with the sizes and the parts of the system that every step needs.
struct Block : BlockMatrix {
  Block(const Plan& plan, const KktSystem& system, int block, const Stage* all_stages)
      : BlockMatrix(*plan.phase, system.matrix->phases[plan.phase_number], block),
        plan(plan),
        number(block),
        count(phase.IntervalsIn(block)),
        stages(all_stages + block * kLanes),
        collocated(states * degree),
        controls(phase.controls * degree),
        paths(phase.path_rows * degree),
        first_input(states + phase.statics),
        size(first_input + plan.inputs),
        primal(&system.primal[phase.VariablesOf(block)]),
        dual(&system.dual[phase.RowsOf(block)]),
        regularization(&system.regularization[phase.RowsOf(block)]) {}

  // The weight of the soft row in the given slot.
  Lanes Weight(int slot) const { return 1.0 / (dual[slot] + regularization[slot]); }
  // The place in z of a control or static column at a point.
  int InputOf(int column, int point) const {
    const int control = column - states;
    if (control < phase.controls) return first_input + control * degree + point;
    return states + control - phase.controls;
  }
  double StartSlope(int point) const { return phase.slope[point * (degree + 1)]; }

  const Plan& plan;
  const int number;
  const int count;
  const Stage* const stages;
  const int collocated;  // The packs of X; likewise of U and of the path rows.
  const int controls;
  const int paths;
  const int first_input;
  const int size;  // Of z.
  const Pack* const primal;
  const Pack* const dual;
  const Pack* const regularization;
};

void AssembleCollocationMatrix(const Block& b, Pack* values) {
  Clear(values, b.plan.lu.value_count());
  const int* place = b.plan.slope_places.data();
  for (int i = 0; i < b.states; ++i) {
    for (int j = 0; j < b.degree; ++j) {
      const double* slope = &b.phase.slope[j * (b.degree + 1) + 1];
      for (int l = 0; l < b.degree; ++l) Set(values[*place++], slope[l]);
    }
  }
  place = b.plan.entry_places.data();
  for (const int e : b.plan.state_entries) {
    for (int j = 0; j < b.degree; ++j) values[*place++] += b.jacobian[e * b.degree + j];
  }
}

// S = dX/dz = -M^-1 G, as rows of `size` packs.
void ComputeSensitivities(const Block& b, Pack* s) {
  Clear(s, b.collocated * b.size);
  for (int i = 0, r = 0; i < b.states; ++i) {
    for (int j = 0; j < b.degree; ++j, ++r) {
      Set(s[r * b.size + i], -b.StartSlope(j));
      if (b.plan.elastic) Set(s[r * b.size + b.first_input + b.controls + r], 1.0);
    }
  }
  for (const int e : b.plan.other_entries) {
    const Entry entry = b.phase.jacobian[e];
    for (int j = 0; j < b.degree; ++j) {
      Set(s[(entry.row * b.degree + j) * b.size + b.InputOf(entry.column, j)],
          -b.jacobian[e * b.degree + j]);
    }
  }
  b.plan.lu.Solve(b.number, s, b.size);
}

// out += factor * (the derivative by z of a column at a point).
HWY_INLINE void AddColumn(const Block& b, const Pack* s, int column, int point, const Lanes& factor,
                          Pack* out) {
  if (column < b.states)
    return AddRow(factor, s + (column * b.degree + point) * b.size, b.size, out);
  out[b.InputOf(column, point)] += factor;
}

// Appends the path rows' derivatives by z to S. Then `weighted` is, row for row, the Hessian times
// S, so that the stage's Hessian is S' weighted, plus what lands in `hessian` directly.
void Weigh(const Block& b, Pack* s, Pack* weighted, Pack* hessian) {
  const int size = b.size;
  Clear(s + b.collocated * size, b.paths * size);
  for (int e = b.phase.defect_entries; e < std::ssize(b.phase.jacobian); ++e) {
    const Entry entry = b.phase.jacobian[e];
    for (int j = 0; j < b.degree; ++j) {
      AddColumn(b, s, entry.column, j, b.jacobian[e * b.degree + j],
                s + (entry.row * b.degree + j) * size);
    }
  }
  for (int r = 0; r < b.collocated + b.paths; ++r) {
    const Lanes weight = r < b.collocated ? b.primal[b.states + r] : b.Weight(b.states + r);
    for (int c = r * size; c < (r + 1) * size; ++c) Set(weighted[c], weight * s[c]);
  }
  const Pack* value = b.hessian;
  for (const Entry entry : b.phase.hessian) {
    for (int j = 0; j < b.degree; ++j, ++value) {
      for (int side = 0; side < (entry.row == entry.column ? 1 : 2); ++side) {
        const int row = side == 0 ? entry.row : entry.column;
        Pack* out = row < b.states ? weighted + (row * b.degree + j) * size
                                   : hessian + b.InputOf(row, j) * size;
        AddColumn(b, s, entry.row + entry.column - row, j, *value, out);
      }
    }
  }
}

void AddDiagonals(const Block& b, Pack* hessian) {
  const int step = b.size + 1;
  for (int i = 0; i < b.states; ++i) hessian[i * step] += b.primal[i];
  Pack* inputs = hessian + b.first_input * step;
  for (int i = 0; i < b.controls; ++i) {
    inputs[i * step] += b.primal[b.states + b.collocated + i];
    for (int l = 0, j = i % b.degree; b.coupling != nullptr && l <= j; ++l) {
      inputs[i * step - j + l] += b.coupling[i * b.degree + l];
    }
  }
  for (int r = 0; b.plan.elastic && r < b.collocated; ++r) {
    inputs[(b.controls + r) * step] += 1.0 / Max(b.dual[b.states + r], 1 / kDropRow);
  }
}

// Copies each lane of `packs` to that lane's stage, from the pack `start` of one of its parts on.
HWY_INLINE void Scatter(const Block& b, const Pack* packs, int length, Pack* Stage::*part,
                        int start) {
  for (int lane = 0; lane < b.count; ++lane) {
    double* out = Numbers(b.stages[lane].*part + start);
    for (int i = 0; i < length; ++i) out[i] = packs[i][lane];
  }
}

HWY_INLINE void Gather(const Block& b, Pack* Stage::*part, int length, Pack* packs) {
  if (b.count < kLanes) Clear(packs, length);
  for (int lane = 0; lane < b.count; ++lane) {
    const double* in = Numbers(b.stages[lane].*part);
    for (int i = 0; i < length; ++i) packs[i][lane] = in[i];
  }
}

void WriteStages(const Block& b, const Pack* s, const Pack* hessian, Pack* row) {
  const Stage shape = b.stages[0];
  for (int lane = 0; lane < b.count; ++lane) {
    const Stage& stage = b.stages[lane];
    Clear(stage.hessian, shape.hessian_packs());
    for (int i = b.states; i < b.first_input; ++i) stage.F(i, i) = 1;
  }
  for (int i = 0; i < b.size; ++i)
    Scatter(b, hessian + i * b.size, i + 1, &Stage::hessian, shape.RowStart(i));
  for (int i = 0; i < b.states; ++i) {
    Clear(row, b.size);
    Set(row[i], b.phase.end[0]);
    for (int l = 0; l < b.degree; ++l) {
      const double weight = b.phase.end[l + 1];
      if (weight != 0) AddRow(weight, s + (i * b.degree + l) * b.size, b.size, row);
    }
    Scatter(b, row, b.size, &Stage::transition, i * shape.width);
  }
}

bool CondenseBlock(Plan& plan, const KktSystem& system, int block, const Stage* stages,
                   Pack* scratch) {
  const Block b(plan, system, block, stages);
  AssembleCollocationMatrix(b, scratch);
  if (!plan.lu.Factor(block, scratch, scratch + plan.lu.value_count())) return false;

  const int rows = b.collocated + b.paths;
  Pack* s = scratch;
  Pack* weighted = s + rows * b.size;
  Pack* hessian = weighted + rows * b.size;
  ComputeSensitivities(b, s);
  Clear(hessian, b.size * b.size);
  Weigh(b, s, weighted, hessian);
  AddDiagonals(b, hessian);
  AddLowerProduct(s, weighted, rows, b.size, hessian);
  WriteStages(b, s, hessian, hessian + b.size * b.size);
  return true;
}

// The packs of a block's variables, with the statics behind them.
HWY_INLINE int LocalSize(const Block& b) {
  return b.states + b.collocated + b.controls + b.phase.statics * b.degree;
}

// Sets the path rows of y to weight*(J x - rhs).
void WeighPathRows(const Block& b, const Pack* rhs, const Pack* x, Pack* y) {
  const int first = b.states + b.collocated;
  for (int r = first; r < first + b.paths; ++r) Set(y[r], -rhs[r]);
  b.AddEntries(b.phase.defect_entries, static_cast<int>(b.phase.jacobian.size()), x, y);
  for (int r = first; r < first + b.paths; ++r) y[r] *= b.Weight(r);
}

// g = (H + primal) x + J' y - a, over the path rows of y.
void ComputeGradient(const Block& b, const Pack* a, const Pack* x, const Pack* y, Pack* g) {
  const int size = b.phase.variables_per_block();
  for (int i = 0; i < size; ++i) Set(g[i], b.primal[i] * x[i] - a[i]);
  Clear(g + size, LocalSize(b) - size);
  b.AddHessian(x, g);
  b.AddTransposedEntries(b.phase.defect_entries, static_cast<int>(b.phase.jacobian.size()), y, g);
}

HWY_INLINE bool IsZero(const Pack* packs, int count) {
  Lanes sum = 0.0;
  for (int i = 0; i < count; ++i) sum += Abs(packs[i]);
  return SumOf(sum) == 0;
}

// With X = M^-1 b at z = 0, the stage's gradient is that of the cost by z, through X too.
void ReduceBlock(const Block& b, const Pack* a, const Pack* rhs, Pack* scratch) {
  if (IsZero(a, b.phase.variables_per_block()) && IsZero(rhs, b.phase.rows_per_block())) {
    for (int lane = 0; lane < b.count; ++lane) {
      Clear(b.stages[lane].gradient, b.stages[lane].width);
      Clear(b.stages[lane].offset, PacksFor(b.first_input));
    }
    return;
  }
  Pack* x = scratch;
  Pack* g = x + LocalSize(b);
  Pack* y = g + LocalSize(b);
  Pack* q = y + b.phase.rows_per_block();
  Clear(x, LocalSize(b));
  Copy(rhs + b.states, b.collocated, x + b.states);
  b.plan.lu.Solve(b.number, x + b.states, 1);
  WeighPathRows(b, rhs, x, y);
  ComputeGradient(b, a, x, y, g);
  Pack* adjoint = g + b.states;
  b.plan.lu.SolveTransposed(b.number, adjoint);

  const int padded = PacksFor(b.size) * kLanes;
  Clear(q, padded);
  for (int i = 0; i < b.states; ++i) {
    Lanes sum = g[i];
    for (int j = 0; j < b.degree; ++j) sum -= b.StartSlope(j) * adjoint[i * b.degree + j];
    Set(q[i], sum);
  }
  for (int column = b.states; column < b.first_input + b.phase.controls; ++column) {
    for (int j = 0; j < b.degree; ++j) q[b.InputOf(column, j)] += g[b.Slot(column) + j];
  }
  for (const int e : b.plan.other_entries) {
    const Entry entry = b.phase.jacobian[e];
    for (int j = 0; j < b.degree; ++j) {
      q[b.InputOf(entry.column, j)] -=
          b.jacobian[e * b.degree + j] * adjoint[entry.row * b.degree + j];
    }
  }
  if (b.plan.elastic) Copy(adjoint, b.collocated, q + b.first_input + b.controls);
  Scatter(b, q, padded, &Stage::gradient, 0);

  Clear(q, b.first_input);
  for (int i = 0; i < b.states; ++i) {
    Lanes sum = -rhs[i];
    for (int l = 0; l < b.degree; ++l) sum += b.phase.end[l + 1] * x[b.Slot(i) + l];
    Set(q[i], sum);
  }
  Scatter(b, q, b.first_input, &Stage::offset, 0);
}

// X = M^-1 (b - G z), and the defects' multipliers make the gradient by X vanish.
void ExpandBlock(const Block& b, const Pack* a, const Pack* rhs, Pack* scratch, Pack* out, Pack* y,
                 RowsWanted wanted) {
  Pack* x = scratch;
  Pack* g = x + LocalSize(b);
  Pack* z = g + LocalSize(b);
  Gather(b, &Stage::gradient, b.size, z);
  Copy(z, b.states, x);
  for (int column = b.states; column < b.first_input + b.phase.controls; ++column) {
    for (int j = 0; j < b.degree; ++j) Set(x[b.Slot(column) + j], z[b.InputOf(column, j)]);
  }
  Pack* collocated = x + b.states;
  for (int i = 0, r = 0; i < b.states; ++i) {
    for (int j = 0; j < b.degree; ++j, ++r) {
      Set(collocated[r], rhs[b.states + r] - b.StartSlope(j) * z[i]);
      if (b.plan.elastic) collocated[r] += z[b.first_input + b.controls + r];
    }
  }
  for (const int e : b.plan.other_entries) {
    const Entry entry = b.phase.jacobian[e];
    for (int j = 0; j < b.degree; ++j) {
      x[b.Slot(entry.row) + j] -= b.jacobian[e * b.degree + j] * x[b.Slot(entry.column) + j];
    }
  }
  b.plan.lu.Solve(b.number, collocated, 1);
  Copy(x, b.phase.variables_per_block(), out);

  WeighPathRows(b, rhs, x, y);
  if (wanted == RowsWanted::kSoft) return;
  ComputeGradient(b, a, x, y, g);
  Gather(b, &Stage::offset, b.states, y);
  for (int i = 0; i < b.states; ++i) {
    for (int l = 0; l < b.degree; ++l) {
      Set(y[b.Slot(i) + l], -(g[b.Slot(i) + l] + b.phase.end[l + 1] * y[i]));
    }
  }
  b.plan.lu.SolveTransposed(b.number, y + b.states);
}

void ReducePhase(const Plan& plan, const KktSystem& system, ConstSpan a, ConstSpan b,
                 const Stage* stages, Pack* scratch) {
  const PhaseLayout& phase = *plan.phase;
  for (int k = 0; k < phase.blocks; ++k) {
    ReduceBlock(Block(plan, system, k, stages), &a[phase.VariablesOf(k)], &b[phase.RowsOf(k)],
                scratch);
  }
}

void ExpandPhase(const Plan& plan, const KktSystem& system, ConstSpan a, ConstSpan b,
                 const Stage* stages, Pack* scratch, Span x, Span y, RowsWanted wanted) {
  const PhaseLayout& phase = *plan.phase;
  for (int k = 0; k < phase.blocks; ++k) {
    ExpandBlock(Block(plan, system, k, stages), &a[phase.VariablesOf(k)], &b[phase.RowsOf(k)],
                scratch, &x[phase.VariablesOf(k)], &y[phase.RowsOf(k)], wanted);
  }
}

}  // namespace
}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace bolza {
namespace {

// M couples the points of one state through the slopes, and the states at one point through the
// dynamics. A state's points are eliminated together.
Condenser::Plan MakePlan(const PhaseLayout& phase, int phase_number, bool elastic) {
  const int degree = phase.degree;
  std::vector<int> state_entries, other_entries;
  std::vector<Entry> between_states, entries;
  for (int i = 0; i < phase.states; ++i) {
    for (int j = 0; j < degree; ++j) {
      for (int l = 0; l < degree; ++l) entries.push_back({i * degree + j, i * degree + l});
    }
  }
  const size_t slopes = entries.size();
  for (int e = 0; e < phase.defect_entries; ++e) {
    const auto [row, column] = phase.jacobian[e];
    (column < phase.states ? state_entries : other_entries).push_back(e);
    if (column >= phase.states) continue;
    between_states.push_back({row, column});
    for (int j = 0; j < degree; ++j) entries.push_back({row * degree + j, column * degree + j});
  }
  std::vector<int> order;
  for (const int i : EliminationOrder(phase.states, between_states)) {
    for (int j = 0; j < degree; ++j) order.push_back(i * degree + j);
  }
  Condenser::Plan plan{.phase_number = phase_number,
                       .phase = &phase,
                       .elastic = elastic,
                       .inputs = (phase.controls + (elastic ? phase.states : 0)) * degree,
                       .lu = BatchedLu(order, entries, phase.blocks),
                       .state_entries = std::move(state_entries),
                       .other_entries = std::move(other_entries)};
  for (size_t e = 0; e < entries.size(); ++e) {
    (e < slopes ? plan.slope_places : plan.entry_places).push_back(plan.lu.PlaceOf(entries[e]));
  }
  return plan;
}

}  // namespace

Condenser::Condenser(const Layout& layout, int phase_number, bool elastic)
    : plan_(MakePlan(layout.phases[phase_number], phase_number, elastic)) {}

double Condenser::work() const {
  const PhaseLayout& phase = *plan_.phase;
  const double size = phase.states + phase.statics + plan_.inputs;
  return size * (plan_.lu.value_count() + size * (phase.rows_per_block() / 2.0 + kLanes));
}

Pack* Condenser::Scratch(int worker) {
  if (scratch_[worker].empty()) {
    const PhaseLayout& phase = *plan_.phase;
    const size_t size = phase.states + phase.statics + plan_.inputs;
    const size_t rows = phase.rows_per_block();
    const size_t local = phase.variables_per_block() + phase.statics * phase.degree;
    scratch_[worker].resize(std::max({plan_.lu.value_count() + rows, (2 * rows + size + 1) * size,
                                      2 * local + rows + size + kLanes}));
  }
  return scratch_[worker].data();
}

bool Condenser::Condense(const KktSystem& system, int block, int worker,
                         const Riccati::Stage* stages) {
  return BOLZA_DISPATCH(CondenseBlock)(plan_, system, block, stages, Scratch(worker));
}

void Condenser::Reduce(const KktSystem& system, ConstSpan a, ConstSpan b,
                       const Riccati::Stage* stages) {
  BOLZA_DISPATCH(ReducePhase)(plan_, system, a, b, stages, Scratch(0));
}

void Condenser::Expand(const KktSystem& system, ConstSpan a, ConstSpan b,
                       const Riccati::Stage* stages, Span x, Span y, RowsWanted wanted) {
  BOLZA_DISPATCH(ExpandPhase)(plan_, system, a, b, stages, Scratch(0), x, y, wanted);
}

}  // namespace bolza
#endif
