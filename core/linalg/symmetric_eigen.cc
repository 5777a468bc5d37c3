#include "core/linalg/symmetric_eigen.h"

#include <algorithm>
#include <cmath>

namespace bolza {
namespace {

void Rotate(double& a, double& b, double cosine, double sine) {
  const double first = cosine * a - sine * b;
  b = sine * a + cosine * b;
  a = first;
}

}  // namespace

std::vector<EigenPair> SymmetricEigen(int size, std::vector<double> matrix) {
  constexpr int kMostSweeps = 50;
  const auto at = [&](int row, int column) -> double& { return matrix[row * size + column]; };
  std::vector<EigenPair> pairs(size, {0, std::vector<double>(size)});
  for (int i = 0; i < size; ++i) pairs[i].vector[i] = 1;
  bool rotated = true;
  for (int sweep = 0; sweep < kMostSweeps && rotated; ++sweep) {
    rotated = false;
    for (int p = 0; p < size; ++p) {
      for (int q = p + 1; q < size; ++q) {
        if (!(std::abs(at(p, q)) > 1e-15 * std::sqrt(std::abs(at(p, p) * at(q, q))))) continue;
        rotated = true;
        const double ratio = (at(q, q) - at(p, p)) / (2 * at(p, q));
        const double tangent = std::copysign(1.0, ratio) / (std::abs(ratio) + std::hypot(ratio, 1));
        const double cosine = 1 / std::hypot(tangent, 1), sine = tangent * cosine;
        for (int k = 0; k < size; ++k) Rotate(at(k, p), at(k, q), cosine, sine);
        for (int k = 0; k < size; ++k) {
          Rotate(at(p, k), at(q, k), cosine, sine);
          Rotate(pairs[p].vector[k], pairs[q].vector[k], cosine, sine);
        }
        at(p, q) = at(q, p) = 0;
      }
    }
  }
  for (int i = 0; i < size; ++i) pairs[i].value = at(i, i);
  std::stable_sort(pairs.begin(), pairs.end(),
                   [](const EigenPair& a, const EigenPair& b) { return a.value < b.value; });
  return pairs;
}

}  // namespace bolza
