// The operations on vectors, on every instruction set, against plain loops.
#include "core/linalg/vector.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <functional>

#include "core/expr/instruction_set.h"
#include "core/linalg/numbers.h"

namespace bolza {
namespace {

constexpr int kPacks = 15, kCount = kPacks * kLanes;

Vector Wave(double rate, int packs = kPacks) {
  Vector v(packs);
  for (int i = 0; i < packs * kLanes; ++i) Numbers(v)[i] = std::sin(rate * i);
  return v;
}

class VectorTest : public testing::TestWithParam<InstructionSet> {
 protected:
  // `change` gets a copy of x.
  void ExpectEach(const std::function<void(Span)>& change,
                  const std::function<double(int)>& expected) const {
    Vector out = x_;
    change(out);
    for (int i = 0; i < kCount; ++i) ASSERT_NEAR(Numbers(out)[i], expected(i), 1e-14) << i;
  }
  double X(int i) const { return Numbers(x_)[i]; }
  double Y(int i) const { return Numbers(y_)[i]; }

  ScopedInstructionSet scope_{GetParam()};
  Vector x_ = Wave(1), y_ = Wave(2.3, 2 * kPacks);
};

TEST_P(VectorTest, ElementByElement) {
  ExpectEach([&](Span out) { Fill(out, 3); }, [&](int) { return 3; });
  ExpectEach([&](Span out) { Scale(out, 3, y_); }, [&](int i) { return 3 * Y(i); });
  ExpectEach([&](Span out) { AddScaled(out, y_, 3, out); }, [&](int i) { return Y(i) + 3 * X(i); });
  ExpectEach([&](Span out) { AddProduct(out, 3, x_, y_); },
             [&](int i) { return X(i) + 3 * X(i) * Y(i); });
  ExpectEach([&](Span out) { AddByLane(out, 3, x_[0], y_); },
             [&](int i) { return X(i) + 3 * X(i % kLanes) * Y(i); });
  const double factors[] = {3, -2};
  ExpectEach([&](Span out) { AddCombination(out, factors, y_); },
             [&](int i) { return X(i) + 3 * Y(i) - 2 * Y(kCount + i); });
}

TEST_P(VectorTest, SumsAndNorms) {
  double dot = 0, sum = 0, weighted = 0, largest = 0;
  for (int i = 0; i < kCount; ++i) {
    dot += X(i) * Y(i);
    sum += std::abs(X(i));
    weighted += Y(i) * std::abs(X(i));
    largest = std::max(largest, std::abs(X(i)));
  }
  EXPECT_NEAR(Dot(x_, y_), dot, 1e-12);
  EXPECT_NEAR(SumNorm(x_), sum, 1e-12);
  EXPECT_NEAR(WeightedSumNorm(x_, y_), weighted, 1e-12);
  EXPECT_EQ(MaxNorm(x_), largest);
  for (const double bad : {NAN, INFINITY}) {
    x_[3][5] = bad;
    EXPECT_TRUE(std::isnan(MaxNorm(x_)));
  }
}

TEST_P(VectorTest, PlainNumbersAgreeWithPacks) {
  const std::span<const double> x(Numbers(x_), kCount - 3), y(Numbers(y_), kCount);
  std::fill_n(Numbers(x_) + x.size(), 3, 0);
  EXPECT_NEAR(InnerProduct(x, y), Dot(x_, y_), 1e-12);
  EXPECT_TRUE(AllFinite(x));
  x_[3][5] = INFINITY;
  EXPECT_FALSE(AllFinite(x));
}

INSTANTIATE_TEST_SUITE_P(InstructionSets, VectorTest, testing::ValuesIn(InstructionSets()));

}  // namespace
}  // namespace bolza
