#include "core/linalg/banded.h"

#include <algorithm>
#include <cmath>
#include <utility>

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
  for (int i = 0; i < size(); ++i) {
    const double* own = &values_[diagonals_[i]];
    Pack sum = x[i];
    for (int k = first_[i]; k < i; ++k) AddMultiple(sum, -own[i - k], x[k]);
    x[i] = {};
    AddMultiple(x[i], own[0], sum);
  }
  for (int i = size() - 1; i >= 0; --i) {
    const double* own = &values_[diagonals_[i]];
    const Pack value = x[i];
    for (int k = first_[i]; k < i; ++k) AddMultiple(x[k], -own[k - i], value);
  }
}

}  // namespace bolza
