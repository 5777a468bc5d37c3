#include "core/transcription/rounding.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "core/transcription/sampling.h"

namespace bolza {
namespace {

bool IsPiecewiseLinear(const PiecewiseCubic& table) {
  const bool surface = !table.knots[1].empty();
  for (size_t i = 0; i < table.coefficients.size(); ++i) {
    if ((i % 4 >= 2 || (surface && i % 16 >= 8)) && table.coefficients[i] != 0) return false;
  }
  return true;
}

size_t IndexOf(const PiecewiseCubic& table, int axis, size_t piece, size_t power, size_t other) {
  if (table.knots[1].empty()) return 4 * piece + power;
  const size_t columns = table.knots[1].size() + 1;
  return axis == 0 ? 16 * (piece * columns + other / 4) + 4 * power + other % 4
                   : 16 * (other / 4 * columns + piece) + 4 * (other % 4) + power;
}

// Joins the lines on both sides of each knot of one axis by a parabola.
PiecewiseCubic RoundedAlong(const PiecewiseCubic& table, int axis, double width) {
  const std::vector<double>& knots = table.knots[axis];
  PiecewiseCubic result{table.knots};
  std::vector<double>& ends = result.knots[axis];
  ends.clear();
  for (size_t k = 0; k < knots.size(); ++k) {
    const double room = std::min(k > 0 ? knots[k] - knots[k - 1] : INFINITY,
                                 k + 1 < knots.size() ? knots[k + 1] - knots[k] : INFINITY);
    const double reach = std::max(std::min(3 * width, 0.4) * room, 1e-13 * std::abs(knots[k]));
    ends.insert(ends.end(), {knots[k] - reach, knots[k] + reach});
  }
  const size_t others = table.knots[1].empty() ? 1 : 4 * (table.knots[1 - axis].size() + 1);
  result.coefficients.resize(4 * others * (ends.size() + 1));
  for (size_t other = 0; other < others; ++other) {
    const auto old = [&](size_t piece, size_t power) {
      return table.coefficients[IndexOf(table, axis, piece, power, other)];
    };
    for (size_t piece = 0; piece <= ends.size(); ++piece) {
      const auto now = [&](size_t power) -> double& {
        return result.coefficients[IndexOf(result, axis, piece, power, other)];
      };
      const size_t line = piece / 2;
      now(0) = old(line, 0) + old(line, 1) * (ends[std::max<size_t>(piece, 1) - 1] -
                                              knots[std::max<size_t>(line, 1) - 1]);
      now(1) = old(line, 1);
      if (piece % 2 == 1)
        now(2) = (old(line + 1, 1) - old(line, 1)) / (2 * (ends[piece] - ends[piece - 1]));
    }
  }
  return result;
}

class Rounder {
 public:
  Rounder(const Functions& functions, const Trajectory& along, double width)
      : functions_(functions), along_(along), width_(width), model_(functions.model) {}

  // Rebuilds the phase's functions from the leaves up. Returns whether any has changed.
  bool RoundPhase(int p) {
    Phase& phase = model_.phases[p];
    Graph& graph = model_.graph;
    std::vector<Expr*> functions = {&phase.running_cost};
    for (Expr& rate : phase.dynamics) functions.push_back(&rate);
    for (Constraint& constraint : phase.path) functions.push_back(&constraint.value);
    std::vector<Expr> roots;
    for (const Expr* function : functions) roots.push_back(*function);

    std::vector<Expr> image(graph.size());
    std::vector<char> varies(graph.size());
    for (int c = 0; c < functions_.phases[p].columns; ++c)
      varies[functions_.phases[p].inputs[c].id] = 1;
    for (const Expr e : graph.Reachable(roots)) {
      const Node node = graph.node(e);
      std::array<Expr, 3> operands = {};
      for (int i = 0; i < OperandCount(node.op); ++i) {
        operands[i] = image[node.operands[i].id];
        varies[e.id] |= varies[node.operands[i].id];
      }
      image[e.id] = !varies[e.id] || node.op == Op::kSymbol ? e : Round(p, node, operands);
    }
    bool changed = false;
    for (Expr* function : functions) {
      changed |= image[function->id] != *function;
      *function = image[function->id];
    }
    return changed;
  }

  Model Take() { return std::move(model_); }

 private:
  // The least and the largest magnitude of a - b along the phase.
  std::pair<double, double> RangeOf(int p, Expr a, Expr b = kZero) const {
    const Expr both[] = {a, b};
    const Matrix values = SampleAtPoints(
        functions_.model, Tape(functions_.graph, functions_.phases[p].inputs, both), along_, p);
    double least = INFINITY, largest = 0;
    for (int i = 0; i < values.rows(); ++i) {
      least = std::min(least, std::abs(values(i, 0) - values(i, 1)));
      largest = std::max(largest, std::abs(values(i, 0) - values(i, 1)));
    }
    return {least, std::isnormal(largest) ? largest : 1};
  }

  Expr Round(int p, const Node& node, const std::array<Expr, 3>& operands) {
    Graph& g = model_.graph;
    const auto [a, b, unused] = operands;
    const auto root = [&](Expr square, double size) {
      return g.Make(Op::kSqrt, g.Add(square, g.Constant(width_ * width_ * size)));
    };
    if (node.op == Op::kAbs || node.op == Op::kMin || node.op == Op::kMax) {
      const double size = RangeOf(p, node.operands[0], node.operands[1]).second;
      const Expr distance = root(g.Square(g.Sub(a, b)), size * size);
      if (node.op == Op::kAbs) return distance;
      return g.Scale(0.5, g.Add(g.Add(a, b), node.op == Op::kMax ? distance : g.Neg(distance)));
    }
    if (node.op == Op::kSqrt) {
      const auto [least, largest] = RangeOf(p, node.operands[0]);
      if (least < 1e-2 * largest) return root(a, largest);
    }
    if (node.op == Op::kTable && IsPiecewiseLinear(*g.table(node))) {
      PiecewiseCubic table = RoundedAlong(*g.table(node), 0, width_);
      if (!table.knots[1].empty()) table = RoundedAlong(table, 1, width_);
      return g.Lookup(g.AddTable(std::move(table)), a, b, node.x_order, node.y_order);
    }
    return g.Remake(node, operands);
  }

  const Functions& functions_;
  const Trajectory& along_;
  const double width_;
  Model model_;
};

}  // namespace

std::optional<Model> Rounded(const Functions& functions, const Trajectory& along, double width) {
  Rounder rounder(functions, along, width);
  bool changed = false;
  for (int p = 0; p < std::ssize(functions.phases); ++p) changed |= rounder.RoundPhase(p);
  return changed ? std::optional(rounder.Take()) : std::nullopt;
}

}  // namespace bolza
