#include "core/expr/graph.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <utility>

namespace bolza {
namespace {

constexpr int kLargestExpandedPower = 16;

uint64_t Bits(double value) { return std::bit_cast<uint64_t>(value); }

// Unlike ==, this holds between two NaN constants.
bool Same(const Node& a, const Node& b) {
  return a.op == b.op && a.operands == b.operands && Bits(a.value) == Bits(b.value) &&
         a.x_order == b.x_order && a.y_order == b.y_order;
}

uint64_t Hash(const Node& node) {
  constexpr uint64_t kOdd = 0x9E3779B97F4A7C15;
  uint64_t hash = Bits(node.value) ^ (Bits(node.value) >> 32);
  hash += static_cast<uint64_t>(node.op) + 64U * node.x_order + 1024U * node.y_order;
  for (const Expr operand : node.operands) hash = hash * kOdd + operand.id;
  return (hash * kOdd) >> 32;
}

}  // namespace

double Apply(Op op, double a, double b, double c) {
  // clang-format off
  switch (op) {
    case Op::kNeg: return -a;
    case Op::kSqrt: return std::sqrt(a);
    case Op::kExp: return std::exp(a);
    case Op::kLog: return std::log(a);
    case Op::kSin: return std::sin(a);
    case Op::kCos: return std::cos(a);
    case Op::kTan: return std::tan(a);
    case Op::kAsin: return std::asin(a);
    case Op::kAcos: return std::acos(a);
    case Op::kAtan: return std::atan(a);
    case Op::kSinh: return std::sinh(a);
    case Op::kCosh: return std::cosh(a);
    case Op::kTanh: return std::tanh(a);
    case Op::kErf: return std::erf(a);
    case Op::kAbs: return std::abs(a);
    case Op::kSign: return a > 0 ? 1 : a < 0 ? -1 : a;
    case Op::kAdd: return a + b;
    case Op::kSub: return a - b;
    case Op::kMul: return a * b;
    case Op::kDiv: return a / b;
    case Op::kPow: return std::pow(a, b);
    case Op::kAtan2: return std::atan2(a, b);
    // A NaN on either side passes through, so that it cannot hide a step out of a domain.
    case Op::kMin: return a <= b ? a : b < a ? b : a + b;
    case Op::kMax: return a >= b ? a : b > a ? b : a + b;
    case Op::kLess: return a < b ? 1 : 0;
    case Op::kLessEqual: return a <= b ? 1 : 0;
    case Op::kEqual: return a == b ? 1 : 0;
    case Op::kSelect: return a != 0 ? b : c;
    default: return NAN;
  }
  // clang-format on
}

Graph::Graph() : slots_(512, -1) {
  nodes_.reserve(slots_.size() / 2);
  Constant(0);
  Constant(1);
}

size_t Graph::SlotOf(const Node& node) const {
  const size_t mask = slots_.size() - 1;
  size_t slot = Hash(node) & mask;
  while (slots_[slot] >= 0 && !Same(nodes_[slots_[slot]], node)) slot = (slot + 1) & mask;
  return slot;
}

Expr Graph::Intern(const Node& node) {
  const size_t slot = SlotOf(node);
  if (slots_[slot] >= 0) return {slots_[slot]};
  slots_[slot] = size();
  nodes_.push_back(node);
  if (2 * nodes_.size() > slots_.size()) {
    slots_.assign(4 * slots_.size(), -1);
    for (int id = 0; id < size(); ++id) slots_[SlotOf(nodes_[id])] = id;
  }
  return {size() - 1};
}

Expr Graph::Constant(double value) { return Intern({.value = value == 0 ? 0.0 : value}); }

Expr Graph::Symbol() { return Intern({.op = Op::kSymbol, .value = static_cast<double>(size())}); }

// Signs move outwards, where sums absorb them, and constant factors gather on the left.

Expr Graph::Neg(Expr a) {
  if (const auto value = AsConstant(a)) return Constant(-*value);
  if (IsNeg(a)) return Operand(a, 0);
  if (node(a).op == Op::kMul) {
    if (const auto factor = AsConstant(Operand(a, 0))) return Scale(-*factor, Operand(a, 1));
  }
  return Intern({.op = Op::kNeg, .operands = {a}});
}

Expr Graph::Add(Expr a, Expr b) {
  if (a == kZero) return b;
  if (b == kZero) return a;
  if (AsConstant(a) && AsConstant(b)) return Constant(node(a).value + node(b).value);
  if (IsNeg(b)) return Sub(a, Operand(b, 0));
  if (IsNeg(a)) return Sub(b, Operand(a, 0));
  if (a == b) return Scale(2, a);
  return Intern({.op = Op::kAdd, .operands = {std::min(a, b), std::max(a, b)}});
}

Expr Graph::Sub(Expr a, Expr b) {
  if (b == kZero) return a;
  if (a == kZero) return Neg(b);
  if (AsConstant(a) && AsConstant(b)) return Constant(node(a).value - node(b).value);
  if (a == b) return kZero;
  if (IsNeg(b)) return Add(a, Operand(b, 0));
  if (node(a).op == Op::kAdd && Operand(a, 0) == b) return Operand(a, 1);
  if (node(a).op == Op::kAdd && Operand(a, 1) == b) return Operand(a, 0);
  return Intern({.op = Op::kSub, .operands = {a, b}});
}

Expr Graph::Mul(Expr a, Expr b) {
  if (AsConstant(b)) std::swap(a, b);
  if (const auto factor = AsConstant(a)) {
    if (AsConstant(b)) return Constant(*factor * node(b).value);
    if (a == kZero) return kZero;
    if (a == kOne) return b;
    if (IsNeg(b)) return Scale(-*factor, Operand(b, 0));
    if (node(b).op == Op::kMul) {
      if (const auto inner = AsConstant(Operand(b, 0))) {
        return Scale(*factor * *inner, Operand(b, 1));
      }
    }
    return *factor == -1 ? Neg(b) : Intern({.op = Op::kMul, .operands = {a, b}});
  }
  if (IsNeg(a)) return Neg(Mul(Operand(a, 0), b));
  if (IsNeg(b)) return Neg(Mul(a, Operand(b, 0)));
  return Intern({.op = Op::kMul, .operands = {std::min(a, b), std::max(a, b)}});
}

Expr Graph::Div(Expr a, Expr b) {
  if (const auto divisor = AsConstant(b)) {
    if (AsConstant(a)) return Constant(node(a).value / *divisor);
    if (std::isnormal(1 / *divisor)) return Scale(1 / *divisor, a);
  }
  if (a == kZero) return kZero;
  if (IsNeg(a)) return Neg(Div(Operand(a, 0), b));
  return Intern({.op = Op::kDiv, .operands = {a, b}});
}

Expr Graph::WholePower(Expr base, int exponent) {
  if (exponent < 0) return Div(kOne, WholePower(base, -exponent));
  if (exponent == 0) return kOne;
  const Expr even = Square(WholePower(base, exponent / 2));
  return exponent % 2 == 0 ? even : Mul(even, base);
}

Expr Graph::Pow(Expr base, Expr exponent) {
  if (const auto power = AsConstant(exponent)) {
    if (AsConstant(base)) return Constant(std::pow(node(base).value, *power));
    if (std::abs(*power) <= kLargestExpandedPower && *power == std::round(*power)) {
      return WholePower(base, static_cast<int>(*power));
    }
    if (*power == 0.5) return Make(Op::kSqrt, base);
    if (*power == -0.5) return Div(kOne, Make(Op::kSqrt, base));
  }
  return Intern({.op = Op::kPow, .operands = {base, exponent}});
}

Expr Graph::Select(Expr condition, Expr if_true, Expr if_false) {
  if (const auto value = AsConstant(condition)) return *value != 0 ? if_true : if_false;
  if (if_true == if_false) return if_true;
  return Intern({.op = Op::kSelect, .operands = {condition, if_true, if_false}});
}

Expr Graph::Make(Op op, Expr a, Expr b, Expr c) {
  // clang-format off
  switch (op) {
    case Op::kNeg: return Neg(a);
    case Op::kAdd: return Add(a, b);
    case Op::kSub: return Sub(a, b);
    case Op::kMul: return Mul(a, b);
    case Op::kDiv: return Div(a, b);
    case Op::kPow: return Pow(a, b);
    case Op::kSelect: return Select(a, b, c);
    default: break;
  }
  // clang-format on
  if (AsConstant(a) && AsConstant(b)) return Constant(Apply(op, node(a).value, node(b).value));
  return Intern({.op = op, .operands = {a, b}});
}

int Graph::AddTable(PiecewiseCubic table) {
  tables_.push_back(std::make_shared<const PiecewiseCubic>(std::move(table)));
  return static_cast<int>(tables_.size()) - 1;
}

Expr Graph::Lookup(int table, Expr x, Expr y, int x_order, int y_order) {
  if (x_order > 3 || y_order > 3) return kZero;
  if (AsConstant(x) && AsConstant(y)) {
    return Constant(tables_[table]->Evaluate(node(x).value, node(y).value, x_order, y_order));
  }
  return Intern({.op = Op::kTable,
                 .x_order = static_cast<uint8_t>(x_order),
                 .y_order = static_cast<uint8_t>(y_order),
                 .operands = {x, y},
                 .value = static_cast<double>(table)});
}

Expr Graph::Remake(const Node& like, const std::array<Expr, 3>& operands) {
  if (like.op != Op::kTable) return Make(like.op, operands[0], operands[1], operands[2]);
  return Lookup(static_cast<int>(like.value), operands[0], operands[1], like.x_order, like.y_order);
}

std::vector<Expr> Graph::Reachable(std::span<const Expr> roots) const {
  if (roots.empty()) return {};
  // One bit for each node, swept from the top: a node's operands always lie below it.
  std::vector<uint64_t> marks(std::max_element(roots.begin(), roots.end())->id / 64 + 1);
  const auto mark = [&](Expr e) { marks[e.id / 64] |= uint64_t{1} << (e.id % 64); };
  for (const Expr root : roots) mark(root);
  std::vector<Expr> found;
  found.reserve(32);
  for (int word = static_cast<int>(marks.size()) - 1; word >= 0; --word) {
    while (marks[word] != 0) {
      const int bit = std::bit_width(marks[word]) - 1;
      marks[word] ^= uint64_t{1} << bit;
      const Node& reached = node(found.emplace_back(Expr{64 * word + bit}));
      for (int i = 0; i < OperandCount(reached.op); ++i) mark(reached.operands[i]);
    }
  }
  std::reverse(found.begin(), found.end());
  return found;
}

std::vector<Expr> Graph::SymbolsOf(Expr root) const {
  std::vector<Expr> found = Reachable({&root, 1});
  std::erase_if(found, [&](Expr e) { return node(e).op != Op::kSymbol; });
  return found;
}

std::vector<Expr> Graph::Substitute(std::span<const Expr> roots, std::span<const Expr> from,
                                    std::span<const Expr> to) {
  constexpr Expr kUnset{-1};
  std::vector<Expr> image(nodes_.size(), kUnset);
  for (size_t i = 0; i < from.size(); ++i) image[from[i].id] = to[i];
  for (const Expr e : Reachable(roots)) {
    if (image[e.id] != kUnset) continue;
    const Node old = node(e);
    std::array<Expr, 3> operands = {};
    for (int i = 0; i < OperandCount(old.op); ++i) operands[i] = image[old.operands[i].id];
    image[e.id] = operands == old.operands ? e : Remake(old, operands);
  }
  std::vector<Expr> result;
  result.reserve(roots.size());
  for (const Expr root : roots) result.push_back(image[root.id]);
  return result;
}

std::vector<double> Graph::Evaluate(std::span<const Expr> roots, std::span<const Expr> symbols,
                                    std::span<const double> values) const {
  std::vector<double> value(nodes_.size());
  for (size_t i = 0; i < symbols.size(); ++i) value[symbols[i].id] = values[i];
  for (const Expr e : Reachable(roots)) {
    const Node& n = node(e);
    const auto operand = [&](int i) { return value[n.operands[i].id]; };
    if (n.op == Op::kConstant) {
      value[e.id] = n.value;
    } else if (n.op == Op::kTable) {
      value[e.id] = table(n)->Evaluate(operand(0), operand(1), n.x_order, n.y_order);
    } else if (n.op != Op::kSymbol) {
      value[e.id] = Apply(n.op, operand(0), operand(1), operand(2));
    }
  }
  std::vector<double> result;
  result.reserve(roots.size());
  for (const Expr root : roots) result.push_back(value[root.id]);
  return result;
}

}  // namespace bolza
