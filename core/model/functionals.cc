#include "core/model/functionals.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/model/limits.h"
#include "core/model/text.h"

namespace bolza {
namespace {

constexpr Bounds kEqualsZero{{0}, {0}};

}  // namespace

bool IsWithin(double value, const Bounds& bounds) {
  const double slack = std::isfinite(value) ? 1e-12 * std::abs(value) + 1e-15 : 0;
  return value >= bounds.lower.value - slack && value <= bounds.upper.value + slack;
}

void CheckConstantConstraint(double value, const Bounds& bounds, const Text& text) {
  if (IsWithin(value, bounds)) return;
  const bool low = value < bounds.lower.value;
  FailIn(text, Cat(Quoted(text.text), " can never hold: its sides are fixed, and ", value, " is ",
                   low ? "below " : "above ", low ? bounds.lower.value : bounds.upper.value));
}

Value Functionals::Initial(int phase, const Value& body, std::string_view name) {
  return body.Has(kUsesPath) ? Placeholder(Kind::kInitial, phase, {body}, name) : body;
}

Value Functionals::Final(int phase, const Value& body, std::string_view name) {
  return body.Has(kUsesPath) ? Placeholder(Kind::kFinal, phase, {body}, name) : body;
}

Value Functionals::Integral(int first, std::vector<Value> bodies, std::string_view name) {
  return Placeholder(Kind::kIntegral, first, std::move(bodies), name);
}

Value Functionals::Placeholder(Kind kind, int first, std::vector<Value> bodies,
                               std::string_view name) {
  std::vector<int32_t> key = {static_cast<int32_t>(kind), first};
  for (const Value& body : bodies) key.push_back(body.expr.id);
  const auto [entry, fresh] = symbols_.try_emplace(std::move(key));
  if (fresh) {
    entry->second = model_.graph.Symbol();
    functionals_.emplace(entry->second, Functional{kind, first, std::move(bodies), Excerpt(name)});
  }
  return {.expr = entry->second, .uses = kUsesFunctional};
}

Functionals::Functional* Functionals::Find(Expr symbol) {
  if (model_.graph.node(symbol).op != Op::kSymbol) return nullptr;
  const auto found = functionals_.find(symbol);
  return found == functionals_.end() ? nullptr : &found->second;
}

void Functionals::Fix(int junction, Expr state, Expr constant) {
  Fixed& fixed = fixed_[junction];
  fixed.states.push_back(state);
  fixed.constants.push_back(constant);
}

// The shifts are the graph's first symbols.
bool Functionals::IsConstant(Expr expression) const {
  const std::vector<Expr> symbols = model_.graph.SymbolsOf(expression);
  return symbols.empty() ||
         (!model_.constants.empty() && symbols.back() <= model_.constants.back().shift);
}

// It has parentheses, so no declared name equals it.
std::string Functionals::NewName(const std::string& name, const Site& site) {
  CheckLimit(site, ++added_, kMaxAddedVariables, "integrals and carried values to solve for");
  const int count = ++added_names_[name];
  return count == 1 ? name : Cat(name, " #", count);
}

// Returns the constraint that defines the new last static.
Constraint Functionals::AddCarrier(const std::string& name, Expr value, const Site& site) {
  const Variable& carrier = model_.statics.emplace_back(Variable{.name = NewName(name, site),
                                                                 .role = Variable::Role::kCarrier,
                                                                 .symbol = model_.graph.Symbol()});
  return {.name = carrier.name,
          .value = model_.graph.Sub(value, carrier.symbol),
          .bounds = kEqualsZero,
          .internal = true,
          .carrier = static_cast<int>(model_.statics.size()) - 1};
}

// One state that starts at 0 and continues through the integral's phases.
Functionals::Located Functionals::AddIntegralState(const Functional& integral, const Site& site) {
  const std::string name = NewName(integral.name, site);
  int index = integral.first;
  Expr before = kZero;
  for (const Value& body : integral.bodies) {
    Phase& phase = model_.phases[index];
    Variable& state = phase.states.emplace_back(
        Variable{.name = name, .role = Variable::Role::kIntegral, .symbol = model_.graph.Symbol()});
    if (index == integral.first) state.fixed_initial = 0;
    phase.dynamics.push_back(body.expr);
    model_.junctions[index++].constraints.push_back(
        {.name = "initial " + name,
         .value = model_.graph.Sub(state.symbol, before),
         .bounds = kEqualsZero,
         .internal = true});
    before = state.symbol;
  }
  return {index, before};
}

Functionals::Located Functionals::Locate(Functional& functional, const Site& site) {
  if (functional.located) return *functional.located;
  if (functional.kind == Kind::kIntegral) {
    return *(functional.located = AddIntegralState(functional, site));
  }
  const bool at_end = functional.kind == Kind::kFinal;
  const Value& body = functional.bodies[0];
  Phase& phase = model_.phases[functional.first];
  if (body.Has(kUsesControl)) {
    Constraint& definition = phase.path.emplace_back(AddCarrier(functional.name, body.expr, site));
    definition.from = definition.to = at_end ? 1 : 0;
    return *(functional.located = {kAnyJunction, model_.statics.back().symbol});
  }
  Expr value = body.expr;
  if (body.Has(kUsesTime)) {
    const Expr tau = at_end ? kOne : kZero;
    value = budget_.Substitute(site, model_.graph, {&value, 1}, {&phase.tau, 1}, {&tau, 1})[0];
  }
  const int junction = body.Has(kUsesState) ? functional.first + (at_end ? 1 : 0) : kAnyJunction;
  return *(functional.located = {junction, value});
}

Expr Functionals::Carry(Functional& functional, const Site& site) {
  if (functional.carried) return *functional.carried;
  const auto [junction, value] = *functional.located;
  const Fixed& fixed = fixed_[junction];
  const Expr known =
      budget_.Substitute(site, model_.graph, {&value, 1}, fixed.states, fixed.constants)[0];
  if (IsConstant(known)) return *(functional.carried = known);
  model_.junctions[junction].constraints.push_back(AddCarrier(functional.name, value, site));
  return *(functional.carried = model_.statics.back().symbol);
}

Functionals::Located Functionals::Place(Expr expression, const Site& site) {
  if (Functional* alone = Find(expression)) return Locate(*alone, site);
  const std::vector<Expr> nodes = model_.graph.Reachable({&expression, 1});
  std::vector<Expr> from;
  int latest = kAnyJunction;
  for (const Expr node : nodes) {
    Functional* functional = Find(node);
    if (functional == nullptr) continue;
    from.push_back(node);
    latest = std::max(latest, Locate(*functional, site).junction);
  }
  std::vector<Expr> to;
  for (const Expr symbol : from) {
    Functional& functional = *Find(symbol);
    const auto [junction, value] = *functional.located;
    to.push_back(junction == latest || junction == kAnyJunction ? value : Carry(functional, site));
  }
  const size_t first_label = model_.labels.size();
  std::vector<Expr> roots = {expression};
  for (const Expr node : nodes) {
    auto label = labels_.extract(node);
    if (label) roots.push_back(model_.labels.emplace_back(std::move(label.mapped())).value);
  }
  roots = budget_.Substitute(site, model_.graph, roots, from, to);
  for (size_t i = 1; i < roots.size(); ++i) model_.labels[first_label + i - 1].value = roots[i];
  return {latest, roots[0]};
}

// `final(x) == 1` under constraints says the same as `final: 1` under the state.
void Functionals::NoteFixedEnd(int junction, const Constraint& constraint) {
  if (!constraint.bounds.IsEquality() || model_.graph.node(constraint.value).op != Op::kSymbol)
    return;
  const int last = std::min(junction, static_cast<int>(model_.phases.size()) - 1);
  for (int phase = std::max(junction - 1, 0); phase <= last; ++phase) {
    for (Variable& state : model_.phases[phase].states) {
      if (state.symbol != constraint.value || state.role != Variable::Role::kDeclared) continue;
      std::optional<double>& fixed = phase == junction ? state.fixed_initial : state.fixed_final;
      if (fixed) continue;
      fixed = constraint.bounds.lower.value;
      Fix(junction, state.symbol, constraint.bounds.lower.expression);
    }
  }
}

void Functionals::AddConstraint(Constraint constraint, const Text& text) {
  const auto [junction, value] = Place(constraint.value, text.site);
  budget_.CountPass(text.site, model_.graph);
  if (IsConstant(value)) {
    return CheckConstantConstraint(model_.graph.Evaluate({&value, 1})[0], constraint.bounds, text);
  }
  constraint.value = value;
  if (junction != kAnyJunction) NoteFixedEnd(junction, constraint);
  model_.junctions[std::max(junction, 0)].constraints.push_back(std::move(constraint));
}

void Functionals::AddTerm(Expr coefficient, Expr term, const Site& site) {
  Graph& graph = model_.graph;
  const Functional* functional = Find(term);
  if (functional != nullptr && functional->kind == Kind::kIntegral) {
    int index = functional->first;
    for (const Value& body : functional->bodies) {
      Expr& cost = model_.phases[index++].running_cost;
      cost = graph.Add(cost, graph.Mul(coefficient, body.expr));
    }
    return;
  }
  const auto [junction, value] = Place(term, site);
  Expr& cost =
      (junction == kAnyJunction ? model_.junctions.back() : model_.junctions[junction]).cost;
  cost = graph.Add(cost, graph.Mul(coefficient, value));
}

// Writes the objective as a sum of coefficient*term, with no functional in a coefficient. As in
// reverse differentiation, each node hands its coefficient down to its operands, which keeps the
// work linear however much they are shared.
void Functionals::AddObjective(Expr objective, const Site& site) {
  Graph& graph = model_.graph;
  const std::vector<Expr> nodes = graph.Reachable({&objective, 1});
  std::vector<bool> varies(objective.id + 1);  // Has a functional.
  for (const Expr e : nodes) {
    const std::array<Expr, 3>& operands = graph.node(e).operands;
    varies[e.id] = Find(e) != nullptr || std::any_of(operands.begin(), operands.end(),
                                                     [&](Expr o) -> bool { return varies[o.id]; });
  }
  std::vector<Expr> coefficients(objective.id + 1, kZero);
  coefficients[objective.id] = kOne;
  Expr rest = kZero;  // The terms of statics alone.
  const auto hand = [&](Expr operand, Expr coefficient) {
    coefficients[operand.id] = graph.Add(coefficients[operand.id], coefficient);
  };
  for (auto e = nodes.rbegin(); e != nodes.rend(); ++e) {
    const Expr c = coefficients[e->id];
    if (c == kZero) continue;
    const Op op = graph.node(*e).op;
    const auto [a, b, unused] = graph.node(*e).operands;
    if (!varies[e->id]) {
      rest = graph.Add(rest, graph.Mul(c, *e));
    } else if (op == Op::kAdd || op == Op::kSub) {
      hand(a, c);
      hand(b, op == Op::kAdd ? c : graph.Neg(c));
    } else if (op == Op::kNeg) {
      hand(a, graph.Neg(c));
    } else if ((op == Op::kMul || op == Op::kDiv) && !varies[b.id]) {
      hand(a, graph.Make(op, c, b));
    } else if (op == Op::kMul && !varies[a.id]) {
      hand(b, graph.Mul(c, a));
    } else {
      AddTerm(c, *e, site);
    }
  }
  model_.junctions.back().cost = graph.Add(model_.junctions.back().cost, rest);
}

}  // namespace bolza
