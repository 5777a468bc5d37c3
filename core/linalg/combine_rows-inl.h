// The one dense kernel: out += a sum of rows, each times its factor, with `out` held in registers.
#if defined(BOLZA_COMBINE_ROWS_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef BOLZA_COMBINE_ROWS_INL_H_
#undef BOLZA_COMBINE_ROWS_INL_H_
#else
#define BOLZA_COMBINE_ROWS_INL_H_
#endif

#include "core/expr/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace bolza::HWY_NAMESPACE {

// Consecutive rows. A factor is a Pack, one for each lane, or a number for all.
template <typename Factor>
struct DenseTerms {
  int count;
  const Factor* factors;
  int factor_stride;
  const Pack* rows;
  int row_stride;

  HWY_INLINE Lanes factor(int k) const { return factors[k * factor_stride]; }
  HWY_INLINE const Pack* row(int k) const { return rows + k * row_stride; }
};

// Chosen rows.
struct SparseTerms {
  int count;
  const Pack* factors;
  const int* chosen;
  const Pack* rows;
  int row_stride;

  HWY_INLINE Lanes factor(int k) const { return factors[k]; }
  HWY_INLINE const Pack* row(int k) const { return rows + chosen[k] * row_stride; }
};

template <int kWidth, typename Terms>
HWY_INLINE void CombineColumns(const Terms& terms, int first, Pack* out) {
  Lanes sum[kWidth];
#pragma GCC unroll 8
  for (int i = 0; i < kWidth; ++i) sum[i] = out[first + i];
  for (int k = 0; k < terms.count; ++k) {
    const Lanes factor = terms.factor(k);
    const Pack* row = terms.row(k) + first;
#pragma GCC unroll 8
    for (int i = 0; i < kWidth; ++i) sum[i] += factor * row[i];
  }
#pragma GCC unroll 8
  for (int i = 0; i < kWidth; ++i) Set(out[first + i], sum[i]);
}

// Rows are `width` packs long.
template <typename Terms>
HWY_INLINE void CombineRows(const Terms& terms, int width, Pack* out) {
  int first = 0;
  if constexpr (kParts == 1) {
    for (; first + 8 <= width; first += 8) CombineColumns<8>(terms, first, out);
  }
  if constexpr (kParts <= 2) {
    for (; first + 4 <= width; first += 4) CombineColumns<4>(terms, first, out);
    if (first + 3 == width) return CombineColumns<3>(terms, first, out);
    if (first + 2 == width) return CombineColumns<2>(terms, first, out);
  }
  for (; first < width; ++first) CombineColumns<1>(terms, first, out);
}

// out += factor*row.
HWY_INLINE void AddRow(const Lanes& factor, const Pack* row, int width, Pack* out) {
  for (int i = 0; i < width; ++i) out[i] += factor * row[i];
}

}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
