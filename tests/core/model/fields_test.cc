#include <cmath>
#include <numbers>

#include "core/expr/derivatives.h"
#include "core/model/galerkin.h"
#include "tests/core/model/support.h"

namespace bolza {
namespace {

using ::testing::ElementsAre;
using ::testing::HasSubstr;

constexpr double kPi = std::numbers::pi;

std::string Problem(const std::string& field, const std::string& rest = "minimize: 0") {
  return "time: {final: 1}\nfields:\n  w: {space: {x: [0, 1]}, test: v, " + field + "}\n" + rest;
}

Model At(const Model& compiled, int modes, int elements) {
  return WithoutShifts(*Discretize(compiled.galerkin->forms, {modes, elements, 4}));
}

// The eigenvalue of a mode: the rate of decay for first order, the squared frequency for second.
double Eigenvalue(Model model, int mode) {
  const Phase& phase = model.phases[0];
  const FieldBasis& basis = model.galerkin->bases[0];
  const Expr rate = phase.dynamics[phase.dynamics.size() - basis.coordinates + mode];
  const std::vector<Expr> slope = Gradient(model.graph, rate, {&phase.states[mode].symbol, 1});
  return -model.graph.Evaluate(slope)[0] * basis.stretch[mode];
}

// The power of the elements' length that the error of an eigenvalue falls with.
double Order(const Model& model, int mode, double exact, int elements) {
  return std::log2((Eigenvalue(At(model, 4, elements), mode) - exact) /
                   (Eigenvalue(At(model, 4, 2 * elements), mode) - exact));
}

const std::string kHeat =
    "initial: {w: 0}, boundary: ['at(0, w) == 0'], weak: 'across(w_t*v + w_x*v_x) == 0'";
const std::string kCantilever =
    "initial: {w: 0, w_t: 0}, boundary: ['at(0, w) == 0', 'at(0, w_x) == 0'], "
    "weak: 'across(w_tt*v + w_xx*v_xx)";

TEST(Fields, BeamFrequenciesConvergeAtFourthOrder) {
  const Model beam = Compiled(Problem(kCantilever + " == 0'"));
  EXPECT_TRUE(beam.galerkin->bases[0].elements.cubic);
  // The roots of cos(k) cosh(k) = -1.
  const double roots[] = {1.875104068711961, 4.694091132974175, 7.854757438237613};
  for (int mode = 0; mode < 3; ++mode) {
    const double exact = std::pow(roots[mode], 4);
    EXPECT_NEAR(Order(beam, mode, exact, 12), 4, 0.1);
    EXPECT_NEAR(Eigenvalue(At(beam, 4, 48), mode) / exact, 1, 2e-6);
  }
}

TEST(Fields, ATipMassMeetsTheFrequencyEquation) {
  for (const char* tip : {" + 2*at(1, w_tt*v) == 0'", " == -2*at(1, w_tt)*at(1, v)'"}) {
    const double k = std::pow(Eigenvalue(At(Compiled(Problem(kCantilever + tip)), 3, 32), 0), 0.25);
    const double c = std::cos(k), s = std::sin(k), ch = std::cosh(k), sh = std::sinh(k);
    EXPECT_NEAR(1 + c * ch + 2 * k * (c * sh - s * ch), 0, 1e-7);
  }
}

TEST(Fields, LinearElementsConvergeAtSecondOrder) {
  const Model rod = Compiled(Problem(kHeat));
  EXPECT_FALSE(rod.galerkin->bases[0].elements.cubic);
  EXPECT_NEAR(Order(rod, 1, std::pow(1.5 * kPi, 2), 32), 2, 0.01);
  const Model cylinder = Compiled(Problem(
      "initial: {w: 0}, boundary: ['0 == at(1, w)'], weak: '0 == across(x*(w_t*v + w_x*v_x))'"));
  EXPECT_NEAR(Order(cylinder, 0, std::pow(2.404825557695773, 2), 32), 2, 0.05);  // A zero of J0.
}

TEST(Fields, TiedEndsMakeARing) {
  const Model ring = At(Compiled(Problem("initial: {w: 0}, boundary: ['at(1, w) == at(0, w)'], "
                                         "weak: 'across(w_t*v + w_x*v_x) == 0'")),
                        3, 256);
  EXPECT_NEAR(Eigenvalue(ring, 0), 0, 1e-8);
  for (const int mode : {1, 2}) EXPECT_NEAR(Eigenvalue(ring, mode), 4 * kPi * kPi, 3e-3);
}

TEST(Fields, JumpsAndPointsGetNodes) {
  const Model model = Compiled(
      Problem("initial: {w: 0}, weak: 'across(w_t*v + if(x < 0.3, 1, 5)*w_x*v_x) == at(0.77, v)'"));
  EXPECT_THAT(model.galerkin->forms->axes[0].corners,
              ElementsAre(0, testing::DoubleNear(0.3, 1e-14), 0.77, 1));
}

TEST(Fields, ALinearEquationStaysDiagonalInItsModes) {
  Model model = WithoutShifts(Compiled(Problem(
      "initial: {w: 0}, weak: 'across(c*w_t*v + k*w_x*v_x) == 0', boundary: ['at(0, w) == 0']",
      "constants: {c: 3, k: 0.7}\nminimize: 0")));
  std::vector<Expr> states;
  for (const Variable& state : model.phases[0].states) states.push_back(state.symbol);
  EXPECT_EQ(Jacobian(model.graph, model.phases[0].dynamics, states).size(), states.size());
}

TEST(Fields, AConstraintOutsideAcrossHoldsAtEveryPlace) {
  const Model model = At(
      Compiled(Problem(kHeat, "constraints: [{name: cap, require: w <= 1}]\nminimize: 0")), 3, 8);
  // At x = 0 the condition settles it.
  EXPECT_THAT(NamesOf(model.phases[0].path),
              ElementsAre("cap at x = 0.25", "cap at x = 0.5", "cap at x = 0.75", "cap at x = 1"));
}

TEST(Fields, ConstantsThatShapeTheElementsAreListed) {
  const Model model =
      Compiled(Problem("initial: {w: 'a*sin(b*x)'}, weak: 'across(w_t*v + k*w_x*v_x) == at(p, v)'",
                       "constants: {a: 1, b: 2, k: 3, p: 0.5}\nminimize: 0"));
  EXPECT_THAT(model.galerkin->baked_constants, ElementsAre("b", "p"));
}

TEST(Fields, MistakesNameTheirCause) {
  const auto weak = [](const std::string& form) {
    return Problem("initial: {w: 0}, weak: '" + form + "'", "controls: {u: {}}\nminimize: 0");
  };
  const auto boundary = [](const std::string& list) {
    return Problem("initial: {w: 0}, weak: 'across(w_t*v) == 0', boundary: [" + list + "]",
                   "controls: {u: {}}\nminimize: 0");
  };
  const std::pair<std::string, std::string> cases[] = {
      {weak("across(w_t*v*v) == 0"), "exactly once"},
      {weak("across(w_t*v) == 1"), "exactly once"},
      {weak("across(w_t*v) <= 0"), "a == b"},
      {weak("w_t*v == 0"), "only inside across"},
      {weak("across(w_x*v_x) == 0"), "needs a time derivative"},
      {weak("across(w*w_t*v) == 0"), "only constants and 'x'"},
      {weak("across((x - 0.5)*w_t*v) == 0"), "keep one sign"},
      {weak("across(w_tx*v) == 0"), "as many space derivatives"},
      {weak("across(w_t*v + across(w_t)*v) == 0"), "depends on itself"},
      {weak("across(w_t*v) == at(2, v)"), "outside the axis [0, 1]"},
      {weak("across(w_t*v) == at(u, v)"), "a place cannot use 'u'"},
      {weak("across(w_t*v + log(x - 2)*v) == 0"), "not finite at x ="},
      {weak("across(w_tt*v) == 0"), "must give 'w' and 'w_t'"},
      {weak("across(w_t*v + w_xxx*v) == 0"), "unknown name 'w_xxx'"},
      {boundary("'at(0, w) == u'"), "make the value a state"},
      {boundary("'at(0, w + w_x) == 0'"), "a term of the weak form"},
      {boundary("'at(0, w) == 0', 'at(0, w) == 1'"), "repeats a place"},
      {Problem(kHeat, "minimize: final(w)"), "only inside across"},
      {Problem(kHeat, "minimize: integral(w^2)"), "only inside across"},
      {Problem(kHeat, "minimize: final(across(v))"), "test function"},
      {Problem(kHeat, "minimize: final(across(w_t^2))"), "in initial() or final()"},
      {Problem(kHeat, "minimize: integral(across(w_tt^2))"), "first order in time"},
      {Problem(kHeat, "minimize: 0\nconstraints: ['final(w) == initial(w) + w']"), "functional"},
      {Problem(kHeat, "minimize: 0\nconstraints: [w >= 1]"), "can never hold"},
      {Problem(kHeat, "minimize: 0\ncontrols: {x: {}}"), "'x' is already declared"},
      {Problem("initial: {w: w_x}, weak: 'across(w_t*v) == 0'"), "initial value can use only"},
      {"time: {final: 1}\nstates: {y: {}}\ndynamics: {y: across(y)}\nminimize: 0", "needs a field"},
  };
  for (const auto& [text, cause] : cases) {
    const v1::Diagnostic mistake = MistakeIn(text);
    EXPECT_THAT(mistake.message(), HasSubstr(cause)) << text;
    EXPECT_GT(mistake.line(), 0) << text;
  }
}

}  // namespace
}  // namespace bolza
