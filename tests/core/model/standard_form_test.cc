#include <cmath>

#include "core/expr/derivatives.h"
#include "tests/core/model/support.h"

namespace bolza {
namespace {

using testing::DoubleEq;
using testing::ElementsAre;
using testing::IsEmpty;

constexpr char kCart[] = "states: {x: {}, v: {}}\ncontrols: {u: {}}\ndynamics: {x: v, v: u}\n";

Model Cart(const std::string& rest, const std::string& time = "{final: 2}") {
  return Compiled(kCart + ("time: " + time + "\n") + rest);
}

// Phases a, b, c and so on, with these times.
Model Staged(std::initializer_list<const char*> times, const std::string& rest = "minimize: 0") {
  std::string text = kCart + rest + "\nphases:\n";
  char name = 'a';
  for (const char* time : times) text += std::string("  ") + name++ + ": {time: " + time + "}\n";
  return Compiled(text);
}

std::pair<double, double> Limits(const Bounds& b) { return {b.lower.value, b.upper.value}; }
std::pair<double, double> Range(double low, double high) { return {low, high}; }

std::vector<double> StaticGuesses(const Model& model) {
  std::vector<double> guesses;
  for (const Variable& s : model.statics)
    guesses.push_back(model.graph.AsConstant(s.guess).value());
  return guesses;
}

TEST(Objective, SplitsIntoRunningAndJunctionCosts) {
  const Model m = Cart("maximize: 3*(final(x) - integral(u^2 + t))/(tf - t0) - initial(v)^2 + tf",
                       "{initial: 1, final: free}");
  EXPECT_EQ(m.objective_sign, -1);
  EXPECT_THAT(NamesOf(m.statics), ElementsAre("tf"));
  EXPECT_THAT(NamesOf(m.phases[0].states), ElementsAre("x", "v"));
  EXPECT_DOUBLE_EQ(At(m, m.phases[0].running_cost, {{"u", 2}, {"tau", 0.5}, {"tf", 5}}),
                   3 * 7 / 4.0);
  EXPECT_DOUBLE_EQ(At(m, m.junctions[0].cost, {{"v", 3}}), 9);
  EXPECT_DOUBLE_EQ(At(m, m.junctions[1].cost, {{"x", 8}, {"tf", 5}}), -6 - 5);
}

TEST(Objective, MakesAStateOfAnIntegralThatIsNoPlainTerm) {
  const Model m =
      Cart("minimize: sqrt(integral(u^2)) + integral(x)\nconstraints: [integral(u^2) <= 4]");
  const Phase& phase = m.phases[0];
  ASSERT_THAT(NamesOf(phase.states), ElementsAre("x", "v", "integral(u^2)"));
  EXPECT_EQ(phase.states[2].role, Variable::Role::kIntegral);
  EXPECT_EQ(phase.states[2].fixed_initial, 0);
  EXPECT_EQ(At(m, phase.dynamics[2], {{"u", 3}}), 9);
  EXPECT_EQ(phase.running_cost, phase.states[0].symbol);
  EXPECT_EQ(At(m, m.junctions[1].cost, {{"integral(u^2)", 16}}), 4);
  EXPECT_TRUE(m.junctions[0].constraints.at(0).internal);
  EXPECT_EQ(m.junctions[1].constraints.at(0).value, phase.states[2].symbol);
  EXPECT_THAT(m.statics, IsEmpty());
  ASSERT_EQ(m.labels.size(), 1);
  EXPECT_EQ(m.labels[0].value, m.junctions[1].cost);
}

TEST(Functionals, CarryAnEarlierValueInOneStatic) {
  const Model m =
      Cart("minimize: final(x)*initial(v + t)\nconstraints: [final(v) >= initial(v + t)]",
           "{initial: 1, final: 2}");
  ASSERT_THAT(NamesOf(m.statics), ElementsAre("initial(v + t)"));
  const Constraint& definition = m.junctions[0].constraints.at(0);
  EXPECT_EQ(definition.carrier, 0);
  EXPECT_EQ(At(m, definition.value, {{"v", 5}, {"initial(v + t)", 2}}), 4);
  EXPECT_EQ(At(m, m.junctions[1].cost, {{"x", 3}, {"initial(v + t)", 2}}), 6);
  EXPECT_EQ(At(m, m.junctions[1].constraints.at(0).value, {{"v", 3}, {"initial(v + t)", 2}}), 1);
  EXPECT_EQ(Limits(m.junctions[1].constraints[0].bounds), Range(0, INFINITY));
}

TEST(Functionals, NeedNoCarrierForAFixedEnd) {
  const Model m = Cart("minimize: 0\nconstraints: [initial(x) == 3, final(v) == initial(x^2)]");
  EXPECT_THAT(m.statics, IsEmpty());
  EXPECT_EQ(m.phases[0].states[0].fixed_initial, 3);
  EXPECT_EQ(At(m, m.junctions[1].constraints.at(0).value, {{"v", 10}}), 1);
}

TEST(Functionals, TakeAControlAtAnEndThroughAPathConstraint) {
  const Model m = Cart("minimize: final(u*x)");
  const Constraint& definition = m.phases[0].path.at(0);
  EXPECT_EQ(Range(definition.from, definition.to), Range(1, 1));
  EXPECT_EQ(At(m, definition.value, {{"u", 2}, {"x", 3}, {"final(u*x)", 1}}), 5);
  EXPECT_EQ(m.junctions[1].cost, m.statics.at(0).symbol);
}

TEST(Functionals, ContinueOneIntegralStateThroughThePhases) {
  const Model m =
      Staged({"{final: 1}", "{final: 3}"},
             "minimize: b.integral(tf - t0 + t)\nconstraints: [integral(u) <= tf - t0]");
  EXPECT_THAT(m.statics, IsEmpty());
  EXPECT_EQ(m.phases[0].running_cost, kZero);
  EXPECT_EQ(At(m, m.phases[1].running_cost, {{"b.tau", 0.5}}), 4);
  const Constraint& joint = m.junctions[1].constraints.back();
  EXPECT_EQ(At(m, joint.value, {{"a.integral(u)", 2}, {"b.integral(u)", 7}}), 5);
  EXPECT_EQ(m.junctions[2].constraints.at(0).value, m.phases[1].states.at(2).symbol);
  EXPECT_EQ(m.junctions[2].constraints[0].bounds.upper.value, 3);
}

TEST(Functionals, SampleThroughACombAndTheFirstJunction) {
  const Model m = Cart(
      "tables: {d: {axes: [[1, 2, 5]], values: [10, 20, 50]}}\n"
      "minimize: sampled(d, (x - d(t))^2)",
      "{initial: 1, final: 5}");
  EXPECT_THAT(m.phases[0].combs.at(0).fractions, ElementsAre(0.25, 1));
  EXPECT_DOUBLE_EQ(At(m, m.phases[0].running_cost, {{"comb", 1}, {"tau", 0.25}, {"x", 26}}),
                   36 / 4.0);
  EXPECT_DOUBLE_EQ(At(m, m.junctions[0].cost, {{"x", 13}}), 9);
}

TEST(Functionals, CountASampleBetweenPhasesOnce) {
  const Model m = Staged({"{final: 1}", "{final: 3}"},
                         "tables: {d: {axes: [[1, 2]], values: [0, 0]}}\nminimize: sampled(d, x)");
  EXPECT_THAT(m.phases[0].combs.at(0).fractions, ElementsAre(1));
  EXPECT_THAT(m.phases[1].combs.at(0).fractions, ElementsAre(0.5));
  EXPECT_EQ(m.junctions[1].cost, kZero);
}

TEST(Constraints, MoveConstantSidesIntoTheBounds) {
  const Model m = Cart(R"(constants: {a: 3, open: inf}
minimize: 0
constraints:
  - v <= a
  - {name: band, require: a ≥ u ≥ -a, fraction: [0.25, 1]}
  - 1 = x
  - 0 < x < v
  - v <= open
  - a >= 1)");
  const std::vector<Constraint>& path = m.phases[0].path;
  ASSERT_THAT(NamesOf(path), ElementsAre("v <= a", "band", "1 = x", "0 < x < v", "0 < x < v"));
  EXPECT_EQ(path[0].value, m.phases[0].states[1].symbol);
  EXPECT_EQ(Limits(path[0].bounds), Range(-INFINITY, 3));
  EXPECT_EQ(Limits(path[1].bounds), Range(-3, 3));
  EXPECT_EQ(Range(path[1].from, path[1].to), Range(0.25, 1));
  EXPECT_EQ(Limits(path[2].bounds), Range(1, 1));
  EXPECT_EQ(Limits(path[3].bounds), Range(0, INFINITY));
  EXPECT_EQ(At(m, path[4].value, {{"x", 1}, {"v", 3}}), -2);
  EXPECT_EQ(Limits(path[4].bounds), Range(-INFINITY, 0));
}

TEST(Constants, ShiftEverywhereAndFoldAway) {
  Model m = Compiled(R"(constants: {b: a^2, a: 1}
time: {final: 2*b}
states: {x: {initial: b, bounds: [0, 5*a]}}
dynamics: {x: x^a}
minimize: 0
solver: {set: {a: 1 + 2}})");
  EXPECT_EQ(m.constants[0].value, 9);
  const auto by_a = [&](Expr e) {
    return At(m, Gradient(m.graph, e, {&m.constants[1].shift, 1})[0], {{"x", 2}});
  };
  EXPECT_EQ(by_a(m.phases[0].duration), 12);
  EXPECT_EQ(by_a(m.phases[0].states[0].bounds.upper.expression), 5);
  EXPECT_EQ(by_a(m.junctions[0].constraints[0].bounds.lower.expression), 6);
  EXPECT_DOUBLE_EQ(by_a(m.phases[0].dynamics[0]), 8 * std::log(2));
  const Model plain = WithoutShifts(m);
  EXPECT_EQ(plain.graph.AsConstant(plain.phases[0].duration), 18);
  EXPECT_EQ(plain.graph.node(plain.phases[0].dynamics[0]).op, Op::kMul);
}

TEST(Ends, CloseAPeriodicState) {
  const Model m = Compiled(R"(time: {final: 1}
states: {x: {periodic: true}, y: {periodic: true, final: 2}, z: {initial: [0, 1], final: free}}
dynamics: {x: y, y: x, z: 0}
minimize: 0)");
  EXPECT_THAT(NamesOf(m.statics), ElementsAre("initial(x)"));
  EXPECT_EQ(m.phases[0].states[1].fixed_initial, 2);
  EXPECT_EQ(m.phases[0].states[2].fixed_initial, std::nullopt);
  ASSERT_THAT(NamesOf(m.junctions[1].constraints), ElementsAre("final y", "periodic x"));
  EXPECT_EQ(At(m, m.junctions[1].constraints[1].value, {{"x", 5}, {"initial(x)", 2}}), 3);
}

TEST(Phases, InheritAndOverrideFieldByField) {
  const Model m = Compiled(R"(
states:
  m: {initial: 9, final: 1, bounds: [0, 10], scale: 5}
  h: {}
controls: {T: {bounds: [0, 2]}}
definitions: {flow: T/c}
dynamics: {m: -flow, h: T}
maximize: final(h)
constraints: [h <= tf - t0, T <= 7, final(h) >= burn.final(h)]
phases:
  burn: {time: {final: 2}, definitions: {c: 4}}
  coast:
    time: {duration: 3}
    states: {m: {initial: burn.final(m) - 1, bounds: [1, 8]}, q: {}}
    definitions: {T: 0}
    dynamics: {m: 0, q: h})");
  const Phase& burn = m.phases[0];
  const Phase& coast = m.phases[1];
  EXPECT_EQ(At(m, burn.dynamics[0], {{"burn.T", 2}}), -0.5);
  EXPECT_THAT(coast.controls, IsEmpty());
  EXPECT_THAT(NamesOf(coast.states), ElementsAre("m", "h", "q"));
  EXPECT_EQ(Limits(coast.states[0].bounds), Range(1, 8));
  EXPECT_EQ(coast.states[0].scale, 5);
  EXPECT_EQ(burn.states[0].fixed_final, std::nullopt);
  EXPECT_EQ(coast.states[0].fixed_final, 1);
  EXPECT_EQ(burn.path.size(), 2);
  ASSERT_EQ(coast.path.size(), 1);
  EXPECT_EQ(coast.path[0].bounds.upper.value, 3);
  const std::vector<Constraint>& joint = m.junctions[1].constraints;
  ASSERT_THAT(NamesOf(joint),
              ElementsAre("initial h in coast", "initial m in coast", "burn.final(h)"));
  EXPECT_EQ(At(m, joint[0].value, {{"burn.h", 1}, {"coast.h", 4}}), 3);
  EXPECT_EQ(At(m, joint[1].value, {{"burn.m", 5}, {"coast.m", 4}}), 0);
}

TEST(Times, AFreeEndStaysAfterAFixedStart) {
  const Model m = Cart("minimize: tf", "{initial: 3, final: {bounds: [0, inf]}}");
  EXPECT_EQ(Limits(m.statics[0].bounds), Range(3, INFINITY));
  EXPECT_THAT(StaticGuesses(m), ElementsAre(4));
  EXPECT_FALSE(m.statics[0].guess_given);
  EXPECT_THAT(StaticGuesses(Cart("minimize: tf", "{final: [100, 400]}")), ElementsAre(200));
  EXPECT_THAT(StaticGuesses(Cart("minimize: tf", "{final: {bounds: [1, 9], guess: 20}}")),
              ElementsAre(DoubleEq(8.92)));
}

TEST(Times, AfterAFreeStartTheUnknownIsTheDuration) {
  const Model m =
      Staged({"{final: {bounds: [1, 50], guess: 20}}", "{final: {bounds: [1, 500], guess: 100}}"});
  ASSERT_THAT(NamesOf(m.statics), ElementsAre("a.tf", "b.duration"));
  EXPECT_THAT(StaticGuesses(m), ElementsAre(20, 80));
  EXPECT_EQ(Limits(m.statics[1].bounds), Range(0, INFINITY));
  const Constraint& latest = m.junctions[0].constraints.at(0);
  EXPECT_EQ(At(m, latest.value, {{"a.tf", 2}, {"b.duration", 3}}), 5);
  EXPECT_EQ(Limits(latest.bounds), Range(-INFINITY, 500));
}

TEST(Times, FreeSwitchesShareAFixedHorizon) {
  const Model two = Staged({"{final: free}", "{final: 6}"});
  EXPECT_EQ(Limits(two.statics[0].bounds), Range(0, 6));
  EXPECT_THAT(StaticGuesses(two), ElementsAre(3));
  const Model three = Staged({"{final: free}", "{duration: free}", "{final: 6}"});
  EXPECT_THAT(StaticGuesses(three), ElementsAre(2, 2));
  const Constraint& order = three.junctions[0].constraints.at(0);
  EXPECT_EQ(order.value, three.phases[2].duration);
  EXPECT_EQ(Limits(order.bounds), Range(0, INFINITY));
}

TEST(Times, TheStartMayBeFree) {
  const Model before = Cart("minimize: -t0", "{initial: free, final: -3}");
  EXPECT_EQ(Limits(before.statics[0].bounds), Range(-INFINITY, -3));
  EXPECT_THAT(StaticGuesses(before), ElementsAre(-4));
  const Model window = Cart("minimize: tf", "{initial: [2, 4], duration: 5}");
  EXPECT_THAT(StaticGuesses(window), ElementsAre(3));
  EXPECT_EQ(At(window, window.junctions[1].cost, {{"t0", 2}}), 7);
}

TEST(Guesses, SpanTheHorizonOrTheirOwnPhase) {
  const Model m = Compiled(R"(
parameters: {p: {}, q: {bounds: [2, 4]}, r: {bounds: [0, 1], guess: 0}}
states:
  line: {initial: 2, final: 10}
  one: {final: 7}
  none: {}
  near: {initial: 5, final: [6, 1000]}
  list: {guess: [0, 8, 0]}
  timed: {guess: p*t/tf}
dynamics: {line: 0, one: 0, none: 0, near: 0, list: 0, timed: 0}
minimize: 0
phases:
  a: {time: {final: 1}}
  b: {time: {final: 4}, controls: {u: {guess: [1, 3]}, w: {guess: t - t0}}})");
  EXPECT_THAT(StaticGuesses(m), ElementsAre(1, 3, 0.01));
  std::vector<double> at_three;
  for (const auto* list : {&m.phases[1].states, &m.phases[1].controls}) {
    for (const Variable& v : *list)
      at_three.push_back(At(m, v.guess, {{"b.tau", 2 / 3.0}, {"p", 2}}));
  }
  EXPECT_THAT(at_three,
              testing::Pointwise(DoubleEq(), {8.0, 7.0, 0.0, 5.75, 4.0, 1.5, 7 / 3.0, 2.0}));
  EXPECT_FALSE(m.phases[1].states[0].guess_given);
  EXPECT_TRUE(m.phases[1].states[4].guess_given);
}

TEST(Breakpoints, LieAtEvidentKinksOfAFixedHorizon) {
  const std::string rest = R"(constants: {on: 2}
tables: {f: {axes: [[0, 3, 4, 20]], values: [0, 1, 0, 0], interpolation: linear}}
minimize: integral(if(t < on, 1, 2) + abs(2*t - 10) + max(t, 7) + f(t) + abs(x - t) + sign(t - 11)))";
  EXPECT_THAT(Cart(rest, "{initial: 1, final: 11}").phases[0].breakpoints,
              testing::Pointwise(DoubleEq(), {0.1, 0.2, 0.3, 0.4, 0.6}));
  EXPECT_THAT(Cart(rest, "{final: free}").phases[0].breakpoints, IsEmpty());
}

TEST(Labels, NameWhatCanLeaveItsDomainInnerFirst) {
  const Model m =
      Cart("definitions: {d: 1 + log(x/v) + x^2/2, unused: sqrt(u)}\nminimize: integral(d^0.3)");
  std::vector<std::string> labels;
  for (const Label& label : m.labels) labels.push_back(label.place + ": " + label.text);
  EXPECT_THAT(labels,
              ElementsAre("definitions.d: x/v", "definitions.d: log(x/v)", "minimize: d^0.3"));
}

}  // namespace
}  // namespace bolza
