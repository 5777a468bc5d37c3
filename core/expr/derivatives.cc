#include "core/expr/derivatives.h"

#include <algorithm>
#include <cstdint>
#include <numbers>
#include <utility>

namespace bolza {
namespace {

// The derivative of `e` by its operand `which`, for operations that choose no branch.
Expr Partial(Graph& g, Expr e, int which) {
  const Node n = g.node(e);
  const Expr a = n.operands[0];
  const Expr b = n.operands[1];
  const auto inverse = [&](Expr x) { return g.Div(kOne, x); };
  const auto inverse_cosine = [&] { return inverse(g.Make(Op::kSqrt, g.Sub(kOne, g.Square(a)))); };
  // clang-format off
  switch (n.op) {
    case Op::kNeg: return g.Constant(-1);
    case Op::kSqrt: return g.Scale(0.5, inverse(e));
    case Op::kExp: return e;
    case Op::kLog: return inverse(a);
    case Op::kSin: return g.Make(Op::kCos, a);
    case Op::kCos: return g.Neg(g.Make(Op::kSin, a));
    case Op::kTan: return g.Add(kOne, g.Square(e));
    case Op::kAsin: return inverse_cosine();
    case Op::kAcos: return g.Neg(inverse_cosine());
    case Op::kAtan: return inverse(g.Add(kOne, g.Square(a)));
    case Op::kSinh: return g.Make(Op::kCosh, a);
    case Op::kCosh: return g.Make(Op::kSinh, a);
    case Op::kTanh: return g.Sub(kOne, g.Square(e));
    case Op::kErf: return g.Scale(2 * std::numbers::inv_sqrtpi, g.Make(Op::kExp, g.Neg(g.Square(a))));
    case Op::kAbs: return g.Make(Op::kSign, a);
    case Op::kAdd: return kOne;
    case Op::kSub: return which == 0 ? kOne : g.Constant(-1);
    case Op::kMul: return which == 0 ? b : a;
    case Op::kDiv:
      if (which == 0) return inverse(b);
      return g.Neg(g.Mul(e, inverse(b)));
    case Op::kPow:
      if (which == 0) return g.Mul(b, g.Pow(a, g.Sub(b, kOne)));
      return g.Mul(e, g.Make(Op::kLog, a));
    case Op::kAtan2:
      return g.Mul(which == 0 ? b : g.Neg(a), inverse(g.Add(g.Square(a), g.Square(b))));
    case Op::kTable:
      return g.Lookup(static_cast<int>(n.value), a, b, n.x_order + (which == 0), n.y_order + (which == 1));
    default: return kZero;
  }
  // clang-format on
}

// The chain rule: `change` times the derivative of `e` by its operand `which`. A branch is selected
// and not multiplied by 0, so that a NaN in the branch not taken stays out of a forward sweep.
Expr Chain(Graph& g, Expr e, int which, Expr change) {
  if (change == kZero) return kZero;
  const Node n = g.node(e);
  const auto branch = [&](Expr condition, bool first) {
    return first ? g.Select(condition, change, kZero) : g.Select(condition, kZero, change);
  };
  switch (n.op) {
    case Op::kMin:
      return branch(g.Make(Op::kLessEqual, n.operands[0], n.operands[1]), which == 0);
    case Op::kMax:
      return branch(g.Make(Op::kLessEqual, n.operands[1], n.operands[0]), which == 0);
    case Op::kSelect:
      return which == 0 ? kZero : branch(n.operands[0], which == 1);
    default:
      return g.Mul(Partial(g, e, which), change);
  }
}

bool Branches(const Graph& graph, std::span<const Expr> nodes) {
  return std::any_of(nodes.begin(), nodes.end(), [&](Expr e) {
    const Op op = graph.node(e).op;
    return op == Op::kSelect || op == Op::kMin || op == Op::kMax;
  });
}

// A forward sweep that carries a sparse row of derivatives with each node.
class ForwardSweep {
 public:
  ForwardSweep(Graph& graph, std::span<const Expr> symbols) : graph_(graph), rows_(graph.size()) {
    for (int column = 0; column < std::ssize(symbols); ++column) {
      rows_[symbols[column].id] = {column, column + 1};
      terms_.push_back({column, kOne});
    }
  }

  // With `lower`, output i is differentiated by the first i + 1 symbols only.
  std::vector<SparseEntry> Run(std::span<const Expr> outputs, bool lower) {
    const std::vector<Expr> nodes = graph_.Reachable(outputs);
    std::vector<int> last_column(rows_.size(), lower ? -1 : INT32_MAX);
    if (lower) {
      for (int row = 0; row < std::ssize(outputs); ++row) last_column[outputs[row].id] = row;
      for (auto e = nodes.rbegin(); e != nodes.rend(); ++e) {
        for (const Expr operand : graph_.node(*e).operands) {
          last_column[operand.id] = std::max(last_column[operand.id], last_column[e->id]);
        }
      }
    }
    for (const Expr e : nodes) Differentiate(e, last_column[e.id]);
    std::vector<SparseEntry> entries;
    for (int row = 0; row < std::ssize(outputs); ++row) {
      const Row& range = rows_[outputs[row].id];
      for (int i = range.begin; i < range.end && (!lower || terms_[i].column <= row); ++i) {
        entries.push_back({row, terms_[i].column, terms_[i].value});
      }
    }
    return entries;
  }

