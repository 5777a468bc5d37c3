// Reading a solution: its polynomials, its table and its JSON.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <random>

#include "bolza/v1/service.pb.h"
#include "client/cpp/json.h"
#include "client/cpp/trajectory.h"
#include "google/protobuf/util/json_util.h"
#include "google/protobuf/util/message_differencer.h"

namespace bolza {
namespace {

using Function = std::function<double(double)>;

v1::PhaseSolution& AddPhase(v1::Solution& solution, const std::vector<double>& mesh,
                            bool gauss = false) {
  v1::PhaseSolution& phase = *solution.add_phases();
  phase.mutable_mesh()->Add(mesh.begin(), mesh.end());
  const double radau[] = {(4 - std::sqrt(6)) / 10, (4 + std::sqrt(6)) / 10, 1};
  const double legendre[] = {0.5 - std::sqrt(0.15), 0.5, 0.5 + std::sqrt(0.15)};
  for (const double point : gauss ? legendre : radau) phase.add_points(point);
  return phase;
}

v1::Series& AddSeries(v1::PhaseSolution& phase, bool state, const char* name, const Function& f) {
  v1::Series& series = state ? *phase.add_states() : *phase.add_controls();
  series.set_name(name);
  for (int k = 0; k < phase.mesh_size(); ++k) {
    if (state) series.add_mesh_values(f(phase.mesh(k)));
    if (k == 0) continue;
    for (const double s : phase.points()) {
      series.add_values(f(std::lerp(phase.mesh(k - 1), phase.mesh(k), s)));
    }
  }
  return series;
}

double Replay(const TrajectoryTable& table, size_t column, double t) {
  const auto after = std::upper_bound(table.rows.begin() + 1, table.rows.end() - 1, t,
                                      [](double time, const auto& row) { return time < row[0]; });
  const std::vector<double>& a = *(after - 1);
  const std::vector<double>& b = *after;
  return std::lerp(a[column], b[column], (t - a[0]) / (b[0] - a[0]));
}

TEST(TrajectoryTest, ReproducesPolynomialsOfItsDegreeAndClipsOnlyControls) {
  const Function cubic = [](double t) { return t * t * t - 2 * t; };
  const Function square = [](double t) { return t * t; };
  for (const bool gauss : {false, true}) {
    v1::Solution solution;
    v1::PhaseSolution& phase = AddPhase(solution, {-1, 0.25, 0.5, 2}, gauss);
    AddSeries(phase, true, "x", cubic).set_upper(0);
    AddSeries(phase, false, "u", square).set_upper(3);
    for (int i = 0; i <= 48; ++i) {
      const double t = -1 + i / 16.0;
      EXPECT_NEAR(*ValueAt(solution, "x", t), cubic(t), 1e-13);
      EXPECT_NEAR(*ValueAt(solution, "u", t), std::min(square(t), 3.0), 1e-13);
    }
    EXPECT_TRUE(absl::IsOutOfRange(ValueAt(solution, "x", 2.01).status()));
    EXPECT_TRUE(absl::IsNotFound(ValueAt(solution, "y", 0).status()));
  }
}

TEST(TrajectoryTest, StraightLinesThroughTheDenseTableFollowAControlAcrossItsJump) {
  v1::Solution solution;
  v1::PhaseSolution& phase = AddPhase(solution, {-1, -0.6, -0.3, 0, 0.4, 0.7, 1});
  AddSeries(phase, false, "u", [](double t) { return std::sin(3 * t) + (t <= 0 ? 1 : -1); });
  const TrajectoryTable table = SampleDensely(solution);
  EXPECT_EQ(table.rows.front()[0], -1);
  EXPECT_EQ(table.rows.back()[0], 1);
  for (size_t i = 1; i < table.rows.size(); ++i) ASSERT_GT(table.rows[i][0], table.rows[i - 1][0]);
  std::mt19937 random(1);
  std::vector<double> times = {-1e-9, 0, 1e-9};
  for (int i = 0; i < 1000; ++i) times.push_back(std::uniform_real_distribution<>(-1, 1)(random));
  for (const double t : times) EXPECT_NEAR(Replay(table, 1, t), *ValueAt(solution, "u", t), 2e-6);
}

TEST(TrajectoryTest, PhasesMayHaveDifferentVariablesAndNoLength) {
  v1::Solution solution;
  v1::PhaseSolution& burn = AddPhase(solution, {0, 1});
  AddSeries(burn, true, "m", [](double) { return 5; });
  AddSeries(burn, false, "u", [](double) { return 0.1; });
  AddSeries(AddPhase(solution, {1, 1}), true, "m", [](double) { return 4; });
  v1::PhaseSolution& coast = AddPhase(solution, {1, 3});
  AddSeries(coast, true, "h", [](double) { return 7; });
  AddSeries(coast, true, "m", [](double) { return 3; });
  EXPECT_EQ(FormatCsv(SampleEvenly(solution, 3)), "t,m,h,u\n0,5,nan,0.1\n1.5,3,7,nan\n3,3,7,nan\n");
  const TrajectoryTable dense = SampleDensely(solution);
  EXPECT_EQ(Replay(dense, 1, 1 - 1e-8), 5);
  EXPECT_EQ(Replay(dense, 1, 1), 3);
}

TEST(TrajectoryTest, AMalformedSolutionGivesNoNumbers) {
  v1::Solution solution;
  EXPECT_EQ(FormatCsv(SampleDensely(solution)), "t\n");
  v1::PhaseSolution& phase = AddPhase(solution, {0, 1, 2});
  AddSeries(phase, true, "x", [](double t) { return t; }).mutable_values()->RemoveLast();
  EXPECT_TRUE(std::isnan(*ValueAt(solution, "x", 1.5)));
  EXPECT_TRUE(std::isnan(SampleDensely(solution).rows.back()[1]));
}

TEST(JsonTest, ProtobufReadsBackExactlyWhatWasWritten) {
  v1::JobEvent event;
  event.set_sequence(uint64_t{1} << 60);
  v1::Job& job = *event.mutable_finished();
  job.set_name("a \"b\" \\ \n \x1b[2J \xc2\x9b \xc3\xa9 \xf0\x9f\x9a\x80");
  job.mutable_submit_time()->set_seconds(1700000000);
  job.set_objective(0);
  v1::Solution& solution = *job.mutable_solution();
  solution.set_status(v1::Solution::STATUS_LIMIT);
  (*solution.mutable_parameters())["b"] = std::numeric_limits<double>::infinity();
  (*solution.mutable_parameters())["a"] = -std::numeric_limits<double>::infinity();
  v1::PhaseSolution& phase = *solution.add_phases();
  phase.add_arcs()->set_order(0);
  std::mt19937 random(1);
  for (int power = -300; power <= 300; ++power) {
    phase.add_mesh(std::uniform_real_distribution<>(-1, 1)(random) * std::pow(10, power));
  }

  const std::string json = ToJson(event);
  v1::JobEvent read;
  ASSERT_TRUE(google::protobuf::util::JsonStringToMessage(json, &read).ok()) << json;
  EXPECT_TRUE(google::protobuf::util::MessageDifferencer::Equals(event, read));
  EXPECT_NE(json.find(R"("solve_seconds":0,)"), std::string::npos);
  EXPECT_NE(json.find(R"({"a":"-Infinity","b":"Infinity"})"), std::string::npos);
  EXPECT_EQ(json.find_first_of("\n\x1b"), std::string::npos);
  EXPECT_EQ(json.find("\xc2\x9b"), std::string::npos);
}

TEST(JsonTest, ReadingSkipsUnknownFieldsAndRefusesOtherText) {
  v1::Solution solution;
  ASSERT_TRUE(FromJson(R"({"objective": "NaN", "from_a_later_version": [1]})", solution).ok());
  EXPECT_TRUE(std::isnan(solution.objective()));
  EXPECT_TRUE(absl::IsInvalidArgument(FromJson("t,x\n0,1\n", solution)));
}

}  // namespace
}  // namespace bolza
