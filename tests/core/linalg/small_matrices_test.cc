#include <gtest/gtest.h>

#include <algorithm>
#include <numeric>
#include <random>
#include <utility>

#include "core/linalg/banded.h"
#include "core/linalg/simplex_qp.h"
#include "core/linalg/symmetric_eigen.h"

namespace bolza {
namespace {

std::vector<double> Draw(std::mt19937& random, int count) {
  std::vector<double> values(count);
  for (double& value : values) value = std::uniform_real_distribution(-1.0, 1.0)(random);
  return values;
}

// The inner products of `size` random vectors in `rank` dimensions.
std::vector<double> Gram(std::mt19937& random, int size, int rank) {
  const std::vector<double> vectors = Draw(random, size * rank);
  std::vector<double> gram;
  for (int i = 0; i < size; ++i) {
    for (int j = 0; j < size; ++j) {
      double& sum = gram.emplace_back();
      for (int k = 0; k < rank; ++k) sum += vectors[i * rank + k] * vectors[j * rank + k];
    }
  }
  return gram;
}

double RowTimes(const std::vector<double>& matrix, int row, const std::vector<double>& x) {
  return std::inner_product(x.begin(), x.end(), &matrix[row * x.size()], 0.0);
}

TEST(BandedMatrix, SolvesWithAnyProfile) {
  std::mt19937 random(1);
  for (int size = 1; size < 14; ++size) {
    std::vector<int> first(size);
    for (int i = 0; i < size; ++i) first[i] = static_cast<int>(random() % (i + 1));
    BandedMatrix band(first);
    std::vector<double> dense = Draw(random, size * size);
    for (int i = 0; i < size; ++i) {
      for (int j = 0; j < size; ++j) {
        const bool inside = std::min(i, j) >= first[std::max(i, j)];
        double& entry = dense[i * size + j];
        entry = inside ? band(i, j) = entry + (i == j ? size + 1 : 0) : 0;
      }
    }
    ASSERT_TRUE(band.Factor());
    const std::vector<double> x = Draw(random, size);
    std::vector<double> right(size);
    Vector transposed(size);
    for (int i = 0; i < size; ++i) {
      right[i] = RowTimes(dense, i, x);
      for (int j = 0; j < size; ++j) transposed[j][i % kLanes] += dense[i * size + j] * x[i];
    }
    band.Solve(right);
    band.SolveTransposed(transposed);
    for (int i = 0; i < size; ++i) {
      EXPECT_NEAR(right[i], x[i], 1e-13);
      EXPECT_NEAR(transposed[i][i % kLanes], x[i], 1e-13);
      EXPECT_NEAR(transposed[i][(i + 1) % kLanes], 0, 1e-13);
    }
  }
}

TEST(BandedMatrix, ReportsAZeroPivot) { EXPECT_FALSE(BandedMatrix({0, 0}).Factor()); }

TEST(SymmetricEigen, GivesRisingEigenpairs) {
  std::mt19937 random(2);
  for (int size = 1; size < 9; ++size) {
    const std::vector<double> matrix = Gram(random, size, 5);
    double last = -1;
    for (const auto& [value, vector] : SymmetricEigen(size, matrix)) {
      EXPECT_GE(value, std::exchange(last, value));
      EXPECT_NEAR(RowTimes(vector, 0, vector), 1, 1e-13);
      for (int i = 0; i < size; ++i)
        EXPECT_NEAR(RowTimes(matrix, i, vector), value * vector[i], 1e-13);
    }
  }
}

TEST(MinimizeOnSimplex, MeetsTheOptimalityConditionsAtAnyRank) {
  std::mt19937 random(3);
  for (int trial = 0; trial < 200; ++trial) {
    const int size = 1 + trial % 9;
    const std::vector<double> curvature = Gram(random, size, trial % 7), slope = Draw(random, size);
    const std::vector<double> from(size, 1.0 / size), y = MinimizeOnSimplex(curvature, slope, from);
    std::vector<double> gradient = slope;
    for (int i = 0; i < size; ++i) {
      gradient[i] += RowTimes(curvature, i, y) - RowTimes(curvature, i, from);
    }
    EXPECT_GE(*std::min_element(y.begin(), y.end()), 0);
    EXPECT_NEAR(std::accumulate(y.begin(), y.end(), 0.0), 1, 1e-12);
    EXPECT_NEAR(RowTimes(gradient, 0, y), *std::min_element(gradient.begin(), gradient.end()),
                1e-10);
  }
}

}  // namespace
}  // namespace bolza
