#include "core/transcription/shooting.h"

#include <cmath>
#include <numbers>
#include <random>

#include "core/transcription/completion.h"
#include "core/transcription/field_values.h"
#include "core/transcription/guess.h"
#include "tests/core/model/support.h"

namespace bolza {
namespace {

constexpr double kPi = std::numbers::pi;

// A problem on equal steps; with elements, its fields are nodal.
struct Bench {
  static Model Plain(Model model) {
    CompleteConstraints(model, Scheme::kRadau);
    return WithoutShifts(model);
  }

  Bench(const std::string& text, int steps, int elements = 0)
      : modal(Plain(Compiled(text))),
        model(elements == 0 ? modal : Plain(*Discretize(modal.galerkin->forms, {0, elements, 4}))),
        functions(modal),
        guess(GuessOf(functions, {Mesh::Uniform(Scheme::kGauss, 1, steps)})),
        form(model),
        problem(form, guess.phases[0].mesh, {.band = 0.01}, modal, ScalingOf(functions, guess)),
        shot{.z = problem.PointOf(guess)} {}

  Model modal, model;
  Functions functions;
  Trajectory guess;
  ShootingForm form;
  Shooting problem;
  Shot shot;
};

void ExpectExactGradients(const std::string& text, int elements = 0) {
  Bench bench(text, 11, elements);
  std::mt19937 random(4);
  std::uniform_real_distribution<double> draw(-0.2, 0.2);
  for (double& z : bench.shot.z) z += draw(random);
  Matrix gradients;
  ASSERT_TRUE(bench.problem.Simulate(bench.shot));
  ASSERT_TRUE(bench.problem.Differentiate(bench.shot, gradients));
  std::vector<double> largest(gradients.rows());
  for (int j = 0; j < gradients.rows(); ++j) {
    for (const double slope : gradients.Row(j)) largest[j] = std::max(largest[j], std::abs(slope));
    EXPECT_GT(largest[j], 0) << "function " << j;
  }
  constexpr double kStep = 1e-5;
  for (int i = 0; i < bench.problem.size(); ++i) {
    Shot above = bench.shot, below = bench.shot;
    above.z[i] += kStep;
    below.z[i] -= kStep;
    ASSERT_TRUE(bench.problem.Simulate(above) && bench.problem.Simulate(below));
    for (int j = 0; j < gradients.rows(); ++j) {
      EXPECT_NEAR(gradients(j, i), (above.values[j] - below.values[j]) / (2 * kStep),
                  1e-6 * largest[j])
          << "function " << j << ", variable " << i;
    }
  }
}

TEST(Shooting, GradientsOfAnOrdinaryProblemMatchDifferences) {
  ExpectExactGradients(R"(
parameters: {p: {guess: 0.7}}
time: {final: {bounds: [0.5, 3], guess: 1.5}}
states: {x: {initial: 2*p^2, final: 0}, v: {guess: 0.3, final: 1}, y: {initial: 1, bounds: [0.99, 2]}}
controls: {u: {}, s: {}}
dynamics: {x: v, v: (1 - x^2)*v - p*x + u*cos(t), y: s*x - y}
minimize: tf*final(x*y) + integral(u^2*v + p*s^2) + initial(v)^2
constraints: [x*u + v >= 0.3, integral(x^2) <= 1, initial(v*x) <= 1, final(y) + initial(v) == p]
)");
}

std::string Beam(int spin) {
  return "constants: {spin: " + std::to_string(spin) + R"(}
time: {final: {bounds: [0.5, 3], guess: 1}}
states: {Omega: {initial: 0.5}}
controls: {u: {}}
fields:
  w:
    space: {x: [0, 1]}
    test: v
    initial: {w: x^2/10, w_t: 0}
    boundary: ['at(0, w) == 0', 'at(0, w_x) == 0']
    weak: across(a*v + (w_txx/100 + w_xx)*v_xx) + 2*at(1, a*v) == 0
definitions: {a: w_tt - spin*Omega^2*w + u*x}
dynamics: {Omega: u + at(0.5, w)}
minimize: final(across(w_t^2)) + integral(u^2)
constraints:
  - {require: across(w_xx^2) <= 0.01, fraction: [0.1, 1]}
  - final(across(w_xx^2)) <= 1
)";
}

TEST(Shooting, GradientsOfABeamMatchDifferences) {
  for (const int spin : {0, 1}) {
    for (const int elements : {0, 6}) ExpectExactGradients(Beam(spin), elements);
    EXPECT_EQ(Bench(Beam(spin), 2, 6).form.linear, spin == 0);
  }
}

TEST(Shooting, GradientsOfANonlinearFieldWithAMovingBoundaryMatchDifferences) {
  const std::string text = R"(
parameters: {a: {guess: 0.5}}
time: {final: 0.5}
states: {z: {initial: 0}}
controls: {u: {}}
fields:
  w:
    space: {x: [0, 1]}
    test: v
    initial: {w: a*sin(pi*x)}
    boundary: ['at(1, w) == z']
    weak: across((w_t + w*w_x)*v + (1 + w^2)*w_x*v_x/5) + at(0, w^3*v) == 0
dynamics: {z: u}
minimize: final(across(exp(w)))
constraints: [w <= 0.2]
)";
  for (const int elements : {0, 7}) ExpectExactGradients(text, elements);
}

