// Arithmetic on a Pack, in the registers of one instruction set.
//
// A file of kernels names itself in HWY_TARGET_INCLUDE, includes <hwy/foreach_target.h> and then
// this header. Highway compiles it once for each instruction set, in the namespace HWY_NAMESPACE,
// and BOLZA_DISPATCH picks the best one that the processor has.
#if defined(BOLZA_LANES_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef BOLZA_LANES_INL_H_
#undef BOLZA_LANES_INL_H_
#else
#define BOLZA_LANES_INL_H_
#endif

#include <hwy/highway.h>

#include <algorithm>
#include <cmath>
#include <cstring>

#include "core/expr/instruction_set.h"
#include "core/expr/pack.h"

HWY_BEFORE_NAMESPACE();
namespace bolza::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Tag = hn::CappedTag<double, kLanes>;
inline constexpr int kPartLanes = hn::MaxLanes(Tag());
inline constexpr int kParts = kLanes / kPartLanes;

// The plain path keeps its loops rolled, for the sake of the build's time.
#undef BOLZA_EACH_PART
#if HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128
#define BOLZA_EACH_PART for (int p = 0; p < kParts; ++p)
#else
#define BOLZA_EACH_PART _Pragma("GCC unroll 4") for (int p = 0; p < kParts; ++p)
#endif

// Packs and numbers convert to this, so that kernels read as formulas.
struct Lanes {
  HWY_INLINE Lanes() {}  // NOLINT: `= default` would miss the instruction set's attribute.
  HWY_INLINE Lanes(const Pack& pack) {  // NOLINT(google-explicit-constructor)
    BOLZA_EACH_PART part[p] = hn::Load(Tag(), pack.lane + p * kPartLanes);
  }
  HWY_INLINE Lanes(double value) {  // NOLINT(google-explicit-constructor)
    BOLZA_EACH_PART part[p] = hn::Set(Tag(), value);
  }

  hn::Vec<Tag> part[kParts];
};

HWY_INLINE void Set(Pack& to, const Lanes& value) {
  BOLZA_EACH_PART hn::Store(value.part[p], Tag(), to.lane + p * kPartLanes);
}

#undef BOLZA_LANEWISE
#define BOLZA_LANEWISE(formula)             \
  Lanes result;                             \
  BOLZA_EACH_PART result.part[p] = formula; \
  return result

// clang-format off
HWY_INLINE Lanes operator+(const Lanes& a, const Lanes& b) { BOLZA_LANEWISE(hn::Add(a.part[p], b.part[p])); }
HWY_INLINE Lanes operator-(const Lanes& a, const Lanes& b) { BOLZA_LANEWISE(hn::Sub(a.part[p], b.part[p])); }
HWY_INLINE Lanes operator*(const Lanes& a, const Lanes& b) { BOLZA_LANEWISE(hn::Mul(a.part[p], b.part[p])); }
HWY_INLINE Lanes operator/(const Lanes& a, const Lanes& b) { BOLZA_LANEWISE(hn::Div(a.part[p], b.part[p])); }
HWY_INLINE Lanes operator-(const Lanes& a) { BOLZA_LANEWISE(hn::Neg(a.part[p])); }
HWY_INLINE Lanes Abs(const Lanes& a) { BOLZA_LANEWISE(hn::Abs(a.part[p])); }
HWY_INLINE Lanes Sqrt(const Lanes& a) { BOLZA_LANEWISE(hn::Sqrt(a.part[p])); }
// What these two make of a NaN depends on the instruction set.
HWY_INLINE Lanes Min(const Lanes& a, const Lanes& b) { BOLZA_LANEWISE(hn::Min(a.part[p], b.part[p])); }
HWY_INLINE Lanes Max(const Lanes& a, const Lanes& b) { BOLZA_LANEWISE(hn::Max(a.part[p], b.part[p])); }
// clang-format on

// a < b ? yes : no, and likewise for <= and ==.
HWY_INLINE Lanes IfLess(const Lanes& a, const Lanes& b, const Lanes& yes, const Lanes& no) {
  BOLZA_LANEWISE(hn::IfThenElse(hn::Lt(a.part[p], b.part[p]), yes.part[p], no.part[p]));
}
HWY_INLINE Lanes IfAtMost(const Lanes& a, const Lanes& b, const Lanes& yes, const Lanes& no) {
  BOLZA_LANEWISE(hn::IfThenElse(hn::Le(a.part[p], b.part[p]), yes.part[p], no.part[p]));
}
HWY_INLINE Lanes IfEqual(const Lanes& a, const Lanes& b, const Lanes& yes, const Lanes& no) {
  BOLZA_LANEWISE(hn::IfThenElse(hn::Eq(a.part[p], b.part[p]), yes.part[p], no.part[p]));
}

HWY_INLINE void operator+=(Lanes& a, const Lanes& b) { a = a + b; }
HWY_INLINE void operator-=(Lanes& a, const Lanes& b) { a = a - b; }
HWY_INLINE void operator+=(Pack& a, const Lanes& b) { Set(a, a + b); }
HWY_INLINE void operator-=(Pack& a, const Lanes& b) { Set(a, a - b); }
HWY_INLINE void operator*=(Pack& a, const Lanes& b) { Set(a, a * b); }

HWY_INLINE double SumOf(const Lanes& a) {
  auto sum = a.part[0];
  for (int p = 1; p < kParts; ++p) sum = hn::Add(sum, a.part[p]);
  return hn::GetLane(hn::SumOfLanes(Tag(), sum));
}
HWY_INLINE double MaxOf(const Lanes& a) {
  auto most = a.part[0];
  for (int p = 1; p < kParts; ++p) most = hn::Max(most, a.part[p]);
  return hn::GetLane(hn::MaxOfLanes(Tag(), most));
}
HWY_INLINE double MinOf(const Lanes& a) { return -MaxOf(-a); }

// 0, 1, ... 7.
HWY_INLINE Lanes LaneNumbers() { BOLZA_LANEWISE(hn::Iota(Tag(), p * kPartLanes)); }

HWY_INLINE void Clear(Pack* packs, int count) {
  for (int i = 0; i < count; ++i) Set(packs[i], 0.0);
}
HWY_INLINE void Copy(const Pack* from, int count, Pack* to) {
  for (int i = 0; i < count; ++i) Set(to[i], from[i]);
}

}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
