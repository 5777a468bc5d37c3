// Random expressions: their derivatives against differences, and their tapes against the graph.
#include "core/expr/derivatives.h"

#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "core/expr/instruction_set.h"
#include "core/expr/tape_runner.h"

namespace bolza {
namespace {

constexpr int kSymbols = 4;
constexpr int kTrials = 150;

// Every operation occurs, with its argument kept inside its domain.
class RandomExpressions {
 public:
  explicit RandomExpressions(unsigned seed) : random_(seed) {
    for (int i = 0; i < kSymbols; ++i) symbols.push_back(graph.Symbol());
    PiecewiseCubic surface{{{{-10, 10}, {-10, 10}}}};
    for (int i = 0; i < 9 * 16; ++i) surface.coefficients.push_back(Uniform() * 1e-6);
    table_ = graph.AddTable(surface);
    std::vector<Expr> pool = symbols;
    for (int i = 0; i < 14; ++i) {
      const auto pick = [&] {
        return random_() % 8 == 0 ? graph.Constant(Uniform()) : pool[random_() % pool.size()];
      };
      const Expr a = pick(), b = pick(), c = pick();
      pool.push_back(Combine(a, b, c));
    }
    outputs.assign(pool.end() - 4, pool.end());
  }

  double Uniform() { return std::uniform_real_distribution(-1.0, 1.0)(random_); }
  std::vector<double> Point() { return {Uniform(), Uniform(), Uniform(), Uniform()}; }

  Graph graph;
  std::vector<Expr> symbols, outputs;

 private:
  Expr Combine(Expr a, Expr b, Expr c) {
    const auto positive = [&](Expr e) { return graph.Add(graph.Square(e), graph.Constant(0.7)); };
    const auto small = [&](Expr e) { return graph.Scale(0.8, graph.Make(Op::kTanh, e)); };
    const int first = static_cast<int>(Op::kNeg), last = static_cast<int>(Op::kSelect);
    switch (const auto op = static_cast<Op>(first + random_() % (last - first + 1))) {
      case Op::kSqrt:
      case Op::kLog:
        return graph.Make(op, positive(a));
      case Op::kAsin:
      case Op::kAcos:
      case Op::kTan:
      case Op::kExp:
      case Op::kSinh:
      case Op::kCosh:
        return graph.Make(op, small(a));
      case Op::kDiv:
      case Op::kAtan2:
        return graph.Make(op, a, positive(b));
      case Op::kPow:
        return graph.Pow(positive(a),
                         random_() % 2 ? small(b) : graph.Constant(-1.5 + random_() % 6 / 2.0));
      case Op::kTable:
        return graph.Lookup(table_, small(a), small(b));
      case Op::kSelect:
        return graph.Select(graph.Make(Op::kLess, symbols[0], symbols[1]), b, c);
      case Op::kSub:
        return graph.Sub(graph.Mul(a, b), random_() % 2 ? c : graph.Mul(b, c));
      case Op::kLess:
      case Op::kLessEqual:
      case Op::kEqual:
        return graph.Mul(graph.Make(op, symbols[2], symbols[3]), a);
      default:
        return graph.Make(op, a, OperandCount(op) > 1 ? b : kZero);
    }
  }

