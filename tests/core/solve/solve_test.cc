// What only a caller in C++ can see of Solve. The mathematics is in the Python tests beside this.
#include "core/solve.h"

#include <google/protobuf/text_format.h>
#include <gtest/gtest.h>

#include <thread>

#include "core/expr/instruction_set.h"
#include "core/model/reader.h"
#include "core/options.h"
#include "tests/core/methods/support.h"

namespace bolza {
namespace {

v1::SolveOptions FixedMesh(int intervals) {
  v1::SolveOptions options;
  options.set_refine(false);
  options.set_intervals(intervals);
  return options;
}

TEST(SolveTest, EveryInstructionSetGivesTheScalarPathsResult) {
  for (const char* name : {"free-flying-robot", "shuttle-crossrange-heating", "glider-load"}) {
    std::vector<double> objectives;
    for (const InstructionSet set : InstructionSets()) {
      const ScopedInstructionSet scope(set);
      objectives.push_back(Solve(Example(name), FixedMesh(21))->objective());
    }
    for (const double objective : objectives)
      EXPECT_NEAR(objective / objectives.back(), 1, 1e-7) << name;
  }
}

TEST(SolveTest, BorrowedThreadsChangeNoBit) {
  std::vector<std::jthread> threads;
  int asked = 0;
  const ThreadLender lender = [&](std::function<void()> task) {
    if (++asked % 3 == 0) return false;
    threads.emplace_back(std::move(task));
    return true;
  };
  const v1::Problem problem = Example("free-flying-robot");
  const v1::Solution alone = *Solve(problem, FixedMesh(4000));
  const v1::Solution helped = *Solve(problem, FixedMesh(4000), nullptr, {}, lender);
  EXPECT_GT(threads.size(), 10);
  EXPECT_EQ(alone.objective(), helped.objective());
  EXPECT_TRUE(alone.phases(0).SerializeAsString() == helped.phases(0).SerializeAsString());
}

TEST(SolveTest, AStopTakesEffectWithinAnIteration) {
  std::stop_source source;
  const auto stop_at_five = [&](const v1::Progress& progress) {
    if (progress.iteration() == 5) source.request_stop();
  };
  const v1::Solution solution =
      *Solve(Example("free-flying-robot"), {}, stop_at_five, source.get_token());
  EXPECT_EQ(solution.status(), v1::Solution::STATUS_CANCELLED);
  EXPECT_EQ(solution.iterations(), 5);
  EXPECT_EQ(solution.phases(0).states_size(), 6);
}

TEST(SolveTest, ALimitKeepsTheLeastInfeasiblePoint) {
  for (int limit = 1; limit < 8; ++limit) {
    v1::SolveOptions options = FixedMesh(20);
    options.set_max_iterations(limit);
    v1::Progress best;
    best.set_infeasibility(INFINITY);
    const v1::Solution solution =
        *Solve(Example("goddard"), options, [&](const v1::Progress& progress) {
          if (progress.infeasibility() < best.infeasibility()) best = progress;
        });
    EXPECT_EQ(solution.status(), v1::Solution::STATUS_LIMIT);
    EXPECT_EQ(solution.iterations(), limit);
    EXPECT_NEAR(solution.objective(), best.objective(), 1e-12) << limit;
  }
}

TEST(SolveTest, ProgressCarriesATrajectoryOnRequest) {
  v1::SolveOptions options;
  options.set_progress_samples(30);
  std::vector<v1::Progress> seen;
  const v1::Solution solution =
      *Solve(Example("glider"), options, [&](const v1::Progress& p) { seen.push_back(p); });
  ASSERT_EQ(seen.front().trajectory_size(), 1);
  EXPECT_EQ(seen.front().trajectory(0).controls(0).values_size(), 30);
  EXPECT_EQ(seen.front().trajectory(0).times(29), 500);
  EXPECT_EQ(seen.back().stage(), v1::Progress::STAGE_VERIFYING);
  EXPECT_EQ(seen.back().iteration(), solution.iterations());
}

TEST(SolveTest, TheMemoryLimitHoldsAtTheDoorAndAtEachRefinement) {
  const v1::Problem problem = Example("hypersensitive");
  v1::SolveOptions options;
  const int64_t first = Validate(problem, options)->estimated_bytes();
  options.set_memory_limit(first - 1);
  EXPECT_EQ(Validate(problem, options).status().code(), absl::StatusCode::kResourceExhausted);
  options.set_memory_limit(first + 1);
  const v1::Solution solution = *Solve(problem, options);
  EXPECT_EQ(solution.status(), v1::Solution::STATUS_INACCURATE);
  EXPECT_NE(solution.message().find("memory limit"), std::string::npos) << solution.message();
}

TEST(SolveTest, EveryOptionButTheWarmStartIsMerged) {
  v1::SolveOptions full;
  ASSERT_TRUE(google::protobuf::TextFormat::ParseFromString(R"(
      method: "sqp" set {key: "a" value: "1"} tolerance: 1 intervals: 2 degree: 3
      scheme: SCHEME_GAUSS refine: false method_options {key: "b" value: "2"} warm_start {}
      random_guess: 4 random_range: 5 time_limit: 6 max_iterations: 7 starts: 8
      progress_samples: 9 memory_limit: 10)",
                                                            &full));
  std::vector<const google::protobuf::FieldDescriptor*> given;
  v1::SolveOptions::GetReflection()->ListFields(full, &given);
  ASSERT_EQ(std::ssize(given), v1::SolveOptions::GetDescriptor()->field_count());
  v1::SolveOptions expected = full;
  expected.clear_warm_start();
  EXPECT_EQ(MergeOptions(full, {}).DebugString(), expected.DebugString());
  EXPECT_EQ(MergeOptions({}, full).DebugString(), expected.DebugString());
}

TEST(SolveTest, AMalformedWarmStartIsAnError) {
  const v1::Problem problem = Example("glider");
  v1::SolveOptions options;
  *options.mutable_warm_start() = *Solve(problem);
  options.mutable_warm_start()
      ->mutable_phases(0)
      ->mutable_states(0)
      ->mutable_values()
      ->RemoveLast();
  EXPECT_EQ(Solve(problem, options).status().message(),
            "the warm start has values of 'vx' that do not fit its mesh");
}

}  // namespace
}  // namespace bolza
