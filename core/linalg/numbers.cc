#include "core/linalg/numbers.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace bolza {

bool AllFinite(std::span<const double> values) {
  return std::all_of(values.begin(), values.end(), [](double v) { return std::isfinite(v); });
}

double InnerProduct(std::span<const double> a, std::span<const double> b) {
  // Separate sums, so that no product waits for the one before.
  double sums[8] = {};
  size_t i = 0;
  for (; i + 8 <= a.size(); i += 8) {
#pragma GCC unroll 8
    for (size_t lane = 0; lane < 8; ++lane) sums[lane] += a[i + lane] * b[i + lane];
  }
  for (; i < a.size(); ++i) sums[0] += a[i] * b[i];
  return std::accumulate(sums, sums + 8, 0.0);
}

}  // namespace bolza