  std::mt19937 random_;
  int table_;
};

double Difference(const RandomExpressions& r, Expr e, std::vector<double> at, int column) {
  constexpr double kStep = 1e-6;
  at[column] += kStep;
  const double above = r.graph.Evaluate({&e, 1}, r.symbols, at)[0];
  at[column] -= 2 * kStep;
  return (above - r.graph.Evaluate({&e, 1}, r.symbols, at)[0]) / (2 * kStep);
}

Expr EntryOf(const std::vector<SparseEntry>& entries, int row, int column) {
  for (const SparseEntry& entry : entries) {
    if (entry.row == row && entry.column == column) return entry.value;
  }
  return kZero;
}

void ExpectSlope(const RandomExpressions& r, Expr slope, Expr of, const std::vector<double>& at,
                 int column) {
  const double expected = Difference(r, of, at, column);
  EXPECT_NEAR(r.graph.Evaluate({&slope, 1}, r.symbols, at)[0], expected,
              1e-6 * (1 + std::abs(expected)));
}

TEST(DerivativesTest, MatchDifferencesOnRandomExpressions) {
  for (unsigned seed = 0; seed < kTrials; ++seed) {
    SCOPED_TRACE(seed);
    RandomExpressions r(seed);
    const std::vector<double> at = r.Point();
    const std::vector<SparseEntry> jacobian = Jacobian(r.graph, r.outputs, r.symbols);
    for (int row = 0; row < std::ssize(r.outputs); ++row) {
      const std::vector<Expr> gradient = Gradient(r.graph, r.outputs[row], r.symbols);
      const std::vector<SparseEntry> hessian = Hessian(r.graph, r.outputs[row], r.symbols);
      for (int i = 0; i < kSymbols; ++i) {
        ExpectSlope(r, gradient[i], r.outputs[row], at, i);
        ExpectSlope(r, EntryOf(jacobian, row, i), r.outputs[row], at, i);
        const Expr along =
            DirectionalDerivative(r.graph, r.outputs, {&r.symbols[i], 1}, {&kOne, 1})[row];
        ExpectSlope(r, along, r.outputs[row], at, i);
        for (int j = 0; j <= i; ++j) ExpectSlope(r, EntryOf(hessian, i, j), gradient[j], at, i);
      }
    }
  }
}

TEST(DerivativesTest, AreSparse) {
  Graph g;
  const std::vector<Expr> x = {g.Symbol(), g.Symbol(), g.Symbol()};
  const Expr sum = g.Add(g.Mul(x[0], x[1]), g.Scale(3, x[2]));
  const std::vector<SparseEntry> hessian = Hessian(g, sum, x);
  ASSERT_EQ(hessian.size(), 1);
  EXPECT_EQ(hessian[0].row, 1);
  EXPECT_EQ(hessian[0].column, 0);
  EXPECT_EQ(hessian[0].value, kOne);
}

TEST(DerivativesTest, IgnoreTheBranchNotTaken) {
  Graph g;
  const Expr x = g.Symbol();
  const Expr guarded = g.Select(g.Make(Op::kLess, kZero, x), g.Make(Op::kSqrt, x), g.Square(x));
  const Expr slopes[] = {Gradient(g, guarded, {&x, 1})[0], Hessian(g, guarded, {&x, 1})[0].value};
  const double at = -3;
  EXPECT_EQ(g.Evaluate(slopes, {&x, 1}, {&at, 1}), (std::vector<double>{-6, 2}));
}

TEST(TapeTest, EveryInstructionSetMatchesTheGraph) {
  constexpr int kWidth = 3;
  for (const InstructionSet set : InstructionSets()) {
    const ScopedInstructionSet scope(set);
    const std::string name = NameOf(set);
    for (unsigned seed = 0; seed < kTrials; ++seed) {
      SCOPED_TRACE(name + " " + std::to_string(seed));
      RandomExpressions r(seed);
      std::vector<Expr> outputs = Gradient(r.graph, r.outputs[0], r.symbols);
      outputs.insert(outputs.end(), r.outputs.begin(), r.outputs.end());
      const Tape tape(r.graph, r.symbols, outputs);
      TapeRunner runner(tape, kWidth);
      std::vector<std::vector<double>> points;
      for (int lane = 0; lane < kWidth * kLanes; ++lane) {
        points.push_back(r.Point());
        for (int i = 0; i < kSymbols; ++i) Numbers(runner.input(i))[lane] = points[lane][i];
      }
      runner.Run();
      std::vector<double> scalar(outputs.size()), registers;
      for (int lane = 0; lane < kWidth * kLanes; ++lane) {
        const std::vector<double> expected = r.graph.Evaluate(outputs, r.symbols, points[lane]);
        tape.Evaluate(points[lane], scalar, registers);
        for (int k = 0; k < std::ssize(outputs); ++k) {
          const double within = 1e-12 * (1 + std::abs(expected[k]));
          ASSERT_NEAR(scalar[k], expected[k], within);
          ASSERT_NEAR(Numbers(runner.output(k))[lane], expected[k], within);
        }
      }
    }
  }
}

TEST(TapeTest, AHeadGivesTheFirstOutputsInFewerInstructions) {
  size_t saved = 0;
  for (unsigned seed = 0; seed < kTrials; ++seed) {
    RandomExpressions r(seed);
    std::vector<Expr> outputs = r.outputs;
    for (const Expr slope : Gradient(r.graph, r.outputs[0], r.symbols)) outputs.push_back(slope);
    const Tape tape(r.graph, r.symbols, outputs);
    const std::vector<double> point = r.Point();
    std::vector<double> all(outputs.size()), registers;
    tape.Evaluate(point, all, registers);
    for (int count = 0; count <= std::ssize(outputs); ++count) {
      const Tape head = tape.Head(count);
      std::vector<double> first(count), fresh;
      head.Evaluate(point, first, fresh);
      ASSERT_EQ(first, std::vector(all.begin(), all.begin() + count)) << seed;
      if (count > 0) saved += tape.instructions().size() - head.instructions().size();
    }
  }
  EXPECT_GT(saved, 0);
}

TEST(TapeTest, NoInstructionSetHidesNotANumber) {
  Graph g;
  const Expr x = g.Symbol();
  const Expr root = g.Make(Op::kSqrt, x);
  const Expr outputs[] = {g.Make(Op::kMin, root, kOne), g.Make(Op::kMax, kOne, root),
                          g.Make(Op::kLog, x), g.Pow(x, g.Constant(1.5)), g.Make(Op::kAcos, x)};
  const Tape tape(g, {&x, 1}, outputs);
  for (const InstructionSet set : InstructionSets()) {
    const ScopedInstructionSet scope(set);
    const std::string name = NameOf(set);
    TapeRunner runner(tape, 1);
    runner.Fill(0, -2);
    runner.Run();
    for (int k = 0; k < tape.output_count(); ++k)
      EXPECT_TRUE(std::isnan((*runner.output(k))[5])) << name << k;
  }
}

}  // namespace
}  // namespace bolza
