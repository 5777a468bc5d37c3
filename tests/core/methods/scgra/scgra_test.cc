// The claims of Cloutier, Mohanty and Miele.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "core/methods/scgra/cubic_search.h"
#include "tests/core/methods/support.h"

namespace bolza {
namespace {

using ::testing::AllOf;
using ::testing::HasSubstr;

// Linear and quadratic, with a nondifferential and a terminal constraint.
v1::Problem Regulator() {
  return FromText(R"(
time: {final: 1}
states: {x: {initial: 1, final: 0}, v: {initial: 0}}
controls: {u: {}, w: {}}
dynamics: {x: v, v: u + w}
minimize: integral(100*v^2 + u^2 + w^2)
constraints: [u - 2*w == x])");
}

// The reports at the ends of the cycles, the first half cycle included.
std::vector<v1::Progress> CycleEnds(const Record& record) {
  std::vector<v1::Progress> ends;
  for (const v1::Progress& step : record.progress) {
    if (step.stage() != v1::Progress::STAGE_OPTIMIZING) continue;
    if (ends.empty() || step.step() > 0) ends.push_back(step);
  }
  return ends;
}

// Properties 3.1 and 3.2.
TEST(ScgraTest, EachCycleEndsFeasibleWithALowerCost) {
  for (const char* name : {"bead-direction", "glider", "force-limit", "speed-limit",
                           "free-flying-robot", "cart-pole"}) {
    SCOPED_TRACE(name);
    const Record record(Example(name),
                        Using("scgra", {{"epsilon1", "1e-18"}, {"epsilon2", "1e-7"}}, 20));
    ASSERT_TRUE(Converged(record.solution)) << record.solution.message();
    EXPECT_EQ(record.solution.method(), "scgra");
    EXPECT_LE(QuantityOf(record.solution, "Q"), 1e-7);
    const std::vector<v1::Progress> ends = CycleEnds(record);
    ASSERT_GE(ends.size(), 3);
    for (size_t k = 0; k < ends.size(); ++k) {
      EXPECT_LE(QuantityOf(ends[k], "P"), 1e-18);
      EXPECT_TRUE(k == 0 || ends[k].objective() < ends[k - 1].objective()) << k;
    }
  }
}

// (56), and (58) for linear constraints.
TEST(ScgraTest, RestorationLowersPAndTakesOneStepIfLinear) {
  const Record robot(Example("free-flying-robot"), Using("scgra", {}, 20));
  ASSERT_EQ(robot.progress.at(2).stage(), v1::Progress::STAGE_RESTORING);
  for (size_t k = 1; robot.progress.at(k).stage() == v1::Progress::STAGE_RESTORING; ++k) {
    EXPECT_LT(QuantityOf(robot.progress[k], "P"), QuantityOf(robot.progress[k - 1], "P"));
  }
  const Record linear(Regulator(), Using("scgra", {{"epsilon1", "1e-12"}}, 20));
  int restorations = 0;
  for (const v1::Progress& step : linear.progress)
    restorations += step.stage() == v1::Progress::STAGE_RESTORING;
  EXPECT_EQ(restorations, 1);
}

// (135) and (138).
TEST(ScgraTest, ALinearQuadraticProblemNeedsNoRestart) {
  const Record record(Regulator(), Using("scgra", {}, 20));
  ASSERT_TRUE(Converged(record.solution));
  EXPECT_EQ(QuantityOf(record.solution, "restarts"), 0);
  const std::vector<v1::Progress> ends = CycleEnds(record);
  ASSERT_GE(ends.size(), 5);
  EXPECT_EQ(QuantityOf(ends[1], "gamma"), 0);
  for (size_t k = 2; k < ends.size(); ++k) {
    EXPECT_DOUBLE_EQ(QuantityOf(ends[k], "gamma"),
                     QuantityOf(ends[k - 1], "Q") / QuantityOf(ends[k - 2], "Q"));
  }
}

// The regulator's v, u and w at the points, weighted so that its Hessian is the identity.
std::vector<double> Coordinates(const v1::PhaseSolution& phase) {
  constexpr double kRadauWeights[] = {0.75, 0.25};
  std::vector<double> result;
  for (int i = 0; i < phase.controls(0).values_size(); ++i) {
    const double root = std::sqrt(kRadauWeights[i % 2]);
    result.insert(result.end(),
                  {10 * root * phase.states(1).values(i), root * phase.controls(0).values(i),
                   root * phase.controls(1).values(i)});
  }
  return result;
}

// (142), for every pair of directions. Each cycle magnifies what the linear solves leave.
TEST(ScgraTest, ALinearQuadraticProblemGivesConjugateDirections) {
  v1::SolveOptions options = Using("scgra", {}, 20);
  options.set_degree(2);
  const std::vector<v1::Progress> ends = CycleEnds(Record(Regulator(), options));
  ASSERT_GE(ends.size(), 5);
  std::vector<std::vector<double>> iterates;
  for (int k = 0; k < 5; ++k) {
    options.set_max_iterations(ends[k].iteration());
    iterates.push_back(Coordinates(Solve(Regulator(), options)->phases(0)));
  }
  const auto product = [&](int a, int b) {
    double sum = 0;
    for (size_t i = 0; i < iterates[0].size(); ++i) {
      sum += (iterates[a][i] - iterates[a - 1][i]) * (iterates[b][i] - iterates[b - 1][i]);
    }
    return sum;
  };
  for (int a = 1; a < 5; ++a) {
    for (int b = 1; b < a; ++b) {
      EXPECT_NEAR(product(a, b) / std::sqrt(product(a, a) * product(b, b)), 0, 1e-3) << a << b;
    }
  }
}

TEST(ScgraTest, NeedsFewerCyclesThanWithoutTheDirectionalCoefficient) {
  for (const v1::Problem& problem : {Regulator(), Example("glider"), Example("cart-pole")}) {
    const v1::Solution conjugate = Solve(problem, Using("scgra", {}, 20)).value();
    const Record ordinary(problem, Using("scgra", {{"gamma", "0"}}, 20));
    ASSERT_TRUE(Converged(conjugate) && Converged(ordinary.solution)) << problem.name();
    EXPECT_NEAR(conjugate.objective() / ordinary.solution.objective(), 1, 1e-6);
    EXPECT_LT(QuantityOf(conjugate, "cycle"), QuantityOf(ordinary.solution, "cycle"))
        << problem.name();
    for (const v1::Progress& end : CycleEnds(ordinary)) EXPECT_EQ(QuantityOf(end, "gamma"), 0);
  }
}

// (208) cuts the steps short, and (219) then restarts.
TEST(ScgraTest, ACutStepRestartsTheNextCycle) {
  const Record record(Example("cart-pole"), Using("scgra", {{"max_constraint_error", "1e-6"}}, 20));
  ASSERT_TRUE(Converged(record.solution));
  const std::vector<v1::Progress> ends = CycleEnds(record);
  EXPECT_EQ(QuantityOf(ends.at(2), "gamma"), 0);
  EXPECT_EQ(QuantityOf(ends.at(2), "restarts"), 1);
}

TEST(ScgraTest, EachNonconvergenceConditionStopsIt) {
  const auto message = [](const std::string& name, const std::map<std::string, std::string>& own) {
    const v1::Solution solution = Solve(Example(name), Using("scgra", own, 20)).value();
    EXPECT_EQ(solution.status(), v1::Solution::STATUS_FAILED) << name;
    return solution.message();
  };
  EXPECT_THAT(message("glider", {{"mesh_iterations", "8"}}), HasSubstr("Q is still"));
  EXPECT_THAT(message("cart-pole", {{"restoration_iterations", "1"}}), HasSubstr("P is still"));
  EXPECT_THAT(message("out-of-reach", {}), HasSubstr("impossible to meet"));
  EXPECT_THAT(
      message("cart-pole", {{"max_constraint_error", "1e-12"}, {"gradient_bisections", "0"}}),
      HasSubstr("no step along the gradient"));
  EXPECT_THAT(message("force-limit", {{"max_modulus", "1"}}), HasSubstr("has grown past"));
}

TEST(ScgraTest, AStopLeavesAFeasibleTrajectory) {
  v1::SolveOptions options = Using("scgra", {}, 20);
  options.set_max_iterations(CycleEnds(Record(Example("glider"), options)).at(2).iteration() + 1);
  const v1::Solution solution = Solve(Example("glider"), options).value();
  EXPECT_EQ(solution.status(), v1::Solution::STATUS_LIMIT);
  EXPECT_LT(QuantityOf(solution, "P"), 1e-16);
}

TEST(ScgraTest, AnEndlessDescentIsUnbounded) {
  const v1::Problem downhill = FromText(R"(
time: {final: 1}
states: {x: {initial: 0}}
controls: {u: {}}
dynamics: {x: u}
minimize: final(x))");
  EXPECT_EQ(Solve(downhill, Using("scgra"))->status(), v1::Solution::STATUS_UNBOUNDED);
}

// Bounds on controls, on states of second order and on parameters; mixed and end inequalities.
TEST(ScgraTest, EveryKindOfInequalityGivesAVerifiedOptimum) {
  const std::map<std::string, double> optima = {{"double-integrator", 2.4033122},
                                                {"bryson-denham", 4},
                                                {"glider-load", 7.8967},
                                                {"disc-to-disc", 1.913296}};
  for (const auto& [name, optimum] : optima) {
    const v1::Solution solution = Solve(Example(name), Using("scgra")).value();
    EXPECT_EQ(solution.status(), v1::Solution::STATUS_OPTIMAL) << name << solution.message();
    EXPECT_NEAR(solution.objective() / optimum, 1, 1e-5) << name;
  }
  const v1::Solution capped = Solve(FromText(R"(
time: {final: {bounds: [0.5, 2], guess: 1}}
states: {x: {initial: 0, final: [1, 3]}}
controls: {u: {}}
dynamics: {x: u}
minimize: integral(u^2))"),
                                    Using("scgra"))
                                  .value();
  EXPECT_EQ(capped.status(), v1::Solution::STATUS_OPTIMAL);
  EXPECT_NEAR(capped.objective(), 0.5, 1e-6);
}

// The old solution rests on a limit, with slacks of 0, that the new one must leave.
TEST(ScgraTest, LeavesALimitThatItStartsOn) {
  const v1::Problem problem = FromText(R"(
constants: {target: 2}
time: {final: 1}
states: {x: {initial: 0}}
controls: {u: {bounds: [-1, 1]}}
dynamics: {x: u}
minimize: integral((u - target)^2) + 1)");
  v1::SolveOptions options = Using("scgra");
  *options.mutable_warm_start() = Solve(problem, options).value();
  ASSERT_NEAR(options.warm_start().objective(), 2, 1e-6);
  (*options.mutable_set())["target"] = "0.5";
  const v1::Solution solution = Solve(problem, options).value();
  EXPECT_EQ(solution.status(), v1::Solution::STATUS_OPTIMAL);
  EXPECT_NEAR(solution.objective(), 1, 1e-6);
}

// (211)
TEST(ScgraTest, RefusesAPathEqualityWithoutAControl) {
  const absl::Status status = Validate(Example("goddard-three-phase"), Using("scgra")).status();
  EXPECT_EQ(status.code(), absl::StatusCode::kInvalidArgument);
  EXPECT_THAT(std::string(status.message()),
              AllOf(HasSubstr("'singular_surface'"), HasSubstr("no control"), HasSubstr("ipm")));
}

TEST(CubicSearchTest, OneInterpolationIsExactForACubicAndAParabola) {
  for (const double k3 : {0.0, 1.0}) {
    int calls = 0;
    const auto function = [&](double a) -> std::optional<SearchPoint> {
      ++calls;
      return SearchPoint{a, k3 * a * a * a + a * a - (6 + 27 * k3) * a,
                         3 * k3 * a * a + 2 * a - 6 - 27 * k3};
    };
    const SearchResult result = CubicSearch(function, *function(0), 1, 1e-20);
    EXPECT_TRUE(result.optimal);
    EXPECT_NEAR(result.step, 3, 1e-12);
    EXPECT_EQ(calls, 5);  // At 0, 1, 2, 4 and 3.
  }
}

TEST(CubicSearchTest, RepeatsUntilTheSlopeIsSmall) {
  const auto function = [](double a) -> std::optional<SearchPoint> {
    return SearchPoint{a, std::exp(a) - 5 * a, std::exp(a) - 5};
  };
  EXPECT_NEAR(CubicSearch(function, *function(0), 6, 1e-16).step, std::log(5), 1e-7);
}

TEST(CubicSearchTest, StopsShortOfStepsThatAreNotAllowed) {
  const auto function = [](double a) -> std::optional<SearchPoint> {
    return a > 3 ? std::nullopt : std::optional(SearchPoint{a, -a, -1});
  };
  for (const double reference : {0.5, 16.0}) {
    const SearchResult result = CubicSearch(function, *function(0), reference, 1e-4);
    EXPECT_FALSE(result.optimal);
    EXPECT_EQ(result.step, 2);
  }
}

}  // namespace
}  // namespace bolza
