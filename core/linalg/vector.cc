#include "core/linalg/vector.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/linalg/vector.cc"
#include <hwy/foreach_target.h>

#include "core/linalg/combine_rows-inl.h"

HWY_BEFORE_NAMESPACE();
namespace bolza::HWY_NAMESPACE {
namespace {

void Fill(Span x, double value) {
  for (Pack& pack : x) Set(pack, value);
}

void Scale(Span out, double factor, ConstSpan x) {
  for (size_t i = 0; i < out.size(); ++i) Set(out[i], factor * x[i]);
}

void AddScaled(Span out, ConstSpan x, double factor, ConstSpan y) {
  for (size_t i = 0; i < out.size(); ++i) Set(out[i], x[i] + factor * y[i]);
}

void AddProduct(Span out, double factor, ConstSpan x, ConstSpan y) {
  for (size_t i = 0; i < out.size(); ++i) out[i] += factor * x[i] * y[i];
}

void AddByLane(Span out, double factor, const Pack& amounts, ConstSpan x) {
  const Lanes scaled = factor * amounts;
  for (size_t i = 0; i < out.size(); ++i) out[i] += scaled * x[i];
}

void AddCombination(Span out, std::span<const double> factors, ConstSpan rows) {
  const int width = static_cast<int>(out.size());
  const int count = static_cast<int>(factors.size());
  CombineRows(DenseTerms<double>{count, factors.data(), 1, rows.data(), width}, width, out.data());
}

double Dot(ConstSpan x, ConstSpan y) {
  Lanes sum = 0.0;
  for (size_t i = 0; i < x.size(); ++i) sum += x[i] * y[i];
  return SumOf(sum);
}

double SumNorm(ConstSpan x) {
  Lanes sum = 0.0;
  for (const Pack& pack : x) sum += Abs(pack);
  return SumOf(sum);
}

double WeightedSumNorm(ConstSpan x, ConstSpan weights) {
  Lanes sum = 0.0;
  for (size_t i = 0; i < x.size(); ++i) sum += weights[i] * Abs(x[i]);
  return SumOf(sum);
}

double MaxNorm(ConstSpan x) {
  Lanes most = 0.0;
  Lanes sum = 0.0;  // Unlike Max, this keeps a NaN.
  for (const Pack& pack : x) {
    most = Max(most, Abs(pack));
    sum += pack;
  }
  return std::isfinite(SumOf(sum)) ? MaxOf(most) : NAN;
}

}  // namespace
}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace bolza {

void Fill(Span x, double value) { BOLZA_DISPATCH(Fill)(x, value); }
void Scale(Span out, double factor, ConstSpan x) { BOLZA_DISPATCH(Scale)(out, factor, x); }
void AddScaled(Span out, ConstSpan x, double factor, ConstSpan y) {
  BOLZA_DISPATCH(AddScaled)(out, x, factor, y);
}
void AddProduct(Span out, double factor, ConstSpan x, ConstSpan y) {
  BOLZA_DISPATCH(AddProduct)(out, factor, x, y);
}
void AddByLane(Span out, double factor, const Pack& amounts, ConstSpan x) {
  BOLZA_DISPATCH(AddByLane)(out, factor, amounts, x);
}

void AddCombination(Span out, std::span<const double> factors, ConstSpan rows) {
  BOLZA_DISPATCH(AddCombination)(out, factors, rows);
}
double Dot(ConstSpan x, ConstSpan y) { return BOLZA_DISPATCH(Dot)(x, y); }
double SumNorm(ConstSpan x) { return BOLZA_DISPATCH(SumNorm)(x); }
double WeightedSumNorm(ConstSpan x, ConstSpan weights) {
  return BOLZA_DISPATCH(WeightedSumNorm)(x, weights);
}
double MaxNorm(ConstSpan x) { return BOLZA_DISPATCH(MaxNorm)(x); }

}  // namespace bolza
#endif
