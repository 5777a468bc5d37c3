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

// Here `out` is first multiplied by `own`.
template <int kWidth, typename Terms>
HWY_INLINE void CombineColumns(const Terms& terms, int first, Pack* out, const Lanes& own = 1.0) {
  Lanes sum[kWidth];
#pragma GCC unroll 8
  for (int i = 0; i < kWidth; ++i) sum[i] = own * out[first + i];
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

// The lower triangle of out += a' b, lane by lane, where a and b have `count` rows of `size` packs.
// It works in tiles, which load a pack for every two products, and may write just above the
// diagonal.
HWY_INLINE void AddLowerProduct(const Pack* a, const Pack* b, int count, int size, Pack* out) {
  constexpr int kTile = kParts == 1 ? 4 : kParts == 2 ? 2 : 1;
  const int tiled = size - size % kTile;
  for (int row = 0; row < tiled; row += kTile) {
    for (int column = 0; column <= row; column += kTile) {
      Lanes sum[kTile * kTile];
#pragma GCC unroll 16
      for (int e = 0; e < kTile * kTile; ++e)
        sum[e] = out[(row + e / kTile) * size + column + e % kTile];
      for (int k = 0; k < count; ++k) {
#pragma GCC unroll 16
        for (int e = 0; e < kTile * kTile; ++e)
          sum[e] += a[k * size + row + e / kTile] * b[k * size + column + e % kTile];
      }
#pragma GCC unroll 16
      for (int e = 0; e < kTile * kTile; ++e)
        Set(out[(row + e / kTile) * size + column + e % kTile], sum[e]);
    }
  }
  for (int row = tiled; row < size; ++row) {
    CombineRows(DenseTerms<Pack>{count, a + row, size, b, size}, row + 1, out + row * size);
  }
}

// out += factor*row.
HWY_INLINE void AddRow(const Lanes& factor, const Pack* row, int width, Pack* out) {
  for (int i = 0; i < width; ++i) out[i] += factor * row[i];
}

}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
