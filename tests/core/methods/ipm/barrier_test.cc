// The barrier's kernels, on every instruction set, against their formulas for one limit at a time.
#include "core/methods/ipm/barrier.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <random>

#include "core/expr/instruction_set.h"

namespace bolza {
namespace {

constexpr int kPacks = 12;
constexpr double kMu = 1e-3, kSlope = 1e-4, kRounding = 1e-12;

// One lane of a Side that has a limit. `s` indexes the numbers of z, and `i` those of w.
struct Limit {
  int s, i;
  double sign, limit, weight;

  double Distance(const Vector& w) const { return sign * (Numbers(w)[i] - limit); }
  double Gain(const Vector& dw) const { return sign * Numbers(dw)[i]; }
};

// Each variable lies in (-1, 1), and has neither, one or both of those limits.
class BarrierTest : public testing::TestWithParam<InstructionSet> {
 protected:
  BarrierTest() {
    for (int index = 0; index < kPacks; ++index) {
      Pack lower, upper, weight;
      for (int lane = 0; lane < kLanes; ++lane) {
        lower[lane] = random_() % 3 == 0 ? -INFINITY : -1;
        upper[lane] = random_() % 3 == 0 || index == 0 ? INFINITY : 1;
        weight[lane] = random_() % 8 == 0 ? 0 : Uniform(0.1, 1);
        w_[index][lane] = Uniform(-0.99, 0.99);
        dw_[index][lane] = Uniform(-1, 1);
      }
      AddSides(index, lower, upper, weight, sides_);
    }
    z_.resize(sides_.size());
    for (int s = 0; s < std::ssize(sides_); ++s) {
      const Side& side = sides_[s];
      for (int lane = 0; lane < kLanes; ++lane) {
        if (side.weight[lane] == 0) continue;
        limits_.push_back({s * kLanes + lane, side.index * kLanes + lane, side.sign,
                           side.limit[lane], side.weight[lane]});
        z_[s][lane] = Uniform(1e-4, 0.1);
      }
    }
  }

  double Uniform(double from, double to) {
    return std::uniform_real_distribution(from, to)(random_);
  }
  double Z(const Limit& l) const { return Numbers(z_)[l.s]; }
  static void ExpectSame(const Vector& found, const Vector& expected) {
    for (size_t i = 0; i < expected.size() * kLanes; ++i)
      ASSERT_NEAR(Numbers(found)[i], Numbers(expected)[i], kRounding) << i;
  }

