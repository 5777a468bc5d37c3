// Operations on whole vectors. The first argument sets the length; the others may be longer.
#pragma once

#include "core/expr/pack.h"

namespace bolza {

void Fill(Span x, double value);
// out = factor*x. `out` may be `x`.
void Scale(Span out, double factor, ConstSpan x);
// out = x + factor*y. `out` may be `x` or `y`.
void AddScaled(Span out, ConstSpan x, double factor, ConstSpan y);
// out += factor*x*y, element by element.
void AddProduct(Span out, double factor, ConstSpan x, ConstSpan y);
// out += factor*amounts*x, with one amount for each lane.
void AddByLane(Span out, double factor, const Pack& amounts, ConstSpan x);
// out += the sum of factors[k] times row k of `rows`, whose rows are as long as `out`.
void AddCombination(Span out, std::span<const double> factors, ConstSpan rows);

double Dot(ConstSpan x, ConstSpan y);
// The sum of |x|, and of weights*|x|.
double SumNorm(ConstSpan x);
double WeightedSumNorm(ConstSpan x, ConstSpan weights);
// The largest |x|, or NaN if any element is not finite.
double MaxNorm(ConstSpan x);

}  // namespace bolza
