#include <algorithm>
#include <cmath>

#include "core/model/limits.h"
#include "core/model/stages.h"
#include "core/model/text.h"

namespace bolza {
namespace {

using Link = SyntaxNode::Link;

struct Row {
  Value value;
  Bounds bounds;
};

unsigned UsesOf(const Comparison& comparison) {
  unsigned uses = 0;
  for (const Value& side : comparison.sides) uses |= side.uses;
  return uses;
}

// lower <= upper, or lower == upper, with a constant side as the bound.
Row RowOf(Graph& graph, const Value& lower, const Value& upper, bool equal) {
  Row row;
  if (upper.IsConstant()) {
    row = {lower, {.upper = upper.AsNumber()}};
  } else if (lower.IsConstant()) {
    row = {upper, {.lower = lower.AsNumber()}};
    if (equal) row.bounds.upper = row.bounds.lower;
    return row;
  } else {
    row = {{.expr = graph.Sub(lower.expr, upper.expr), .uses = lower.uses | upper.uses},
           {.upper = {0}}};
  }
  if (equal) row.bounds.lower = row.bounds.upper;
  return row;
}

// An optimum lies on its limits, so < and > mean <= and >=.
std::vector<Row> RowsOf(Graph& graph, Comparison comparison, const Text& text) {
  const auto all_links = [&](Link a, Link b) {
    return std::all_of(comparison.links.begin(), comparison.links.end(),
                       [&](Link link) { return link == a || link == b; });
  };
  std::vector<Value>& sides = comparison.sides;
  const bool equal = sides.size() == 2 && comparison.links[0] == Link::kEqual;
  const bool falling = all_links(Link::kGreater, Link::kGreaterEqual);
  if (sides.size() > 3 || !(equal || falling || all_links(Link::kLess, Link::kLessEqual))) {
    FailIn(text,
           Cat(Quoted(text.text), " must have the form a <= b, a >= b, a == b or a <= b <= c"));
  }
  if (falling && sides.size() == 2 && !sides[0].IsConstant() && !sides[1].IsConstant()) {
    const Value gap{.expr = graph.Sub(sides[0].expr, sides[1].expr), .uses = UsesOf(comparison)};
    return {{gap, {.lower = {0}}}};
  }
  if (falling) std::reverse(sides.begin(), sides.end());
  if (sides.size() == 2) return {RowOf(graph, sides[0], sides[1], equal)};
  if (sides[0].IsConstant() && sides[2].IsConstant()) {
    return {{sides[1], {sides[0].AsNumber(), sides[2].AsNumber()}}};
  }
  return {RowOf(graph, sides[0], sides[1], false), RowOf(graph, sides[1], sides[2], false)};
}

void CheckBounds(const Bounds& bounds, const Text& text) {
  const double low = bounds.lower.value;
  const double high = bounds.upper.value;
  if (low <= high && low != INFINITY && high != -INFINITY) return;
  FailIn(text, Cat(Quoted(text.text), " can never hold: no finite value lies in [", low, ", ", high,
                   "]"));
}

Bounds LowerFraction(Compilation& c, const Placed<v1::Constraint>& declared, int phase) {
  if (!declared->has_fraction()) return {{0}, {1}};
  const Site site = declared.site.Key("fraction");
  const Bounds fraction = LowerRange(c, {&declared->fraction(), site}, phase, "a fraction");
  if (fraction.lower.value < 0 || fraction.upper.value > 1) {
    FailIn({{}, site}, Cat("'fraction' is a part of the duration, within [0, 1], but it is [",
                           fraction.lower.value, ", ", fraction.upper.value, "]"));
  }
  return fraction;
}

// `scope` is a phase if the comparison is a path expression.
void AddRows(Compilation& c, const Placed<v1::Constraint>& declared, Comparison comparison,
             int scope) {
  const Text text{declared->require(), declared.site};
  const unsigned uses = UsesOf(comparison);
  CheckNotInSpace(text, uses, kUsesTest, "a constraint");
  const bool on_path = (uses & kUsesPath) != 0;
  if (on_path && (uses & kUsesFunctional) != 0) {
    c.lowering.FailForUse(text, scope, kUsesFunctional, "a constraint along the path");
  }
  const Bounds fraction = LowerFraction(c, declared, scope);
  const std::string name =
      declared->name().empty() ? Excerpt(text.text, kMaxNameBytes) : declared->name();
  for (const Row& row : RowsOf(c.model.graph, std::move(comparison), text)) {
    if (row.value.IsConstant()) {
      CheckConstantConstraint(row.value.number, row.bounds, text);
      continue;
    }
    CheckBounds(row.bounds, text);
    if (row.bounds.IsFree()) continue;
    if (row.value.Has(kUsesPath)) {
      c.model.phases[scope].path.push_back(
          {name, row.value.expr, row.bounds, fraction.lower.value, fraction.upper.value});
    } else {
      c.functionals.AddConstraint({name, row.value.expr, row.bounds}, text);
    }
  }
}

void AddConstraint(Compilation& c, const Placed<v1::Constraint>& declared, int scope) {
  const Text text{declared->require(), declared.site};
  Comparison comparison = c.lowering.LowerComparison(text, scope);
  const unsigned uses = UsesOf(comparison);
  const bool in_each_phase =
      (uses & kUsesPath) != 0 || ((uses & kUsesPhaseName) != 0 && (uses & kUsesFunctional) == 0);
  if (declared->has_fraction() && !in_each_phase && (uses & kUsesUnknown) != 0) {
    FailAt(declared.site.Key("fraction"), Cat("'fraction' is for a constraint along the path, but ",
                                              Quoted(text.text), " holds once"));
  }
  if (scope < c.phase_count() || !in_each_phase)
    return AddRows(c, declared, std::move(comparison), scope);
  for (int phase = 0; phase < c.phase_count(); ++phase) {
    AddRows(c, declared, c.lowering.LowerComparison(text, phase), phase);
  }
}

}  // namespace

void CompileConstraints(Compilation& c) {
  for (const Placed<v1::Constraint>& declared : c.declarations.constraints) {
    AddConstraint(c, declared, c.lowering.horizon());
  }
  for (int phase = 0; phase < c.phase_count(); ++phase) {
    for (const Placed<v1::Constraint>& declared : c.declarations.phases[phase].constraints) {
      AddConstraint(c, declared, phase);
    }
  }
}

}  // namespace bolza