  ScopedInstructionSet scope_{GetParam()};
  std::mt19937 random_{5};
  std::vector<Side> sides_;
  std::vector<Limit> limits_;
  Vector w_ = Vector(kPacks), dw_ = w_, z_;
};

TEST_P(BarrierTest, ValuesAndDerivatives) {
  double value = 0, sum = 0, largest = 0;
  Vector forces(kPacks), curvature(kPacks), rhs(kPacks), gains(z_.size());
  for (const Limit& l : limits_) {
    const double distance = l.Distance(w_);
    value += l.weight * (kSlope * l.Gain(w_) - std::log(distance));
    sum += distance * Z(l);
    largest = std::max(largest, distance * Z(l));
    Numbers(forces)[l.i] -= l.sign * Z(l);
    Numbers(curvature)[l.i] += Z(l) / distance;
    Numbers(rhs)[l.i] += l.sign * kMu * l.weight * (1 / distance - kSlope);
    Numbers(gains)[l.s] = l.Gain(dw_) / distance;
  }
  EXPECT_NEAR(BarrierValue(sides_, w_), value, kRounding);
  EXPECT_NEAR(MeasureComplementarity(sides_, w_, z_).sum, sum, kRounding);
  EXPECT_NEAR(MeasureComplementarity(sides_, w_, z_).largest, largest, kRounding);
  Vector found[] = {Vector(kPacks), Vector(kPacks), Vector(kPacks), Vector(z_.size())};
  AddLimitForces(sides_, z_, found[0]);
  AddBarrierCurvature(sides_, w_, z_, found[1]);
  SubtractBarrierGradient(sides_, w_, kMu, found[2]);
  RelativeGains(sides_, w_, dw_, found[3]);
  ExpectSame(found[0], forces);
  ExpectSame(found[1], curvature);
  ExpectSame(found[2], rhs);
  ExpectSame(found[3], gains);
}

TEST_P(BarrierTest, NewtonStepAndItsLimits) {
  constexpr double kFraction = 0.9;
  Vector dz(z_.size()), found = dz, bend = dz;
  double primal = 1, dual = 1, slope = 0, gap = 0;
  for (const Limit& l : limits_) {
    const double distance = l.Distance(w_), gain = l.Gain(dw_);
    const double step = Numbers(dz)[l.s] = (kMu * l.weight - Z(l) * (distance + gain)) / distance;
    if (gain < 0) primal = std::min(primal, -kFraction * distance / gain);
    if (step < 0) dual = std::min(dual, -kFraction * Z(l) / step);
    slope += l.weight * gain * (kSlope - 1 / distance);
  }
  for (const Limit& l : limits_)
    gap += (l.Distance(w_) + primal * l.Gain(dw_)) * (Z(l) + dual * Numbers(dz)[l.s]);
  const StepLimits limits = StepMultipliers(sides_, w_, z_, dw_, kMu, kFraction, found);
  ExpectSame(found, dz);
  EXPECT_NEAR(limits.primal, primal, kRounding);
  EXPECT_NEAR(limits.dual, dual, kRounding);
  EXPECT_NEAR(limits.barrier_slope, slope, kRounding);
  EXPECT_NEAR(PredictGap(sides_, w_, z_, dw_, dz, limits, bend), gap, kRounding);
}

TEST_P(BarrierTest, PushesInsideButNotPastTheShare) {
  constexpr double kMargin = 0.7, kShare = 0.25;
  Vector expected = w_;
  for (const Limit& l : limits_) {
    const bool both = std::ranges::count(limits_, l.i, &Limit::i) == 2;
    const double least = both ? 2 * kShare : kMargin;
    if (l.Distance(expected) < least) Numbers(expected)[l.i] = l.limit + l.sign * least;
  }
  PushInside(sides_, Vector(z_.size(), Pack::Of(kMargin)), kShare, w_);
  ExpectSame(w_, expected);
}

TEST_P(BarrierTest, ProjectsAndClamps) {
  Vector w = dw_, expected_w = w, z = z_, expected_z = z;
  for (const Limit& l : limits_) {
    const double had = l.Distance(w_), central = kMu * l.weight / had;
    if (l.Distance(expected_w) < 0.5 * had) Numbers(expected_w)[l.i] = l.limit + l.sign * 0.6 * had;
    Numbers(expected_z)[l.s] = std::clamp(Z(l), central / 10, central * 10);
  }
  ProjectInside(sides_, w_, 0.5, 0.6, w);
  ClampMultipliers(sides_, w_, kMu, 10, z);
  ExpectSame(w, expected_w);
  ExpectSame(z, expected_z);
}

// Minimising (w - target)^2 over w >= 0, from the wrong side of the limit or with a negative z.
TEST_P(BarrierTest, APointThatChangesSidesLandsOnTheCentralPath) {
  constexpr double kSlight = 1e-9;
  std::vector<Side> sides;
  AddSides(0, Pack::Of(0), Pack::Of(INFINITY), Pack::Of(1), sides);
  const Vector old_w = {{{0.5, 1e-7, 1e-7, 0.5, 0.5, 1e-7, 0.5, 0.5}}};
  const Vector old_z = {{{1e-8, 0.5, 0.5, 1e-8, 1e-8, 0.5, 1e-8, 1e-8}}};
  const Vector curvatures = {{{2, 2, 2, 2, 0, 0, 2, 2}}};
  Vector w = {{{-0.2, 1e-7, 1e-7, 0.4, -0.2, 1e-7, 0.5, 0.5}}};
  Vector z = {{{1e-8, -0.02, -1, 2e-8, 1e-8, -0.02, 1e-8, 1e-8}}};
  ChangeSides(sides, old_w, old_z, curvatures, kSlight, w, z);
  for (const int lane : {0, 1, 2}) EXPECT_NEAR(w[0][lane] * z[0][lane], kSlight, 1e-20) << lane;
  EXPECT_NEAR(z[0][0], 0.4, 1e-6) << "the limit takes up the slope";
  EXPECT_NEAR(w[0][1], 0.01, 1e-6) << "the curvature takes up the multiplier";
  EXPECT_EQ(w[0][2], 0.03) << "but only so far";
  EXPECT_EQ(w[0][3], 0.4) << "a point that keeps its side stays";
  EXPECT_EQ(z[0][3], 2e-8);
  EXPECT_NEAR(w[0][4], 0.05, kRounding) << "without curvature, a share of the distance is kept";
  EXPECT_NEAR(z[0][5], kSlight / 1e-7, kRounding) << "or the central multiplier, if that is less";
}

INSTANTIATE_TEST_SUITE_P(InstructionSets, BarrierTest, testing::ValuesIn(InstructionSets()));

}  // namespace
}  // namespace bolza
