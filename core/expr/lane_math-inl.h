// Transcendental functions on Lanes: glibc's libmvec where it has them, else a lane at a time.
#if defined(BOLZA_LANE_MATH_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef BOLZA_LANE_MATH_INL_H_
#undef BOLZA_LANE_MATH_INL_H_
#else
#define BOLZA_LANE_MATH_INL_H_
#endif

#include "core/expr/lanes-inl.h"

#undef BOLZA_MVEC_PREFIX
#if defined(BOLZA_HAS_LIBMVEC) && HWY_TARGET == HWY_AVX3
#define BOLZA_MVEC_PREFIX "_ZGVeN8"
#elif defined(BOLZA_HAS_LIBMVEC) && HWY_TARGET == HWY_AVX2
#define BOLZA_MVEC_PREFIX "_ZGVdN4"
#endif

HWY_BEFORE_NAMESPACE();
namespace bolza::HWY_NAMESPACE {

#undef BOLZA_UNARY
#undef BOLZA_BINARY
#ifdef BOLZA_MVEC_PREFIX
using Raw = decltype(hn::Vec<Tag>::raw);
#define BOLZA_UNARY(Name, name)                              \
  Raw Mvec##Name(Raw) __asm__(BOLZA_MVEC_PREFIX "v_" #name); \
  HWY_INLINE Lanes Name(const Lanes& a) { BOLZA_LANEWISE(hn::Vec<Tag>{Mvec##Name(a.part[p].raw)}); }
#define BOLZA_BINARY(Name, name)                                            \
  Raw Mvec##Name(Raw, Raw) __asm__(BOLZA_MVEC_PREFIX "vv_" #name);          \
  HWY_INLINE Lanes Name(const Lanes& a, const Lanes& b) {                   \
    BOLZA_LANEWISE(hn::Vec<Tag>{Mvec##Name(a.part[p].raw, b.part[p].raw)}); \
  }
#else
#define BOLZA_UNARY(Name, name)                              \
  inline Lanes Name(const Lanes& a) {                        \
    Pack x;                                                  \
    Set(x, a);                                               \
    for (int i = 0; i < kLanes; ++i) x[i] = std::name(x[i]); \
    return x;                                                \
  }
#define BOLZA_BINARY(Name, name)                                   \
  inline Lanes Name(const Lanes& a, const Lanes& b) {              \
    Pack x, y;                                                     \
    Set(x, a);                                                     \
    Set(y, b);                                                     \
    for (int i = 0; i < kLanes; ++i) x[i] = std::name(x[i], y[i]); \
    return x;                                                      \
  }
#endif

BOLZA_UNARY(Exp, exp)
BOLZA_UNARY(Log, log)
BOLZA_UNARY(Sin, sin)
BOLZA_UNARY(Cos, cos)
BOLZA_UNARY(Tan, tan)
BOLZA_UNARY(Asin, asin)
BOLZA_UNARY(Acos, acos)
BOLZA_UNARY(Atan, atan)
BOLZA_UNARY(Sinh, sinh)
BOLZA_UNARY(Cosh, cosh)
BOLZA_UNARY(Tanh, tanh)
BOLZA_UNARY(Erf, erf)
BOLZA_BINARY(Pow, pow)
BOLZA_BINARY(Atan2, atan2)

}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
