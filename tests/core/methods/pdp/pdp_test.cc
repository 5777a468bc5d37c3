// The claims of Burachik, Kaya and Liu.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "core/methods/pdp/step_rule.h"
#include "tests/core/methods/support.h"

namespace bolza {
namespace {

using ::testing::HasSubstr;

constexpr double kRobotOptimum = 6.1541776;

// One report for each subproblem that was solved.
std::vector<v1::Progress> OuterIterations(const Record& record) {
  std::vector<v1::Progress> result;
  for (const v1::Progress& step : record.progress) {
    if (!std::isnan(QuantityOf(step, "violation"))) result.push_back(step);
  }
  return result;
}

class EachRuleTest : public ::testing::TestWithParam<const char*> {};
INSTANTIATE_TEST_SUITE_P(Pdp, EachRuleTest, ::testing::Values("1", "2", "hybrid"));

// Remark 3.13, Theorem 3.9 and Proposition 3.12(i).
TEST_P(EachRuleTest, TheDualValueRisesConcavelyAndMeetsThePrimal) {
  for (const char* name : {"double-integrator", "free-flying-robot", "speed-limit"}) {
    SCOPED_TRACE(name);
    const Record record(Example(name),
                        Using("pdp", {{"step_rule", GetParam()}, {"penalty", "0.5"}}, 40));
    ASSERT_TRUE(Converged(record.solution)) << record.solution.message();
    EXPECT_EQ(record.solution.method(), "pdp");
    const std::vector<v1::Progress> outer = OuterIterations(record);
    ASSERT_GE(outer.size(), 2);
    const double primal = record.solution.objective();
    for (size_t k = 1; k < outer.size(); ++k) {
      EXPECT_GT(QuantityOf(outer[k], "penalty"), QuantityOf(outer[k - 1], "penalty"));
      EXPECT_GT(QuantityOf(outer[k], "dual_value"), QuantityOf(outer[k - 1], "dual_value") - 1e-6);
      EXPECT_LT(QuantityOf(outer[k], "dual_value"), primal + 1e-6);
      EXPECT_LT(QuantityOf(outer[k], "violation"), QuantityOf(outer[k - 1], "violation") + 1e-6);
    }
    EXPECT_LT(QuantityOf(outer.front(), "dual_value"), 0.99 * primal);
    EXPECT_NEAR(QuantityOf(record.solution, "dual_value"), primal, 1e-6 * primal);
  }
}

// Table 1.
TEST_P(EachRuleTest, RandomGuessesAllReachTheRobotsOptimum) {
  v1::SolveOptions options = Using("pdp", {{"step_rule", GetParam()}}, 100);
  options.set_degree(3);
  for (int seed = 1; seed <= 8; ++seed) {
    options.set_random_guess(seed);
    const v1::Solution solution = Solve(Example("free-flying-robot"), options).value();
    EXPECT_TRUE(Converged(solution)) << seed;
    EXPECT_NEAR(solution.objective(), kRobotOptimum, 1e-4) << seed;
  }
}

// With one point in each interval, some guesses lead to a local minimum of the violation.
TEST_P(EachRuleTest, RandomGuessesOfDegreeOneAllReachItToo) {
  v1::SolveOptions options = Using("pdp", {{"step_rule", GetParam()}}, 100);
  options.set_degree(1);
  for (int seed = 1; seed <= 8; ++seed) {
    options.set_random_guess(seed);
    const v1::Solution solution = Solve(Example("free-flying-robot"), options).value();
    EXPECT_TRUE(Converged(solution)) << seed;
    EXPECT_NEAR(solution.objective() / kRobotOptimum, 1, 1e-2) << seed;
  }
}

// For  u^2 + c'*|x(1) - 1|  with dx/dt = u, the minimum has u = c'/2, and q = c' - c'^2/4.
TEST(PdpTest, ASubproblemHasItsExactMinimum) {
  const Record record(FromText(R"(
time: {final: 1}
states: {x: {initial: 0, final: 1}}
controls: {u: {}}
dynamics: {x: u}
minimize: integral(u^2))"),
                      Using("pdp", {{"penalty", "0.5"}}, 8));
  const v1::Progress first = OuterIterations(record).at(0);
  const double u = std::sqrt(first.objective());
  ASSERT_LT(u, 0.9);
  EXPECT_NEAR(QuantityOf(first, "violation"), 1 - u, 1e-6);
  EXPECT_NEAR(QuantityOf(first, "dual_value"), 2 * u - u * u, 1e-6);
}

// Section 5.2: with its parameters, the second rule adds the middle of [2, 6] each time.
TEST(PdpTest, WithAConstantAlphaTheSecondRuleTakesEqualSteps) {
  const Record record(Example("double-integrator"),
                      Using("pdp", {{"step_rule", "2"}, {"max_alpha", "1"}}, 40));
  ASSERT_TRUE(Converged(record.solution));
  const std::vector<v1::Progress> outer = OuterIterations(record);
  ASSERT_GE(outer.size(), 2);
  for (size_t k = 0; k < outer.size(); ++k)
    EXPECT_NEAR(QuantityOf(outer[k], "penalty"), 1 + 4.0 * k, 1e-9);
}

TEST(StepRuleTest, TheHybridTakesTheFirstRuleAndThenTheSecond) {
  StepRule rule({.first_rule_steps = 2,
                 .alpha = 0.4,
                 .most_alpha = 0.4,
                 .eta = 0.1,
                 .beta = 1,
                 .theta = 1,
                 .beta2 = 2});
  EXPECT_DOUBLE_EQ(rule.NextIncrement({.one = 3, .two = 2}), 1.4 * (0.1 + 5) / 2 * 3);
  EXPECT_DOUBLE_EQ(rule.NextIncrement({.one = 0.08, .two = 0.06}), 1.4 * (0.06 + 1) / 2 * 0.08);
  EXPECT_DOUBLE_EQ(rule.NextIncrement({.one = 0.07, .two = 0.05}), 1.4 * 1.5);
}

TEST(StepRuleTest, AlphaGrowsWhileTheViolationLingersButStaysBounded) {
  StepRule rule({.first_rule_steps = 0, .alpha = 1, .most_alpha = 15, .theta = 1, .beta2 = 1});
  for (const double increment : {2, 8, 16, 16})
    EXPECT_DOUBLE_EQ(rule.NextIncrement({.one = 1}), increment);
}

TEST(PdpTest, TheDualValueOfAMaximumFalls) {
  const Record record(FromText(R"(
time: {final: 1}
states: {x: {initial: 0, final: 1}}
controls: {u: {}}
dynamics: {x: u}
maximize: -integral(u^2))"),
                      Using("pdp", {{"penalty", "0.5"}}, 8));
  EXPECT_GT(QuantityOf(OuterIterations(record).at(0), "dual_value"), -0.99);
  EXPECT_NEAR(QuantityOf(record.solution, "dual_value"), -1, 1e-6);
}

// The glider's objective is not coercive, and at a low penalty its subproblem has no minimum.
TEST(PdpTest, APenaltyTooLowForAMinimumIsRaised) {
  const v1::Solution solution =
      Solve(Example("glider"), Using("pdp", {{"penalty", "0.1"}})).value();
  EXPECT_EQ(solution.status(), v1::Solution::STATUS_OPTIMAL) << solution.message();
  EXPECT_NEAR(solution.objective(), 7.30240286637, 1e-5);
}

TEST(PdpTest, TellsInfeasibleFromUnbounded) {
  EXPECT_EQ(Solve(Example("out-of-reach"), Using("pdp"))->status(),
            v1::Solution::STATUS_INFEASIBLE);
  const v1::Problem downhill = FromText(R"(
time: {final: 1}
states: {x: {initial: 0}}
controls: {u: {}}
dynamics: {x: u}
minimize: final(x))");
  EXPECT_EQ(Solve(downhill, Using("pdp"))->status(), v1::Solution::STATUS_UNBOUNDED);
}

TEST(PdpTest, StopsAtItsLimits) {
  v1::SolveOptions options = Using("pdp");
  options.set_max_iterations(7);
  const v1::Solution stopped = Solve(Example("free-flying-robot"), options).value();
  EXPECT_EQ(stopped.status(), v1::Solution::STATUS_LIMIT);
  EXPECT_EQ(stopped.iterations(), 7);
  const v1::Solution failed =
      Solve(Example("double-integrator"), Using("pdp", {{"outer_iterations", "1"}}, 20)).value();
  EXPECT_EQ(failed.status(), v1::Solution::STATUS_FAILED);
  EXPECT_THAT(failed.message(), HasSubstr("the violation is still"));
}

TEST(PdpTest, RefusesAnUnknownRule) {
  const absl::Status status =
      Validate(Example("double-integrator"), Using("pdp", {{"step_rule", "3"}})).status();
  EXPECT_EQ(status.code(), absl::StatusCode::kInvalidArgument);
  EXPECT_THAT(std::string(status.message()), HasSubstr("1, 2, hybrid"));
}

}  // namespace
}  // namespace bolza
