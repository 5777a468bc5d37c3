#include <algorithm>
#include <cmath>

#include "core/model/stages.h"

namespace bolza {
namespace {

constexpr size_t kMaxBreakpoints = 300;

// offset + slope*tau. Any other expression has a NaN in it.
struct Affine {
  bool IsConstant() const { return slope == 0; }

  double offset = NAN;
  double slope = NAN;
};

// `e` is not a symbol.
Affine AffineOf(const Graph& graph, Expr e, const std::vector<Affine>& known) {
  const Node& node = graph.node(e);
  if (node.op == Op::kConstant) return {node.value, 0};
  const Affine a = known[node.operands[0].id];
  const Affine b = known[node.operands[1].id];
  const Affine c = known[node.operands[2].id];
  if (a.IsConstant() && b.IsConstant() && c.IsConstant()) {
    return {node.op == Op::kTable ? graph.table(node)->Evaluate(a.offset, b.offset)
                                  : Apply(node.op, a.offset, b.offset, c.offset),
            0};
  }
  if (node.op == Op::kNeg || node.op == Op::kAdd || node.op == Op::kSub) {
    return {Apply(node.op, a.offset, b.offset), Apply(node.op, a.slope, b.slope)};
  }
  if ((node.op == Op::kMul || node.op == Op::kDiv) && b.IsConstant()) {
    return {Apply(node.op, a.offset, b.offset), Apply(node.op, a.slope, b.offset)};
  }
  if (node.op == Op::kMul && a.IsConstant()) return {a.offset * b.offset, a.offset * b.slope};
  return {};
}

// Adds the tau where `line` crosses `level`, if it lies inside the phase.
void AddCrossing(const Affine& line, double level, std::vector<double>& out) {
  constexpr double kMargin = 1e-9;
  const double tau = (level - line.offset) / line.slope;
  if (tau > kMargin && tau < 1 - kMargin) out.push_back(tau);
}

void SortDistinct(std::vector<double>& points) {
  std::sort(points.begin(), points.end());
  const auto same = [](double a, double b) { return b - a <= kSameFraction; };
  points.erase(std::unique(points.begin(), points.end(), same), points.end());
}

// Switches come before the knots of tables, and a set that would pass the limit is left out whole.
std::vector<double> BreakpointsOf(const Compilation& c, const Phase& phase,
                                  std::vector<Affine>& known) {
  const Graph& graph = c.model.graph;
  const std::vector<int>& linear = c.lowering.linear_tables();
  std::vector<Expr> roots = phase.dynamics;
  roots.push_back(phase.running_cost);
  for (const Constraint& constraint : phase.path) roots.push_back(constraint.value);
  for (const SpaceIntegral& integral : c.fields.integrals) {
    if (&c.model.phases[integral.phase] == &phase) roots.push_back(integral.integrand);
  }
  for (const FieldForm& field : c.fields.fields) {
    const FieldForm::InPhase& own = field.phases[&phase - c.model.phases.data()];
    roots.insert(roots.end(), own.prescribed.begin(), own.prescribed.end());
    for (const WeakTerm& term : own.forces) roots.push_back(term.factor);
  }
  known[phase.tau.id] = {0, 1};
  std::vector<double> switches;
  std::vector<double> knots;
  for (const Expr e : graph.Reachable(roots)) {
    const Node& node = graph.node(e);
    if (node.op == Op::kSymbol) continue;
    known[e.id] = AffineOf(graph, e, known);
    const Affine a = known[node.operands[0].id];
    const Affine b = known[node.operands[1].id];
    if (HasKink(node.op)) AddCrossing({a.offset - b.offset, a.slope - b.slope}, 0, switches);
    if (node.op != Op::kTable || !std::binary_search(linear.begin(), linear.end(), node.value))
      continue;
    for (int axis = 0; axis < 2 && knots.size() < 100 * kMaxBreakpoints; ++axis) {
      const std::vector<double>& points = graph.table(node)->knots[axis];
      const Affine& line = axis == 0 ? a : b;
      if (!std::isnormal(line.slope) || std::isnan(line.offset) || points.size() < 3) continue;
      // The outer knots are no kinks, since the table continues straight past them.
      const double low = std::min(line.offset, line.offset + line.slope);
      const double high = std::max(line.offset, line.offset + line.slope);
      for (auto point = std::lower_bound(points.begin() + 1, points.end() - 1, low);
           point != points.end() - 1 && *point <= high; ++point) {
        AddCrossing(line, *point, knots);
      }
    }
  }
  SortDistinct(switches);
  knots.insert(knots.end(), switches.begin(), switches.end());
  SortDistinct(knots);
  if (knots.size() <= kMaxBreakpoints) return knots;
  return switches.size() <= kMaxBreakpoints ? switches : std::vector<double>();
}

}  // namespace

bool HasKink(Op op) {
  return op == Op::kAbs || op == Op::kSign || op == Op::kMin || op == Op::kMax || op == Op::kLess ||
         op == Op::kLessEqual;
}

void FindBreakpoints(Compilation& c) {
  const Graph& graph = c.model.graph;
  bool any = !c.lowering.linear_tables().empty();
  for (int id = 0; id < graph.size() && !any; ++id) any = HasKink(graph.node({id}).op);
  if (!any) return;
  std::vector<Affine> known(graph.size());
  known[kZero.id] = {0, 0};
  for (const NamedConstant& constant : c.model.constants) known[constant.shift.id] = {0, 0};
  for (Phase& phase : c.model.phases) phase.breakpoints = BreakpointsOf(c, phase, known);
}

}  // namespace bolza
