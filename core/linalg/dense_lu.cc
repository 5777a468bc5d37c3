#include "core/linalg/dense_lu.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace bolza {

DenseLu::DenseLu(int size, std::vector<double> matrix)
    : size_(size), lu_(std::move(matrix)), swaps_(size) {
  for (int k = 0; k < size; ++k) {
    int best = k;
    for (int i = k + 1; i < size; ++i) {
      if (std::abs(at(i, k)) > std::abs(at(best, k))) best = i;
    }
    swaps_[k] = best;
    double* pivot_row = lu_.data() + k * size;
    if (best != k) std::swap_ranges(pivot_row, pivot_row + size, lu_.data() + best * size);
    singular_ |= !std::isnormal(pivot_row[k]);
    for (int i = k + 1; i < size; ++i) {
      double* row = lu_.data() + i * size;
      if (row[k] == 0) continue;
      const double factor = row[k] /= pivot_row[k];
      for (int j = k + 1; j < size; ++j) row[j] -= factor * pivot_row[j];
    }
  }
}

void DenseLu::Solve(double* x) const {
  for (int k = 0; k < size_; ++k) std::swap(x[k], x[swaps_[k]]);
  for (int i = 0; i < size_; ++i) {
    for (int j = 0; j < i; ++j) x[i] -= at(i, j) * x[j];
  }
  for (int i = size_ - 1; i >= 0; --i) {
    for (int j = i + 1; j < size_; ++j) x[i] -= at(i, j) * x[j];
    x[i] /= at(i, i);
  }
}

void DenseLu::SolveTransposed(double* x) const {
  for (int i = 0; i < size_; ++i) {
    x[i] /= at(i, i);
    for (int j = i + 1; j < size_; ++j) x[j] -= at(i, j) * x[i];
  }
  for (int i = size_ - 1; i >= 0; --i) {
    for (int j = 0; j < i; ++j) x[j] -= at(i, j) * x[i];
  }
  for (int k = size_ - 1; k >= 0; --k) std::swap(x[k], x[swaps_[k]]);
}

}  // namespace bolza
