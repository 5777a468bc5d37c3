#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "core/model/diagnostic.h"
#include "core/model/limits.h"
#include "core/model/lowering.h"
#include "core/model/spline.h"
#include "core/model/text.h"

namespace bolza {
namespace {

void CheckArguments(const Text& text, const Syntax& syntax, const SyntaxNode& call, int wanted,
                    bool or_more = false) {
  int count = 0;
  for (const SyntaxNode* a = syntax.FirstChild(call); a != nullptr; a = syntax.Next(*a)) ++count;
  if (count == wanted || (or_more && count > wanted)) return;
  FailIn(text, call.name,
         Cat(Quoted(call.name), " takes ", or_more ? "at least " : "", wanted,
             wanted == 1 ? " argument" : " arguments", ", not ", count),
         call.name == "atan" && count == 2 ? "atan2" : "");
}

Interpolation InterpolationOf(const Placed<v1::Table>& table) {
  switch (table->interpolation()) {
    case v1::Table::INTERPOLATION_UNSPECIFIED:
    case v1::Table::INTERPOLATION_CUBIC:
      return Interpolation::kCubic;
    case v1::Table::INTERPOLATION_MONOTONE:
      return Interpolation::kMonotone;
    case v1::Table::INTERPOLATION_LINEAR:
      return Interpolation::kLinear;
    default:
      FailAt(table.site.Key("interpolation"),
             "the interpolation must be cubic, monotone or linear");
  }
}

void CheckShape(const Placed<v1::Table>& table) {
  const std::string subject = "the table " + Quoted(table->name());
  const int axes = table->axes_size();
  if (axes < 1 || axes > 2) {
    FailAt(table.site.Key("axes"), Cat(subject, " has ", axes, " axes, but must have one or two"));
  }
  for (const v1::Values& axis : table->axes()) {
    if (axis.values().empty()) FailAt(table.site.Key("axes"), subject + " has an empty axis");
  }
  const int rows = axes == 1 ? 1 : table->axes(0).values_size();
  if (table->values_size() != rows) {
    FailAt(table.site.Key("values"),
           axes == 1 ? subject + " has one axis, so its values must be one list"
                     : Cat(subject, " needs a row of values for each of the ", rows,
                           " points of its first axis, but has ", table->values_size()));
  }
  const int columns = table->axes(axes - 1).values_size();
  for (int i = 0; i < rows; ++i) {
    if (table->values(i).values_size() == columns) continue;
    FailAt(RowSite(table, i),
           Cat(subject, " has ", table->values(i).values_size(), " values here for the ", columns,
               " points of its ", axes == 1 ? "axis" : "second axis"));
  }
}

}  // namespace

Value Lowering::LowerCall(const Frame& frame, const SyntaxNode& node) {
  const Builtin* builtin = FindBuiltin(node.name);
  if (!node.qualifier.empty() && (builtin == nullptr || !builtin->IsFunctional())) {
    PhasesOf(frame, node);
    constexpr std::string_view kFunctionals[] = {"initial", "final", "integral", "sampled"};
    FailIn(frame.text, node.name,
           Cat("only t0, tf and a functional can follow a phase's name, not ", Quoted(node.name)),
           NearestWord(node.name, kFunctionals));
  }
  if (builtin == nullptr) {
    const auto table = table_names_.find(node.name);
    if (table != table_names_.end()) return LowerLookup(frame, node, *table->second);
    if (node.name != "across" && node.name != "at") FailUnknownFunction(frame, node);
    CheckArguments(frame.text, frame.syntax, node, node.name == "at" ? 2 : 1);
    return LowerSpaceIntegral(frame, node);
  }
  CheckArguments(frame.text, frame.syntax, node, builtin->arguments,
                 builtin->kind == Builtin::Kind::kFold);
  if (builtin->kind == Builtin::Kind::kIf) return LowerIf(frame, node);
  if (builtin->kind == Builtin::Kind::kSampled) return LowerSampled(frame, node);
  if (builtin->IsFunctional()) return LowerFunctional(frame, node, *builtin);
  return LowerFunction(frame, node, *builtin);
}

Value Lowering::LowerFunction(const Frame& frame, const SyntaxNode& node, const Builtin& function) {
  const std::string_view part = frame.TextOf(node);
  const SyntaxNode* argument = frame.syntax.FirstChild(node);
  Value result = LowerNode(frame, *argument);
  if (function.arguments == 1) result = Combine(frame, part, function.op, result);
  while ((argument = frame.syntax.Next(*argument)) != nullptr) {
    result = Combine(frame, part, function.op, result, LowerNode(frame, *argument));
  }
  const bool log10 = function.kind == Builtin::Kind::kLog10;
  if (log10 || function.kind == Builtin::Kind::kPartial) AddLabel(frame, part, result);
  return log10 ? Combine(frame, part, Op::kDiv, result, Literal(std::numbers::ln10)) : result;
}

Value Lowering::LowerIf(const Frame& frame, const SyntaxNode& node) {
  const SyntaxNode& test = *frame.syntax.FirstChild(node);
  if (test.kind != SyntaxNode::Kind::kComparison) {
    FailIn(frame.text, frame.TextOf(test), "the first argument of 'if' must be a comparison",
           Cat(Excerpt(frame.TextOf(test)), " > 0"));
  }
  const Value condition = LowerCondition(frame, test);
  const auto branch = [&](const SyntaxNode& part, double when) {
    const int untaken = condition.IsConstant() && condition.number != when ? 1 : 0;
    untaken_ += untaken;
    const Value value = LowerNode(frame, part);
    untaken_ -= untaken;
    return value;
  };
  const SyntaxNode& second = *frame.syntax.Next(test);
  const Value if_true = branch(second, 1);
  const Value if_false = branch(*frame.syntax.Next(second), 0);
  if (condition.IsConstant()) {
    Value taken = condition.number != 0 ? if_true : if_false;
    taken.uses |= condition.uses;
    return taken;
  }
  return {.expr = model_.graph.Select(condition.expr, if_true.expr, if_false.expr),
          .uses = condition.uses | if_true.uses | if_false.uses};
}

Value Lowering::LowerLookup(const Frame& frame, const SyntaxNode& node, const Binding& table) {
  const int axes = declarations_.tables[table.index]->axes_size();
  CheckArguments(frame.text, frame.syntax, node, axes);
  const SyntaxNode& first = *frame.syntax.FirstChild(node);
  const Value x = LowerNode(frame, first);
  const Value y = axes == 2 ? LowerNode(frame, *frame.syntax.Next(first)) : Value();
  const int number = tables_[table.index].number;
  Graph& graph = model_.graph;
  Value result{.expr = graph.Lookup(number, x.expr, y.expr), .uses = x.uses | y.uses};
  if (!result.IsConstant()) return result;
  result.number =
      *graph.AsConstant(graph.Lookup(number, Literal(x.number).expr, Literal(y.number).expr));
  if (untaken_ == 0 && !std::isfinite(result.number)) {
    FailIn(frame.text, frame.TextOf(node), Cat(Quoted(frame.TextOf(node)), " is not finite"), {});
  }
  return result;
}

PhaseRange Lowering::BodyPhases(const Frame& frame, const SyntaxNode& node,
                                const Builtin& functional) const {
  const PhaseRange phases = PhasesOf(frame, node);
  if (functional.kind == Builtin::Kind::kInitial) return {phases.first, phases.first};
  if (functional.kind == Builtin::Kind::kFinal) return {phases.last, phases.last};
  return phases;
}

Value Lowering::LowerBody(const Frame& frame, const SyntaxNode& body, int phase) {
  const Frame inner{frame.text, frame.syntax, phase};
  const Value value = LowerNode(inner, body);
  if (value.Has(kUsesFunctional)) FailForUse(inner, body, kUsesFunctional, "a functional");
  CheckNotInSpace(frame.text, value.uses, kUsesTest, "a functional");
  if (untaken_ == 0 && !std::isfinite(value.number)) {
    FailIn(frame.text, frame.TextOf(body), Cat(Quoted(frame.TextOf(body)), " is not finite"), {});
  }
  return value;
}

Value Lowering::LowerFunctional(const Frame& frame, const SyntaxNode& node,
                                const Builtin& functional) {
  const auto [first, last] = BodyPhases(frame, node, functional);
  std::vector<Value> bodies;
  for (int phase = first; phase <= last; ++phase) {
    bodies.push_back(LowerBody(frame, *frame.syntax.FirstChild(node), phase));
  }
  const std::string_view name = frame.TextOf(node);
  if (functional.kind == Builtin::Kind::kIntegral) {
    for (const Value& body : bodies) {
      CheckNotInSpace(frame.text, body.uses, kUsesSpace, "an integral over time");
    }
    return functionals_.Integral(first, std::move(bodies), name);
  }
  Value end = functional.kind == Builtin::Kind::kInitial
                  ? functionals_.Initial(first, bodies[0], name)
                  : functionals_.Final(first, bodies[0], name);
  end.uses |= bodies[0].uses & kUsesSpace;
  return end;
}

// The comb of a table's times within (start, end] of a phase; 0 if there are none.
Expr Lowering::CombFor(int phase, int table) {
  const auto [known, fresh] = combs_.try_emplace({phase, table}, kZero);
  if (!fresh) return known->second;
  const double start = junction_times_[phase].number;
  const double duration = junction_times_[phase + 1].number - start;
  std::vector<double> fractions;
  for (const double time : tables_[table].first_axis) {
    const double fraction = (time - start) / duration;
    if (fraction <= kSameFraction || fraction > 1 + kSameFraction) continue;
    fractions.push_back(fraction < 1 - kSameFraction ? fraction : 1);
  }
  if (fractions.empty()) return kZero;
  std::vector<Comb>& combs = model_.phases[phase].combs;
  const auto same = std::find_if(combs.begin(), combs.end(),
                                 [&](const Comb& comb) { return comb.fractions == fractions; });
  if (same != combs.end()) return known->second = same->symbol;
  CheckLimit(declarations_.tables[table].site, combs.size() + 1, kMaxSampledTables,
             "sampled tables with different times");
  return known->second =
             combs.emplace_back(Comb{model_.graph.Symbol(), std::move(fractions)}).symbol;
}

// The index of the table that a call of `sampled` names, once the call is known to make sense.
int Lowering::SampledTable(const Frame& frame, const SyntaxNode& node) const {
  const SyntaxNode& argument = *frame.syntax.FirstChild(node);
  const std::string_view part = frame.TextOf(argument);
  const auto found = table_names_.find(argument.name);
  if (argument.kind != SyntaxNode::Kind::kName || !argument.qualifier.empty() ||
      found == table_names_.end()) {
    std::vector<std::string_view> names;
    for (const Placed<v1::Table>& table : declarations_.tables) names.push_back(table->name());
    FailIn(frame.text, part,
           Cat("'sampled' takes a table's name first, but ", Quoted(part), " is none"),
           NearestWord(part, names));
  }
  const int table = found->second->index;
  if (declarations_.tables[table]->axes_size() != 1) {
    FailIn(frame.text, part,
           Cat("'sampled' needs a table of one axis, but ", Quoted(part), " has two"), {});
  }
  const auto [first, last] = PhasesOf(frame, node);
  for (size_t junction = first; junction <= last + 1; ++junction) {
    if (junction < junction_times_.size() && junction_times_[junction].IsConstant()) continue;
    FailIn(frame.text, node.name, "'sampled' needs fixed initial and final times", {});
  }
  // A phase takes only its own samples, but the whole horizon must not lose any.
  if (last - first + 1 < model_.phases.size()) return table;
  const double start = junction_times_.front().number;
  const double end = junction_times_.back().number;
  const std::vector<double>& times = tables_[table].first_axis;
  const bool early = (times.front() - start) / (junction_times_[1].number - start) < -kSameFraction;
  const double before = junction_times_[last].number;
  if (early || (times.back() - before) / (end - before) > 1 + kSameFraction) {
    FailIn(frame.text, part,
           Cat("the table ", Quoted(part),
               " has a sample at t = ", early ? times.front() : times.back(),
               ", outside the horizon [", start, ", ", end, "]"),
           {});
  }
  return table;
}

Value Lowering::LowerSampled(const Frame& frame, const SyntaxNode& node) {
  Graph& graph = model_.graph;
  const int table = SampledTable(frame, node);
  const SyntaxNode& body = *frame.syntax.Next(*frame.syntax.FirstChild(node));
  const std::string_view name = frame.TextOf(node);
  const auto [first, last] = PhasesOf(frame, node);
  const double start = junction_times_[first].number;
  const double slack = kSameFraction * (junction_times_[first + 1].number - start);
  const std::vector<double>& times = tables_[table].first_axis;
  const auto earliest = std::lower_bound(times.begin(), times.end(), start - slack);
  Value at_start;
  std::vector<Value> bodies;
  for (int phase = first; phase <= last; ++phase) {
    Value& value = bodies.emplace_back(LowerBody(frame, body, phase));
    CheckNotInSpace(frame.text, value.uses, kUsesSpace, "'sampled'");
    if (phase == first && earliest != times.end() && *earliest <= start + slack) {
      at_start = functionals_.Initial(phase, value, name);
    }
    value.expr =
        graph.Div(graph.Mul(CombFor(phase, table), value.expr), model_.phases[phase].duration);
  }
  return Combine(frame, name, Op::kAdd, at_start,
                 functionals_.Integral(first, std::move(bodies), name));
}

std::vector<double> Lowering::LowerRow(const v1::Values& row, const Site& site) {
  std::vector<double> numbers;
  numbers.reserve(row.values_size());
  for (int i = 0; i < row.values_size(); ++i) {
    numbers.push_back(LowerFinite({row.values(i), site.Index(i)}, horizon(), "a table"));
  }
  return numbers;
}

void Lowering::FitDeclaredTable(int index) {
  const Placed<v1::Table>& table = declarations_.tables[index];
  CheckShape(table);
  std::array<std::vector<double>, 2> axes;
  for (int i = 0; i < table->axes_size(); ++i) {
    const Site site = table.site.Key("axes").Index(i);
    axes[i] = LowerRow(table->axes(i), site);
    const auto fall = std::adjacent_find(axes[i].begin(), axes[i].end(), std::greater_equal());
    if (fall == axes[i].end()) continue;
    const int j = static_cast<int>(fall - axes[i].begin()) + 1;
    FailIn({table->axes(i).values(j), site.Index(j)},
           Cat("an axis of the table ", Quoted(table->name()), " must rise, but ", fall[1],
               " follows ", fall[0]));
  }
  std::vector<double> values;
  for (int i = 0; i < table->values_size(); ++i) {
    const std::vector<double> row = LowerRow(table->values(i), RowSite(table, i));
    values.insert(values.end(), row.begin(), row.end());
  }
  tables_[index].first_axis = axes[0];
  const Interpolation interpolation = InterpolationOf(table);
  PiecewiseCubic fit = FitTable(std::move(axes), values, interpolation);
  if (!std::all_of(fit.coefficients.begin(), fit.coefficients.end(),
                   [](double c) { return std::isfinite(c); })) {
    FailAt(table.site,
           Cat("the slopes of the table ", Quoted(table->name()), " overflow; rescale it"));
  }
  tables_[index].number = model_.graph.AddTable(std::move(fit));
  if (interpolation == Interpolation::kLinear) linear_tables_.push_back(tables_[index].number);
}

}  // namespace bolza
