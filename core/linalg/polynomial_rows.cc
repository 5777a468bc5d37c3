#include "core/linalg/polynomial_rows.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/linalg/polynomial_rows.cc"
#include <hwy/foreach_target.h>

#include "core/expr/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace bolza::HWY_NAMESPACE {
namespace {

// The lanes of `pack` moved down by one, with `incoming` in lane count - 1.
HWY_INLINE Lanes Following(const Pack& pack, int count, double incoming) {
  Pack moved;
  std::memcpy(moved.lane, pack.lane + 1, (kLanes - 1) * sizeof(double));
  moved[kLanes - 1] = 0;
  return IfEqual(LaneNumbers(), count - 1.0, incoming, moved);
}

// The coefficients of a defect sum to 0 and those of a link to 1, so both are taken of X - x, which
// loses no digits on a short interval.
void AddPolynomialRows(const PhaseLayout& phase, ConstSpan x, Span rows) {
  const int degree = phase.degree;
  for (int block = 0; block < phase.blocks; ++block) {
    const Pack* variables = &x[phase.VariablesOf(block)];
    Pack* out = &rows[phase.RowsOf(block)];
    const int count = phase.IntervalsIn(block);
    const Lanes live = IfLess(LaneNumbers(), count, 1.0, 0.0);
    for (int i = 0; i < phase.states; ++i) {
      const int slot = phase.Slot(i);
      const double next = Numbers(x)[phase.NodeIndex(block * kLanes + count, i)];
      Lanes link = variables[i] - Following(variables[i], count, next);
      Lanes rise[kMaxDegree];
      for (int l = 0; l < degree; ++l) {
        rise[l] = live * (variables[slot + l] - variables[i]);
        link += phase.end[l + 1] * rise[l];
      }
      out[i] += live * link;
      for (int j = 0; j < degree; ++j) {
        const double* slope = &phase.slope[j * (degree + 1) + 1];
        Lanes defect = out[slot + j];
        for (int l = 0; l < degree; ++l) defect += slope[l] * rise[l];
        Set(out[slot + j], defect);
      }
    }
  }
}

void AddTransposedPolynomialRows(const PhaseLayout& phase, ConstSpan y, Span out) {
  const int degree = phase.degree;
  for (int block = 0; block < phase.blocks; ++block) {
    const Pack* rows = &y[phase.RowsOf(block)];
    Pack* variables = &out[phase.VariablesOf(block)];
    const int count = phase.IntervalsIn(block);
    for (int i = 0; i < phase.states; ++i) {
      const int slot = phase.Slot(i);
      Pack earlier;
      earlier[0] = block > 0 ? rows[i - phase.rows_per_block()][kLanes - 1] : 0;
      std::memcpy(earlier.lane + 1, rows[i].lane, (kLanes - 1) * sizeof(double));
      for (int l = 0; l <= degree; ++l) {
        Lanes sum = phase.end[l] * rows[i];
        for (int j = 0; j < degree; ++j) sum += phase.slope[j * (degree + 1) + l] * rows[slot + j];
        if (l == 0) sum -= IfLess(LaneNumbers(), count, earlier, 0.0);
        variables[l == 0 ? i : slot + l - 1] += sum;
      }
    }
  }
  for (int i = 0; i < phase.states; ++i) {
    Numbers(out)[phase.first_final_state + i] -=
        Numbers(y)[phase.LinkIndex(phase.intervals - 1, i)];
  }
}

}  // namespace
}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace bolza {

void AddPolynomialRows(const PhaseLayout& phase, ConstSpan x, Span rows) {
  BOLZA_DISPATCH(AddPolynomialRows)(phase, x, rows);
}

void AddTransposedPolynomialRows(const PhaseLayout& phase, ConstSpan y, Span out) {
  BOLZA_DISPATCH(AddTransposedPolynomialRows)(phase, y, out);
}

}  // namespace bolza
#endif
