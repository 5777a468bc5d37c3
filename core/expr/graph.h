// A hash-consed graph of scalar expressions, folded as it is built.
#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/expr/piecewise_cubic.h"

namespace bolza {

// A node of a Graph. Equal expressions have equal ids, and a node's id exceeds its operands'.
struct Expr {
  int32_t id = 0;                                 // By default, the constant 0.
  friend auto operator<=>(Expr, Expr) = default;  // NOLINT(modernize-use-nullptr): a false alarm.
};
inline constexpr Expr kZero{0};
inline constexpr Expr kOne{1};

// clang-format off
enum class Op : uint8_t {
  kConstant, kSymbol,
  // One operand.
  kNeg, kSqrt, kExp, kLog, kSin, kCos, kTan, kAsin, kAcos, kAtan, kSinh, kCosh, kTanh, kErf, kAbs,
  kSign,
  // Two operands. A comparison gives 1 or 0.
  kAdd, kSub, kMul, kDiv, kPow, kAtan2, kMin, kMax, kLess, kLessEqual, kEqual, kTable,
  // Three operands: the second if the first is not 0, else the third.
  kSelect,
};
// clang-format on

constexpr int OperandCount(Op op) {
  return op < Op::kNeg ? 0 : op < Op::kAdd ? 1 : op < Op::kSelect ? 2 : 3;
}

// The value of any operation but kConstant, kSymbol and kTable.
double Apply(Op op, double a, double b = 0, double c = 0);

struct Node {
  Op op = Op::kConstant;
  uint8_t x_order = 0;  // kTable: the derivative that it takes.
  uint8_t y_order = 0;
  std::array<Expr, 3> operands = {};  // kZero where unused.
  double value = 0;                   // kConstant: its value. kSymbol, kTable: its number.

  friend bool operator==(const Node&, const Node&) = default;
};

// A copy is independent, and the expressions of the original keep their meaning in it. No function
// recurses over a graph, so depth is no hazard.
class Graph {
 public:
  Graph();

  Expr Constant(double value);
  // A new unknown, distinct from all others.
  Expr Symbol();

  Expr Neg(Expr a);
  Expr Add(Expr a, Expr b);
  Expr Sub(Expr a, Expr b);
  Expr Mul(Expr a, Expr b);
  Expr Div(Expr a, Expr b);
  // Small whole and half powers become products and roots.
  Expr Pow(Expr base, Expr exponent);
  Expr Scale(double factor, Expr a) { return Mul(Constant(factor), a); }
  Expr Square(Expr a) { return Mul(a, a); }
  Expr Select(Expr condition, Expr if_true, Expr if_false);
  // Any operation but kConstant, kSymbol and kTable.
  Expr Make(Op op, Expr a, Expr b = kZero, Expr c = kZero);

  // Returns the number by which Lookup calls the table.
  int AddTable(PiecewiseCubic table);
  Expr Lookup(int table, Expr x, Expr y = kZero, int x_order = 0, int y_order = 0);

  // The operation of `like` on other operands.
  Expr Remake(const Node& like, const std::array<Expr, 3>& operands);

  int size() const { return static_cast<int>(nodes_.size()); }
  // The reference lasts until the next expression is made.
  const Node& node(Expr e) const { return nodes_[e.id]; }
  const std::shared_ptr<const PiecewiseCubic>& table(const Node& lookup) const {
    return tables_[static_cast<size_t>(lookup.value)];
  }
  std::optional<double> AsConstant(Expr e) const {
    return node(e).op == Op::kConstant ? std::optional(node(e).value) : std::nullopt;
  }

  // Every node that `roots` reach, themselves included, operands first.
  std::vector<Expr> Reachable(std::span<const Expr> roots) const;
  // The symbols that `root` uses, by rising id.
  std::vector<Expr> SymbolsOf(Expr root) const;

  // `roots` with each expression of `from` replaced by that of `to`, all at once, and folded again.
  std::vector<Expr> Substitute(std::span<const Expr> roots, std::span<const Expr> from,
                               std::span<const Expr> to);

  // The values of `roots` at one point; symbols that are not listed are 0. For many points, see
  // Tape.
  std::vector<double> Evaluate(std::span<const Expr> roots, std::span<const Expr> symbols = {},
                               std::span<const double> values = {}) const;

 private:
  Expr Intern(const Node& node);
  size_t SlotOf(const Node& node) const;
  bool IsNeg(Expr e) const { return node(e).op == Op::kNeg; }
  Expr Operand(Expr e, int i) const { return node(e).operands[i]; }
  Expr WholePower(Expr base, int exponent);

  std::vector<Node> nodes_;
  std::vector<int32_t> slots_;  // An open-addressed set of node ids; -1 where empty.
  std::vector<std::shared_ptr<const PiecewiseCubic>> tables_;
};

}  // namespace bolza
