#include <algorithm>
#include <cmath>

#include "core/expr/tape.h"
#include "core/model/limits.h"
#include "core/model/separation.h"
#include "core/model/stages.h"
#include "core/model/text.h"
#include "core/model/weak_form.h"

namespace bolza {
namespace {

// The sides of `text`, which must be an equation, in a phase.
std::array<Value, 2> LowerEquation(Compilation& c, const Text& text, int phase,
                                   std::string_view what) {
  const Comparison comparison = c.lowering.LowerComparison(text, phase);
  if (comparison.links != std::vector{SyntaxNode::Link::kEqual}) {
    FailIn(text, Cat(what, " must have the form a == b"));
  }
  const unsigned uses = comparison.sides[0].uses | comparison.sides[1].uses;
  if ((uses & kUsesFunctional) != 0) c.lowering.FailForUse(text, phase, kUsesFunctional, what);
  CheckNotInSpace(text, uses, kUsesSpace, what);
  return {comparison.sides[0], comparison.sides[1]};
}

void CompileWeakForm(Compilation& c, const DeclaredField& declared, FieldForm& field) {
  const Text text{declared.field->weak(), declared.field.site.Key("weak")};
  for (int p = 0; p < c.phase_count(); ++p) {
    const auto [left, right] = LowerEquation(c, text, p, "a weak form");
    Graph& graph = c.model.graph;
    const Expr weak = graph.Sub(left.expr, right.expr);
    SplitMass(c.model, c.fields, TermsOf(graph, c.fields, field, weak, text), p, text, field);
  }
}

// The condition that `side` would be the left side of.
std::optional<Condition> AsCondition(const Compilation& c, const FieldForm& field, int phase,
                                     Expr side) {
  const SpaceIntegral* at = c.fields.IntegralOf(side);
  for (int d = 0; at != nullptr && at->place && d < 2; ++d) {
    if (at->integrand == field.phases[phase].derivatives[0][d]) return Condition{*at->place, d};
  }
  return std::nullopt;
}

void AddCondition(const Axis& axis, const Condition& condition, const Text& text,
                  FieldForm& field) {
  const auto meets = [&](std::optional<double> a, std::optional<double> b) {
    return a && b && std::abs(*a - *b) <= kSamePlace * (axis.high - axis.low);
  };
  const auto clashes = [&](const Condition& other) {
    return other.derivative == condition.derivative &&
           (meets(other.place, condition.place) || meets(other.place, condition.tied) ||
            meets(other.tied, condition.place) || meets(other.tied, condition.tied));
  };
  if (meets(condition.place, condition.tied) ||
      std::any_of(field.conditions.begin(), field.conditions.end(), clashes)) {
    FailIn(text, Cat(Quoted(text.text), " repeats a place that already has such a condition"));
  }
  field.conditions.push_back(condition);
  field.cubic |= condition.derivative == 1;
}

void CompileCondition(Compilation& c, const Text& text, int phase, FieldForm& field) {
  auto [left, right] = LowerEquation(c, text, phase, "a boundary condition");
  if (!AsCondition(c, field, phase, left.expr)) std::swap(left, right);
  std::optional<Condition> condition = AsCondition(c, field, phase, left.expr);
  const Axis& axis = c.fields.axes[field.axis];
  if (!condition) {
    FailIn(text, Cat("one side of a boundary condition must be at(place, ", field.name,
                     ") or at(place, ", field.name, "_", axis.name,
                     "); a condition on a flux or a moment is a term of the weak form"));
  }
  const std::optional<Condition> other = AsCondition(c, field, phase, right.expr);
  if (other && other->derivative == condition->derivative) {
    condition->tied = other->place;
  } else {
    if (right.Has(kUsesControl)) {
      FailIn(text,
             "a boundary value cannot use a control; make the value a state, and the control its "
             "rate");
    }
    for (const Expr symbol : c.model.graph.SymbolsOf(right.expr)) {
      if (c.fields.IntegralOf(symbol) == nullptr) continue;
      FailIn(text, "a boundary value can use only constants, parameters, t and states");
    }
    if (!std::isfinite(right.number)) FailIn(text, "a boundary value must be finite");
    field.phases[phase].prescribed.push_back(right.expr);
  }
  if (phase == 0) AddCondition(axis, *condition, text, field);
}

std::optional<Expr> LowerInitial(Compilation& c, const Text& text, const Axis& axis) {
  if (Trimmed(text.text) == "free") return std::nullopt;
  const Value value = c.lowering.Lower(text, 0);
  const Expr start =
      c.model.graph.Substitute({&value.expr, 1}, {&c.model.phases[0].tau, 1}, {&kZero, 1})[0];
  for (const Expr symbol : c.model.graph.SymbolsOf(start)) {
    const auto is = [&](const Variable& variable) { return variable.symbol == symbol; };
    if (symbol == axis.symbol || IsShift(c.model, symbol) ||
        std::any_of(c.model.statics.begin(), c.model.statics.end(), is)) {
      continue;
    }
    FailIn(text, Cat("a field's initial value can use only constants, parameters and ",
                     Quoted(axis.name)));
  }
  if (!std::isfinite(value.number)) FailIn(text, "a field's initial value must be finite");
  return start;
}

void CompileInitial(Compilation& c, const DeclaredField& declared, FieldForm& field) {
  const Site site = declared.field.site.Key("initial");
  std::vector<std::string> names = {field.name};
  if (field.order == 2) names.push_back(field.name + "_t");
  const std::string needs = Cat("the field is of ", field.order == 1 ? "first" : "second",
                                " order in time, so 'initial' ", "must give ", Quoted(names[0]),
                                field.order == 1 ? "" : " and " + Quoted(names[1]),
                                ", as an expression or as 'free', and nothing else");
  const auto& given = declared.field->initial();
  if (given.size() != field.order) FailAt(given.empty() ? field.site() : site, needs);
  for (int time = 0; time < field.order; ++time) {
    const auto entry = std::find_if(given.begin(), given.end(), [&](const v1::Definition& d) {
      return d.name() == names[time];
    });
    if (entry == given.end()) FailAt(site, needs);
    const std::string key = "initial." + names[time];
    field.initial[time] =
        LowerInitial(c, {entry->expression(), site.Key(key)}, c.fields.axes[field.axis]);
  }
}

std::vector<Expr> JunctionRoots(const Model& model) {
  std::vector<Expr> roots;
  for (const Junction& junction : model.junctions) {
    roots.push_back(junction.cost);
    for (const Constraint& constraint : junction.constraints) roots.push_back(constraint.value);
  }
  return roots;
}

std::vector<Expr> AllRoots(const Compilation& c) {
  std::vector<Expr> roots = JunctionRoots(c.model);
  for (int p = 0; p < c.phase_count(); ++p) {
    const Phase& phase = c.model.phases[p];
    roots.insert(roots.end(), phase.dynamics.begin(), phase.dynamics.end());
    roots.push_back(phase.running_cost);
    for (const Constraint& constraint : phase.path) roots.push_back(constraint.value);
    for (const FieldForm& field : c.fields.fields) {
      for (const WeakTerm& term : field.phases[p].forces) roots.push_back(term.factor);
    }
  }
  for (const FieldForm& field : c.fields.fields) {
    for (const WeakTerm& term : field.mass) roots.push_back(term.factor);
    for (const std::optional<Expr>& value : field.initial) roots.push_back(value.value_or(kZero));
  }
  return roots;
}

// Checks the time derivatives that are used, and lets the space derivatives pick the elements.
void CheckDerivatives(Compilation& c) {
  for (const bool at_ends : {false, true}) {
    const std::vector<Expr> roots = at_ends ? JunctionRoots(c.model) : AllRoots(c);
    for (const Expr symbol : c.fields.AllSymbols(c.model.graph, roots)) {
      const std::optional<Jet> jet = c.fields.JetOf(symbol);
      if (!jet) continue;
      FieldForm& field = c.fields.fields[jet->field];
      field.cubic |= jet->space == 2;
      if (jet->time < field.order + (at_ends ? 0 : 1)) continue;
      FailAt(field.site(),
             Cat(Quoted(field.name + (jet->time == 1 ? "_t" : "_tt")), " cannot be used",
                 at_ends ? " in initial() or final()" : "", ", since the field is of ",
                 field.order == 1 ? "first" : "second", " order in time"));
    }
  }
  for (FieldForm& field : c.fields.fields) {
    const auto bends = [](const WeakTerm& term) { return term.derivative == 2; };
    field.cubic |= std::any_of(field.mass.begin(), field.mass.end(), bends);
    for (const FieldForm::InPhase& phase : field.phases) {
      field.cubic |= std::any_of(phase.forces.begin(), phase.forces.end(), bends);
    }
  }
}

// Adds the places where an expression of the axis changes its sign, by sampling and bisection.
void AddCrossings(const Graph& graph, Expr gap, Axis& axis) {
  constexpr int kSamples = 512;
  const Tape tape(graph, {&axis.symbol, 1}, {&gap, 1});
  std::vector<double> registers;
  const auto positive = [&](double x) {
    double value = 0;
    tape.Evaluate({&x, 1}, {&value, 1}, registers);
    return value > 0;
  };
  for (int i = 0; i < kSamples && axis.corners.size() < kMaxCorners; ++i) {
    double low = std::lerp(axis.low, axis.high, 1.0 * i / kSamples);
    double high = std::lerp(axis.low, axis.high, (i + 1.0) / kSamples);
    const bool sign = positive(low);
    if (sign == positive(high)) continue;
    for (int step = 0; step < 50; ++step)
      (positive((low + high) / 2) == sign ? low : high) = (low + high) / 2;
    axis.corners.push_back(high);
  }
}

void AddKinks(Compilation& c, Axis& axis) {
  Graph& graph = c.model.graph;
  std::vector<Expr> roots = AllRoots(c);
  for (const SpaceIntegral& integral : c.fields.integrals) roots.push_back(integral.integrand);
  enum Varies : char { kWithAxis = 1, kWithOthers = 2 };
  std::vector<char> varies(graph.size());
  size_t searched = 0;
  for (const Expr e : graph.Reachable(roots)) {
    const Node node = graph.node(e);
    if (node.op == Op::kSymbol && !IsShift(c.model, e)) {
      varies[e.id] = e == axis.symbol ? kWithAxis : kWithOthers;
    }
    for (const Expr operand : node.operands) varies[e.id] |= varies[operand.id];
    if (varies[e.id] != kWithAxis || !HasKink(node.op) || ++searched > kMaxCorners) continue;
    AddCrossings(graph, graph.Sub(node.operands[0], node.operands[1]), axis);
  }
}

void FindCorners(Compilation& c, int a) {
  Axis& axis = c.fields.axes[a];
  std::vector<double>& corners = axis.corners;
  AddKinks(c, axis);
  for (const SpaceIntegral& integral : c.fields.integrals) {
    if (integral.axis == a && integral.place) corners.push_back(*integral.place);
  }
  const double near = kSamePlace * (axis.high - axis.low);
  std::erase_if(corners, [&](double x) { return x - axis.low <= near || axis.high - x <= near; });
  corners.insert(corners.end(), {axis.low, axis.high});
  std::sort(corners.begin(), corners.end());
  const auto same = [&](double x, double y) { return y - x <= near; };
  corners.erase(std::unique(corners.begin(), corners.end(), same), corners.end());
}

}  // namespace

void CompileAxes(Compilation& c) {
  for (const DeclaredField& declared : c.declarations.fields) {
    const std::string key = "space." + declared.field->axis();
    const Site site = declared.field.site.Key(key);
    const Bounds extent =
        LowerRange(c, {&declared.field->extent(), site}, c.lowering.horizon(), "an axis");
    const double low = extent.lower.value, high = extent.upper.value;
    Axis& axis = c.fields.axes[declared.axis];
    if (!std::isnormal(high - low)) FailAt(site, "an axis must have a finite length above 0");
    if (axis.low != axis.high && (axis.low != low || axis.high != high)) {
      FailAt(site, Cat("another field gives the axis ", Quoted(axis.name), " the extent [",
                       axis.low, ", ", axis.high, "]; name this one differently"));
    }
    axis.low = low;
    axis.high = high;
    c.fields.positions.insert(c.fields.positions.end(),
                              {extent.lower.expression, extent.upper.expression});
  }
}

void CompileFields(Compilation& c) {
  if (c.fields.fields.empty()) return;
  for (size_t f = 0; f < c.fields.fields.size(); ++f) {
    const DeclaredField& declared = c.declarations.fields[f];
    FieldForm& field = c.fields.fields[f];
    CompileWeakForm(c, declared, field);
    for (int p = 0; p < c.phase_count(); ++p) {
      for (int i = 0; i < declared.field->boundary_size(); ++i) {
        const Site site = declared.field.site.Key("boundary").Index(i);
        CompileCondition(c, {declared.field->boundary(i), site}, p, field);
      }
    }
    CompileInitial(c, declared, field);
  }
  CheckDerivatives(c);
  for (FieldForm& field : c.fields.fields) Linearize(c.model, c.fields, field);
  for (int a = 0; a < std::ssize(c.fields.axes); ++a) FindCorners(c, a);
}

}  // namespace bolza
