// Verification is given closed-form trajectories, right and wrong, that no method has touched.
#include "core/analysis/verification.h"

#include <gtest/gtest.h>

#include <cmath>
#include <functional>

#include "core/transcription/sampling.h"

namespace bolza {
namespace {

using Curve = std::function<double(double)>;

// minimise the integral of u^2/2, with x' = u - decay*x, x(0) = 0 and x(1) = 1.
class VerificationTest : public testing::Test {
 protected:
  void Pose(double decay) {
    Graph& g = model_.graph;
    model_.phases = {{.tau = tau_,
                      .duration = kOne,
                      .states = {{.name = "x", .symbol = x_}},
                      .controls = {{.name = "u", .symbol = u_}},
                      .dynamics = {g.Sub(u_, g.Scale(decay, x_))},
                      .running_cost = g.Scale(0.5, g.Square(u_))}};
    model_.junctions = {{.constraints = {{.name = "initial x", .value = x_, .bounds = {{0}, {0}}}}},
                        {.constraints = {{.name = "final x", .value = x_, .bounds = {{1}, {1}}}}}};
  }

  Verification Verify(const Curve& x, const Curve& u, const Curve& costate) {
    Trajectory trajectory(model_, {Mesh::Uniform(Scheme::kRadau, 3, 5)});
    PhaseTrajectory& path = trajectory.phases[0];
    for (int k = 0; k <= path.mesh.intervals(); ++k) {
      path.node_states(k, 0) = x(path.mesh.nodes[k]);
      path.node_costates(k, 0) = costate(path.mesh.nodes[k]);
    }
    const std::vector<double> taus = path.mesh.Taus();
    for (int i = 0; i < path.mesh.points(); ++i) {
      path.variables(i, 0) = x(taus[i]);
      path.variables(i, 1) = u(taus[i]);
      path.costates(i, 0) = costate(taus[i]);
    }
    trajectory.junction_multipliers = {{-costate(0)}, {costate(1)}};
    trajectory.has_multipliers = true;
    const Functions functions(model_);
    trajectory.objective = ObjectiveOf(functions, trajectory);
    const Workers workers;
    return *Verifier(functions, workers).Verify(trajectory, 1e-6);
  }

  static Curve Constant(double value) {
    return [value](double) { return value; };
  }
  Verification VerifyOptimum() { return Verify(std::identity(), Constant(1), Constant(-1)); }

  Model model_;
  const Expr x_ = model_.graph.Symbol(), u_ = model_.graph.Symbol(), tau_ = model_.graph.Symbol();
};

TEST_F(VerificationTest, PassesTheOptimum) {
  Pose(0);
  const Verification result = VerifyOptimum();
  EXPECT_LT(result.Error(), 1e-12);
  EXPECT_LT(result.hamiltonian_residual + result.stationarity_residual, 1e-12);
}

TEST_F(VerificationTest, MeasuresStatesThatIgnoreTheControl) {
  Pose(0);
  const Verification result = Verify(std::identity(), Constant(1.01), Constant(-1.01));
  EXPECT_NEAR(result.dynamics_error, 0.01 / 5, 1e-9);
  EXPECT_FALSE(result.passed());
}

TEST_F(VerificationTest, MeasuresWhatAFeasibleControlLoses) {
  Pose(0);
  // u = 2t costs 2/3, where the optimum is 1/2.
  const Verification result =
      Verify([](double t) { return t * t; }, [](double t) { return 2 * t; }, Constant(-1));
  EXPECT_LT(result.dynamics_error, 1e-9);
  EXPECT_GE(result.objective_error, 0.95 * 0.25);
  EXPECT_LE(result.objective_error, 2 * 0.25);
}

TEST_F(VerificationTest, IsNotFooledByCostatesMadeToFit) {
  Pose(0);
  const Curve rate = [](double t) { return 2 * t; };
  EXPECT_FALSE(
      Verify([](double t) { return t * t; }, rate, [&](double t) { return -rate(t); }).passed());
}

TEST_F(VerificationTest, FindsAViolationBetweenAllSamples) {
  Pose(0);
  Graph& g = model_.graph;
  const Expr distance = g.Make(Op::kAbs, g.Sub(x_, g.Constant(0.43217)));
  model_.phases[0].path = {{.name = "slit", .value = distance, .bounds = {.lower = {1e-4}}}};
  const Verification result = VerifyOptimum();
  EXPECT_NEAR(result.constraint_error, 1e-4, 1e-5);
  EXPECT_NE(result.worst.find("'slit' is violated"), std::string::npos) << result.worst;
  EXPECT_NE(result.worst.find("t = 0.432"), std::string::npos) << result.worst;
}

TEST_F(VerificationTest, IntegratesStiffDynamics) {
  constexpr double kDecay = 1e8;
  Pose(kDecay);
  const auto error = [&](double offset) {
    return Verify(
               std::identity(), [&](double t) { return 1 + kDecay * (t + offset); }, Constant(0))
        .dynamics_error;
  };
  EXPECT_LT(error(0), 1e-7);
  EXPECT_NEAR(error(1e-3), 1e-3, 1e-4);
}

}  // namespace
}  // namespace bolza
