#include "core/linalg/riccati.h"

#include <span>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/linalg/riccati.cc"
#include <hwy/foreach_target.h>

#include "core/linalg/combine_rows-inl.h"

HWY_BEFORE_NAMESPACE();
namespace bolza::HWY_NAMESPACE {
namespace {

using Stage = Riccati::Stage;

// A pivot that cancellation has brought below this share of its diagonal is only rounding.
constexpr double kLeastPivotShare = 2e-15;

// After Factor, the first `states` rows of a stage's `hessian` hold the cost-to-go P, in full. Each
// later row i holds the elimination of input i: multipliers before the diagonal, 1/pivot on it.

// The packs that hold the columns up to and including `column`.
HWY_INLINE int PacksThrough(int column) { return static_cast<unsigned>(column) / kLanes + 1; }

// The packs of a row of H.
HWY_INLINE int WidthOf(const Stage& stage, int row) {
  return PacksThrough(std::max(row, stage.states - 1));
}

// H += F' P F.
HWY_INLINE void AddCostToGo(const Stage& stage, const Stage& next, Pack* product) {
  const int n = stage.next_states;
  const int width = stage.width;
  Clear(product, n * width);
  for (int r = 0; r < n; ++r) {
    const double* p = Numbers(next.hessian + r * PacksFor(n));
    CombineRows(DenseTerms<double>{n, p, 1, stage.transition, width}, width, product + r * width);
  }
  Pack* row = stage.hessian;
  for (int i = 0; i < stage.size; row += WidthOf(stage, i++)) {
    CombineRows(DenseTerms<double>{n, &stage.F(0, i), width * kLanes, product, width},
                PacksThrough(i), row);
  }
}

// Eliminates the inputs from the last to the first, as in H = L' D L.
HWY_INLINE bool EliminateInputs(const Stage& stage, Pack* scratch) {
  Pack* row = scratch;
  double* diagonal = Numbers(scratch + stage.width);
  Pack* multipliers = stage.hessian + stage.RowStart(stage.states);
  for (int i = stage.states; i < stage.size; multipliers += PacksThrough(i++))
    diagonal[i] = Numbers(multipliers)[i];
  for (int i = stage.size - 1; i >= stage.states; --i) {
    multipliers -= PacksThrough(i);
    const double pivot = Numbers(multipliers)[i];
    if (!(pivot > kLeastPivotShare * std::abs(diagonal[i]) && pivot < INFINITY)) return false;
    const double inverse = 1 / pivot;
    const int last = PacksThrough(i) - 1;
    for (int p = 0; p <= last; ++p) {
      Set(row[p], -multipliers[p]);
      multipliers[p] *= inverse;
    }
    const Lanes column = LaneNumbers() + last * kLanes;
    Set(multipliers[last], IfLess(column, i, multipliers[last], IfEqual(column, i, inverse, 0.0)));
    Pack* above = multipliers;
    for (int j = i - 1; j >= 0; --j) {
      above -= WidthOf(stage, j);
      AddRow(Numbers(row)[j], multipliers, PacksThrough(j), above);
    }
  }
  double* p = Numbers(stage.hessian);
  const int stride = PacksFor(stage.states) * kLanes;
  for (int i = 1; i < stage.states; ++i) {
    for (int j = 0; j < i; ++j) p[j * stride + i] = p[i * stride + j];
  }
  return true;
}

bool FactorStages(std::span<const Stage> stages, int begin, int end, Pack* scratch) {
  for (int k = end - 1; k >= begin; --k) {
    const Stage stage = stages[k];
    if (stage.next_states > 0) AddCostToGo(stage, stages[k + 1], scratch);
    if (!EliminateInputs(stage, scratch)) return false;
  }
  return true;
}

// out = the linear part of the next cost-to-go, plus P times `state`.
HWY_INLINE void CostToGoGradient(const Stage& next, const Pack* state, Pack* out) {
  const int width = PacksFor(next.states);
  Copy(next.gradient, width, out);
  CombineRows(DenseTerms<double>{next.states, Numbers(state), 1, next.hessian, width}, width, out);
}

// Leaves the linear part of the cost-to-go in the states of `gradient`, and the inputs' own
// right-hand sides behind it.
HWY_INLINE void SweepBack(const Stage& stage, const Stage* next, Pack* scratch) {
  if (stage.next_states > 0) {
    CostToGoGradient(*next, stage.offset, scratch);
    CombineRows(
        DenseTerms<double>{stage.next_states, Numbers(scratch), 1, stage.transition, stage.width},
        stage.width, stage.gradient);
  }
  const Pack* multipliers = stage.hessian + stage.hessian_packs();
  for (int i = stage.size - 1; i >= stage.states; --i) {
    multipliers -= PacksThrough(i);
    const Lanes known = -Numbers(stage.gradient)[i];
    const int last = PacksThrough(i) - 1;
    AddRow(known, multipliers, last, stage.gradient);
    stage.gradient[last] +=
        IfLess(LaneNumbers() + last * kLanes, i, known * multipliers[last], 0.0);
  }
}

HWY_INLINE double DotRows(const Pack* a, const Pack* b, int width) {
  Lanes sum = 0.0;
  for (int p = 0; p < width; ++p) sum += a[p] * b[p];
  return SumOf(sum);
}

// `state` holds this stage's state on entry, and the next one's on return.
HWY_INLINE void SweepForward(const Stage& stage, const Stage* next, Pack* state) {
  for (int p = 0; p < PacksFor(stage.states); ++p) {
    Set(stage.gradient[p],
        IfLess(LaneNumbers() + p * kLanes, stage.states, state[p], stage.gradient[p]));
  }
  // With 1/pivot on the diagonal, one product gives both terms of -(rhs/pivot + multipliers'z). The
  // newest inputs are summed as plain numbers, so that no input waits for a whole vector sum.
  double* z = Numbers(stage.gradient);
  const Pack* row = stage.hessian + stage.RowStart(stage.states);
  for (int i = stage.states; i < stage.size; row += PacksThrough(i++)) {
    const int whole = PacksThrough(i) - 1;
    double sum = Numbers(row)[i] * z[i] + (whole > 0 ? DotRows(row, stage.gradient, whole) : 0);
    for (int j = whole * kLanes; j < i; ++j) sum += Numbers(row)[j] * z[j];
    z[i] = -sum;
  }
  if (stage.next_states == 0) return;
  for (int r = 0; r < stage.next_states; ++r) {
    Numbers(state)[r] = Numbers(stage.offset)[r] +
                        DotRows(stage.transition + r * stage.width, stage.gradient, stage.width);
  }
  CostToGoGradient(*next, state, stage.offset);
}

HWY_INLINE bool IsUnforced(const Stage& stage) {
  const int offsets = PacksFor(stage.next_states);
  return DotRows(stage.gradient, stage.gradient, stage.width) +
             DotRows(stage.offset, stage.offset, offsets) ==
         0;
}

void SolveStages(std::span<const Stage> stages, Pack* scratch) {
  const int count = static_cast<int>(stages.size());
  // A right-hand side may be local, and the stages after it have nothing to pass back.
  int end = count;
  while (end > 0 && IsUnforced(stages[end - 1])) --end;
  for (int k = end - 1; k >= 0; --k) SweepBack(Stage(stages[k]), stages.data() + k + 1, scratch);
  for (int k = 0; k < count; ++k) SweepForward(Stage(stages[k]), stages.data() + k + 1, scratch);
}

}  // namespace
}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace bolza {

Riccati::Riccati(const std::vector<Run>& runs) {
  size_t count = 0;
  for (const Run& run : runs) count += run.count;
  stages_.reserve(count);
  for (const Run& run : runs) {
    const int size = run.states + run.inputs;
    if (!stages_.empty()) stages_.back().next_states = run.states;
    stages_.insert(stages_.end(), run.count, Stage{run.states, size, run.states, PacksFor(size)});
  }
  stages_.back().next_states = 0;

  size_t matrix_packs = 0, vector_packs = 0, scratch_packs = 0;
  for (const Stage& s : stages_) {
    matrix_packs += s.hessian_packs() + static_cast<size_t>(s.next_states) * s.width;
    vector_packs += s.width + PacksFor(s.next_states);
    scratch_packs = std::max<size_t>(scratch_packs, (s.next_states + 2) * std::max(s.width, 1));
  }
  matrices_.resize(matrix_packs);
  vectors_.resize(vector_packs);
  scratch_.resize(scratch_packs);
  Pack* matrix = matrices_.data();
  Pack* vector = vectors_.data();
  for (Stage& s : stages_) {
    s.hessian = matrix;
    s.transition = s.hessian + s.hessian_packs();
    matrix = s.transition + s.next_states * s.width;
    s.gradient = vector;
    s.offset = s.gradient + s.width;
    vector = s.offset + PacksFor(s.next_states);
  }
}

bool Riccati::Factor(int begin, int end) {
  return BOLZA_DISPATCH(FactorStages)(stages_, begin, end, scratch_.data());
}

void Riccati::Solve() { BOLZA_DISPATCH(SolveStages)(stages_, scratch_.data()); }

}  // namespace bolza
#endif