// The power of the step and the elements' length that the objective's error falls with.
double Order(const std::string& text, double exact) {
  std::vector<double> errors;
  for (const int parts : {32, 64}) {
    Bench bench(text, parts, parts);
    EXPECT_TRUE(bench.problem.Simulate(bench.shot));
    errors.push_back(bench.shot.values[0] - exact);
  }
  EXPECT_LT(std::abs(errors[1]), 1e-3);
  return std::log2(errors[0] / errors[1]);
}

std::string Rod(const std::string& initial, const std::string& rate, const std::string& objective) {
  return "time: {final: 0.3}\nfields:\n  w: {space: {x: [0, 1]}, test: v, initial: {w: sin(pi*x)" +
         initial + "}, boundary: ['at(0, w) == 0', 'at(1, w) == 0'], weak: across(" + rate +
         "*v + w_x*v_x) == 0}\nminimize: " + objective;
}

TEST(Shooting, HeatDecaysAtSecondOrder) {
  EXPECT_NEAR(Order(Rod("", "w_t", "final(at(0.5, w))"), std::exp(-0.3 * kPi * kPi)), 2, 0.02);
}

TEST(Shooting, AStringVibratesAtSecondOrderAndKeepsItsEnergy) {
  EXPECT_NEAR(Order(Rod(", w_t: 0", "w_tt", "final(at(0.5, w))"), std::cos(0.3 * kPi)), 2, 0.02);
  const std::string energy = "across(w_t^2 + w_x^2)";
  Bench bench(Rod(", w_t: x", "w_tt", "final(" + energy + ") - initial(" + energy + ")"), 5, 16);
  ASSERT_TRUE(bench.problem.Simulate(bench.shot));
  EXPECT_NEAR(bench.shot.values[0], 0, 1e-11);
}

// The work of a step is that of its tapes and its band.
TEST(Shooting, AStepCostsInProportionToTheElements) {
  const Bench coarse(Beam(1), 1, 24), fine(Beam(1), 1, 48);
  const auto work = [](const ShootingForm& form) {
    return static_cast<double>(form.rates.values.instructions().size() +
                               form.integrands.slopes.instructions().size() + form.mass.size());
  };
  EXPECT_NEAR(work(fine.form) / work(coarse.form), 2, 0.1);
  EXPECT_NEAR(1.0 * Newmark(fine.form).entries() / Newmark(coarse.form).entries(), 2, 0.1);
}

}  // namespace
}  // namespace bolza
