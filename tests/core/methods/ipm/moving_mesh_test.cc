#include "core/methods/ipm/moving_mesh.h"

#include <gtest/gtest.h>

#include <cmath>

#include "core/linalg/vector.h"
#include "core/model/compile.h"
#include "core/transcription/guess.h"
#include "tests/core/methods/support.h"

namespace bolza {
namespace {

// It depends on time, and has a static, a path constraint and a running cost.
constexpr char kProblem[] = R"(
time: {final: {bounds: [1, 5], guess: 2}}
states:
  x: {initial: 0, final: 1, guess: t^2/4}
  v: {initial: 0, guess: sin(t)}
controls:
  u: {bounds: [-2, 2], guess: cos(t)}
dynamics: {x: v, v: u*cos(x) + sin(3*t)}
constraints:
  - u*v + t/10 <= 3
minimize: tf + integral(u^2*exp(t/2))
)";

class MovingMeshTest : public testing::Test {
 protected:
  const Model model_ = WithoutShifts(Compile(FromText(kProblem), {}, nullptr).value());
  const Functions functions_{model_};
  const Trajectory guess_ = GuessOf(functions_, {Mesh::Uniform(Scheme::kRadau, 3, 20)});
  Workers workers_;
  Nlp nlp_{functions_, guess_.Meshes(), ScalingOf(functions_, guess_), workers_};
  MovingMesh mesh_{nlp_, {{0, 0.26, 0.249, 0.7, 1}}};
};

TEST_F(MovingMeshTest, NodesBetweenKnotsKeepTheirProportions) {
  ASSERT_EQ(mesh_.knots(), 2) << "the ends stay, and two switches at one node share a knot";
  const double shifts[] = {0.05, -0.13};
  EXPECT_NEAR(mesh_.Shrinkage(shifts), 0.18 / 0.45, 1e-14);
  mesh_.Move(shifts, 1);
  for (int k = 0; k < 20; ++k) {
    const double length = k < 5 ? 0.3 / 5 : k < 14 ? 0.27 / 9 : 0.43 / 6;
    EXPECT_NEAR(nlp_.meshes()[0].Length(k), length, 1e-14) << k;
  }
}

TEST_F(MovingMeshTest, ForcesMatchTheChangeOnAMovedMesh) {
  BarrierProblem problem(nlp_);
  State state;
  state.at = problem.ColdStart(nlp_.Load(guess_), 0.1).value_or(Iterate{});
  for (size_t i = 0; i < state.at.y.size() * kLanes; ++i)
    Numbers(state.at.y)[i] = Numbers(nlp_.row_weights())[i] > 0 ? std::sin(i) : 0;
  ASSERT_TRUE(mesh_.Prepare(problem, state));
  const double shifts[] = {1e-6, -2e-6};
  Vector dual(state.dual_residual.size()), primal(state.values.residual.size());
  for (const int knot : {0, 1}) mesh_.AddForces(knot, shifts[knot], dual, primal);
  const double sizes[] = {MaxNorm(dual), MaxNorm(primal)};
  ASSERT_GT(std::min(sizes[0], sizes[1]), 1e-7);

  State moved = state;
  mesh_.Move(shifts, 1);
  ASSERT_TRUE(Linearize(problem, moved));
  AddScaled(dual, dual, 1, moved.dual_residual);
  AddScaled(dual, dual, -1, state.dual_residual);
  AddScaled(primal, primal, -1, moved.values.residual);
  AddScaled(primal, primal, 1, state.values.residual);
  EXPECT_LT(MaxNorm(dual), 1e-4 * sizes[0]);
  EXPECT_LT(MaxNorm(primal), 1e-4 * sizes[1]);
}

}  // namespace
}  // namespace bolza
