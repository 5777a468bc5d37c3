#include <gtest/gtest.h>

#include <algorithm>
#include <string>
#include <utility>
#include <vector>

#include "core/model/reader.h"
#include "core/solve.h"

namespace bolza {
namespace {

// The steps of a solve of the example, on one mesh throughout.
std::vector<v1::Progress> StepsOf(const std::string& method) {
  const ParsedProblem parsed =
      *ReadProblem(*LoadProblemFile(BOLZA_SOURCE_DIR "/examples/disc-to-disc.yaml"));
  v1::SolveOptions options;
  options.set_method(method);
  options.set_tolerance(1e-4);
  options.set_intervals(256);
  std::vector<v1::Progress> steps;
  const v1::Solution solution = *Solve(parsed.problem, options, [&](const v1::Progress& progress) {
    if (progress.step() > 0) steps.push_back(progress);
  });
  EXPECT_EQ(solution.status(), v1::Solution::STATUS_OPTIMAL) << solution.message();
  return steps;
}

TEST(FeasibleIterates, EachAfterTheFirstIsFeasibleAndCheaper) {
  for (const auto& [method, function] :
       {std::pair{"centers", "phi"}, {"feasible-directions", "theta"}}) {
    const std::vector<v1::Progress> steps = StepsOf(method);
    const auto first = std::find_if(steps.begin(), steps.end(),
                                    [](const v1::Progress& p) { return p.infeasibility() == 0; });
    ASSERT_NE(first, steps.begin()) << "the guess should be infeasible";
    ASSERT_GT(steps.end() - first, 10);
    EXPECT_EQ(steps[0].stage(), v1::Progress::STAGE_RESTORING);
    for (auto step = first + 1; step != steps.end(); ++step) {
      EXPECT_EQ(step->intervals(), 256);
      EXPECT_EQ(step->infeasibility(), 0) << method << " at " << step->iteration();
      EXPECT_LT(step->objective(), step[-1].objective()) << method << " at " << step->iteration();
      EXPECT_EQ(step->quantities(0).name(), function);
      EXPECT_LT(step->quantities(0).value(), 0);
    }
  }
}

}  // namespace
}  // namespace bolza