 private:
  struct Term {
    int column;
    Expr value;
  };
  struct Row {
    int begin = 0;
    int end = 0;
  };

  // Merges the rows of the operands of `e`.
  void Differentiate(Expr e, int last_column) {
    const Node n = graph_.node(e);
    const int count = OperandCount(n.op);
    if (count == 0) return;
    std::array<Row, 3> rest;
    for (int i = 0; i < count; ++i) rest[i] = rows_[n.operands[i].id];
    const auto head = [&](const Row& r) {
      return r.begin < r.end ? terms_[r.begin].column : INT32_MAX;
    };
    const int begin = static_cast<int>(terms_.size());
    while (true) {
      const int column = std::min({head(rest[0]), head(rest[1]), head(rest[2])});
      if (column == INT32_MAX || column > last_column) break;
      Expr sum = kZero;
      for (int i = 0; i < count; ++i) {
        if (head(rest[i]) != column) continue;
        sum = graph_.Add(sum, Chain(graph_, e, i, terms_[rest[i].begin++].value));
      }
      if (sum != kZero) terms_.push_back({column, sum});
    }
    rows_[e.id] = {begin, static_cast<int>(terms_.size())};
  }

  Graph& graph_;
  std::vector<Row> rows_;  // By node: its range of `terms_`.
  std::vector<Term> terms_;
};

std::vector<Expr> ReverseSweep(Graph& graph, std::span<const Expr> nodes,
                               std::span<const Expr> symbols) {
  std::vector<char> varies(graph.size());
  for (const Expr symbol : symbols) varies[symbol.id] = 1;
  for (const Expr e : nodes) {
    for (const Expr operand : graph.node(e).operands) varies[e.id] |= varies[operand.id];
  }
  std::vector<Expr> adjoint(graph.size());
  adjoint[nodes.back().id] = kOne;
  for (auto e = nodes.rbegin(); e != nodes.rend(); ++e) {
    const Node n = graph.node(*e);
    for (int i = 0; i < OperandCount(n.op); ++i) {
      if (!varies[n.operands[i].id]) continue;
      Expr& sum = adjoint[n.operands[i].id];
      sum = graph.Add(sum, Chain(graph, *e, i, adjoint[e->id]));
    }
  }
  std::vector<Expr> gradient;
  gradient.reserve(symbols.size());
  for (const Expr symbol : symbols) gradient.push_back(adjoint[symbol.id]);
  return gradient;
}

}  // namespace

std::vector<Expr> Gradient(Graph& graph, Expr output, std::span<const Expr> symbols) {
  const std::vector<Expr> nodes = graph.Reachable({&output, 1});
  if (!Branches(graph, nodes)) return ReverseSweep(graph, nodes, symbols);
  // In if(x > 0, sqrt(x), 0), a reverse sweep would multiply the root's NaN by an adjoint of 0.
  std::vector<Expr> gradient(symbols.size());
  for (const SparseEntry& entry : Jacobian(graph, {&output, 1}, symbols)) {
    gradient[entry.column] = entry.value;
  }
  return gradient;
}

std::vector<Expr> DirectionalDerivative(Graph& graph, std::span<const Expr> outputs,
                                        std::span<const Expr> symbols,
                                        std::span<const Expr> rates) {
  std::vector<Expr> rate(graph.size());
  for (size_t i = 0; i < symbols.size(); ++i) rate[symbols[i].id] = rates[i];
  for (const Expr e : graph.Reachable(outputs)) {
    const Node n = graph.node(e);
    for (int i = 0; i < OperandCount(n.op); ++i) {
      rate[e.id] = graph.Add(rate[e.id], Chain(graph, e, i, rate[n.operands[i].id]));
    }
  }
  std::vector<Expr> result;
  result.reserve(outputs.size());
  for (const Expr output : outputs) result.push_back(rate[output.id]);
  return result;
}

std::vector<SparseEntry> Jacobian(Graph& graph, std::span<const Expr> outputs,
                                  std::span<const Expr> symbols) {
  return ForwardSweep(graph, symbols).Run(outputs, /*lower=*/false);
}

std::vector<SparseEntry> Hessian(Graph& graph, Expr output, std::span<const Expr> symbols) {
  const std::vector<Expr> gradient = Gradient(graph, output, symbols);
  return ForwardSweep(graph, symbols).Run(gradient, /*lower=*/true);
}

}  // namespace bolza
