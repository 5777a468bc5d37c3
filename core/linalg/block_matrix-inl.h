// Products with the part of a KktMatrix that belongs to one block of intervals.
#if defined(BOLZA_BLOCK_MATRIX_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef BOLZA_BLOCK_MATRIX_INL_H_
#undef BOLZA_BLOCK_MATRIX_INL_H_
#else
#define BOLZA_BLOCK_MATRIX_INL_H_
#endif

#include "core/expr/lanes-inl.h"
#include "core/linalg/kkt_matrix.h"

HWY_BEFORE_NAMESPACE();
namespace bolza::HWY_NAMESPACE {

// Its vectors of variables are a block followed by D packs for each static, so that
// PhaseLayout::Slot finds every column.
struct BlockMatrix {
  BlockMatrix(const PhaseLayout& phase, const KktMatrix::PhaseValues& values, int block)
      : phase(phase),
        states(phase.states),
        degree(phase.degree),
        jacobian(values.jacobian.data() + block * phase.jacobian.size() * degree),
        hessian(values.hessian.data() + block * phase.hessian.size() * degree),
        coupling(values.control_coupling.empty()
                     ? nullptr
                     : &values.control_coupling[block * phase.controls * degree * degree]) {}

  int Slot(int column_or_row) const { return states + column_or_row * degree; }

  // rows += (the entries [begin, end) of the sparse part of J) * x.
  void AddEntries(int begin, int end, const Pack* x, Pack* rows) const {
    for (int e = begin; e < end; ++e) {
      const Entry entry = phase.jacobian[e];
      AddTimes(jacobian + e * degree, x + Slot(entry.column), rows + Slot(entry.row));
    }
  }

  void AddTransposedEntries(int begin, int end, const Pack* y, Pack* out) const {
    for (int e = begin; e < end; ++e) {
      const Entry entry = phase.jacobian[e];
      AddTimes(jacobian + e * degree, y + Slot(entry.row), out + Slot(entry.column));
    }
  }

  void AddHessian(const Pack* x, Pack* out) const {
    const Pack* value = hessian;
    for (const Entry entry : phase.hessian) {
      AddTimes(value, x + Slot(entry.column), out + Slot(entry.row));
      if (entry.row != entry.column) AddTimes(value, x + Slot(entry.row), out + Slot(entry.column));
      value += degree;
    }
    for (int i = 0; coupling != nullptr && i < phase.controls; ++i) {
      const int slot = Slot(states + i);
      for (int j = 0; j < degree; ++j) {
        const Pack* row = coupling + (i * degree + j) * degree;
        for (int l = 0; l < degree; ++l) out[slot + j] += row[l] * x[slot + l];
      }
    }
  }

  HWY_INLINE void AddTimes(const Pack* a, const Pack* b, Pack* out) const {
    const int count = degree;
    for (int j = 0; j < count; ++j) out[j] += a[j] * b[j];
  }

  const PhaseLayout& phase;
  const int states;
  const int degree;
  const Pack* const jacobian;
  const Pack* const hessian;
  const Pack* const coupling;
};

}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
