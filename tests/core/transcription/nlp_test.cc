#include "core/transcription/nlp.h"

#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "core/linalg/vector.h"
#include "core/transcription/guess.h"
#include "core/transcription/sampling.h"

namespace bolza {
namespace {

TEST(BasisTest, QuadratureAndSlopesHaveTheirOrder) {
  for (const Scheme scheme : {Scheme::kRadau, Scheme::kGauss}) {
    for (int degree = 1; degree <= kMaxDegree; ++degree) {
      const Basis& basis = Basis::Of(scheme, degree);
      for (int power = 0; power <= 2 * degree - (scheme == Scheme::kRadau ? 2 : 1); ++power) {
        double sum = 0;
        for (int j = 0; j < degree; ++j) sum += basis.weights[j] * std::pow(basis.points[j], power);
        EXPECT_NEAR(sum, 1.0 / (power + 1), 1e-14) << degree << " " << power;
      }
      for (int j = 0; j < degree; ++j) {
        double slope = 0;
        for (int l = 0; l < degree; ++l)
          slope += basis.slope[j * (degree + 1) + l + 1] * std::pow(basis.points[l], degree);
        EXPECT_NEAR(slope, degree * std::pow(basis.points[j], degree - 1), 1e-12) << degree;
      }
    }
  }
}

// Two states, a control, a free duration, and something nonlinear in every place.
Model NonlinearModel() {
  Model model;
  Graph& g = model.graph;
  const Expr x = g.Symbol(), v = g.Symbol(), u = g.Symbol(), duration = g.Symbol(),
             tau = g.Symbol();
  model.statics = {{.name = "tf", .symbol = duration, .guess = g.Constant(2), .guess_given = true}};
  model.phases = {
      {.tau = tau,
       .duration = duration,
       .states = {{.name = "x", .symbol = x, .guess = g.Scale(30, tau)},
                  {.name = "v", .symbol = v}},
       .controls = {{.name = "u", .symbol = u, .bounds = {{-5}, {5}}}},
       .dynamics = {g.Mul(v, g.Make(Op::kCos, u)),
                    g.Add(g.Make(Op::kSin, g.Scale(0.1, x)), g.Mul(u, tau))},
       .running_cost = g.Mul(g.Square(u), g.Make(Op::kExp, v)),
       .path = {{.name = "late", .value = g.Mul(x, u), .bounds = {.upper = {1}}, .from = 0.5}}}};
  model.junctions = {
      {.constraints = {{.name = "start", .value = g.Square(x), .bounds = {{1}, {1}}}}},
      {.cost = g.Mul(duration, g.Square(v))}};
  return model;
}

class NlpTest : public testing::TestWithParam<Scheme> {
 protected:
  Vector RandomLike(const Vector& weights, bool everywhere = false) {
    Vector v = weights;
    for (size_t i = 0; i < v.size() * kLanes; ++i) {
      const bool live = everywhere || Numbers(weights)[i] > 0;
      Numbers(v)[i] = live ? std::uniform_real_distribution(-1.0, 1.0)(random_) : 0;
    }
    return v;
  }
  static Mesh MakeMesh() {
    Mesh mesh = Mesh::Uniform(GetParam(), 3, 11);
    mesh.nodes[3] -= 0.05;
    mesh.smoothed = {GetParam() == Scheme::kGauss};
    return mesh;
  }
  // Padding stays 0 on the way through a trajectory.
  Vector RandomPoint() {
    return nlp_.Load(nlp_.Store(RandomLike(nlp_.variable_weights(), true))).x;
  }

  std::mt19937 random_{3};
  const Model model_ = NonlinearModel();
  const Functions functions_{model_};
  Workers workers_;
  Nlp nlp_{
      functions_, {MakeMesh()}, ScalingOf(functions_, GuessOf(functions_, {MakeMesh()})), workers_};
};

TEST_P(NlpTest, DerivativesMatchDifferences) {
  constexpr double kStep = 1e-6;
  const Vector x = RandomPoint(), direction = RandomPoint(), y = RandomLike(nlp_.row_weights());
  Vector gradient(x.size()), rows[2] = {y, y}, slopes[2] = {x, x};
  double objectives[2];
  for (const int side : {0, 1}) {
    Vector moved = x;
    AddScaled(moved, x, side == 0 ? -kStep : kStep, direction);
    objectives[side] = nlp_.Evaluate(moved, rows[side]);
    ASSERT_TRUE(nlp_.Differentiate(moved, y, 1, slopes[side]));
    nlp_.matrix().AddTransposedProduct(y, slopes[side]);
  }
  ASSERT_TRUE(nlp_.Differentiate(x, y, 1, gradient));
  EXPECT_NEAR(Dot(gradient, direction), (objectives[1] - objectives[0]) / (2 * kStep), 1e-7);
  for (Vector* pair : {rows, slopes}) {
    AddScaled(pair[0], pair[0], -1, pair[1]);
    Scale(pair[0], 1 / (2 * kStep), pair[0]);
    EXPECT_GT(MaxNorm(pair[0]), 1e-2);
  }
  const double sizes[] = {MaxNorm(rows[0]), MaxNorm(slopes[0])};
  nlp_.matrix().AddProduct(direction, {}, slopes[0], rows[0]);
  EXPECT_LT(MaxNorm(rows[0]), 1e-8 * sizes[0]);
  EXPECT_LT(MaxNorm(slopes[0]), 1e-8 * sizes[1]);
}

TEST_P(NlpTest, ATrajectoryKeepsThePointAndItsObjective) {
  const Vector x = RandomPoint();
  Vector y = RandomLike(nlp_.row_weights()), rows = y;
  const Trajectory trajectory = nlp_.Store(x, y);
  EXPECT_NEAR(ObjectiveOf(functions_, trajectory), nlp_.ModelObjective(x, nlp_.Evaluate(x, rows)),
              1e-11);
  AddScaled(y, y, -1, nlp_.Load(trajectory).y);
  EXPECT_LT(MaxNorm(y), 1e-14);
}

INSTANTIATE_TEST_SUITE_P(Schemes, NlpTest, testing::Values(Scheme::kRadau, Scheme::kGauss));

}  // namespace
}  // namespace bolza
