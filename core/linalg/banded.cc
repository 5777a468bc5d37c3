#include "core/linalg/banded.h"

#include <algorithm>
#include <cmath>
#include <utility>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/linalg/banded.cc"
#include <hwy/foreach_target.h>

#include "core/expr/lanes-inl.h"

HWY_BEFORE_NAMESPACE();
namespace bolza::HWY_NAMESPACE {
namespace {

void SolveTransposed(std::span<const int> first, const int* diagonals, const double* values,
                     Span x) {
  const int size = static_cast<int>(first.size());
  for (int i = 0; i < size; ++i) {
    const double* own = values + diagonals[i];
    Lanes sum = x[i];
    for (int k = first[i]; k < i; ++k) sum -= own[i - k] * x[k];
    Set(x[i], own[0] * sum);
  }
  for (int i = size - 1; i >= 0; --i) {
    const double* own = values + diagonals[i];
    const Lanes value = x[i];
    for (int k = first[i]; k < i; ++k) x[k] -= own[k - i] * value;
  }
}

void AddTransposed(std::span<const Entry> entries, const double* values, double factor,
                   ConstSpan from, Span to) {
  for (const auto [row, column] : entries) to[column] += factor * *values++ * from[row];
}

}  // namespace
}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace bolza {

BandedMatrix::BandedMatrix(std::vector<int> first) : first_(std::move(first)) {
  int count = 0;
  for (int i = 0; i < size(); ++i) {
    const int width = i - first_[i];
    diagonals_.push_back(count + width);
    count += 2 * width + 1;
  }
  values_.resize(count);
}

// Doolittle's order: row i of L and column i of U follow from the leading block's factors.
bool BandedMatrix::Factor() {
  for (int i = 0; i < size(); ++i) {
    double* own = &values_[diagonals_[i]];
    for (int j = first_[i]; j < i; ++j) {
      const double* other = &values_[diagonals_[j]];
      double lower = own[j - i], upper = own[i - j];
      for (int k = std::max(first_[i], first_[j]); k < j; ++k) {
        lower -= own[k - i] * other[j - k];
        upper -= other[k - j] * own[i - k];
      }
      own[j - i] = lower * other[0];
      own[i - j] = upper;
      own[0] -= own[j - i] * upper;
    }
    if (!std::isnormal(own[0])) return false;
    own[0] = 1 / own[0];
  }
  return true;
}

bool BandedMatrix::IsPositiveDefinite() const {
  return std::all_of(diagonals_.begin(), diagonals_.end(), [&](int d) { return values_[d] > 0; });
}

void BandedMatrix::Solve(std::span<double> x) const {
  for (int i = 0; i < size(); ++i) {
    const double* own = &values_[diagonals_[i]];
    double sum = x[i];
    for (int k = first_[i]; k < i; ++k) sum -= own[k - i] * x[k];
    x[i] = sum;
  }
  for (int i = size() - 1; i >= 0; --i) {
    const double* own = &values_[diagonals_[i]];
    const double value = x[i] *= own[0];
    for (int k = first_[i]; k < i; ++k) x[k] -= own[i - k] * value;
  }
}

void BandedMatrix::SolveTransposed(Span x) const {
  BOLZA_DISPATCH(SolveTransposed)(first_, diagonals_.data(), values_.data(), x);
}

void AddTransposed(std::span<const Entry> entries, const double* values, double factor,
                   ConstSpan from, Span to) {
  if (!entries.empty()) BOLZA_DISPATCH(AddTransposed)(entries, values, factor, from, to);
}

}  // namespace bolza
#endif
