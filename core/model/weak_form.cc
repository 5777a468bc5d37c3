#include "core/model/weak_form.h"

#include <algorithm>
#include <utility>

#include "core/expr/derivatives.h"
#include "core/model/separation.h"
#include "core/model/text.h"

namespace bolza {
namespace {

bool IsTest(const FieldForms& forms, Expr symbol) {
  return std::any_of(forms.fields.begin(), forms.fields.end(), [&](const FieldForm& field) {
    return std::count(field.test.begin(), field.test.end(), symbol) > 0;
  });
}

bool UsesTest(const Graph& graph, const FieldForms& forms, std::vector<Expr> roots) {
  const std::vector<Expr> symbols = forms.AllSymbols(graph, std::move(roots));
  return std::any_of(symbols.begin(), symbols.end(), [&](Expr e) { return IsTest(forms, e); });
}

Expr WithZeros(Graph& graph, Expr e, std::span<const Expr> symbols) {
  return graph.Substitute({&e, 1}, symbols, std::vector<Expr>(symbols.size()))[0];
}

// The factor of each of `symbols` in `e`, which must be linear in them and have no other part.
std::vector<Expr> LinearFactors(Graph& graph, const FieldForms& forms, Expr e,
                                std::span<const Expr> symbols, const Text& text) {
  std::vector<Expr> factors = Gradient(graph, e, symbols);
  if (WithZeros(graph, e, symbols) != kZero || UsesTest(graph, forms, factors)) {
    FailIn(text,
           "each term of a weak form must have the field's own test function, or a derivative of "
           "it, as a factor exactly once");
  }
  return factors;
}

// at(p, a)*at(p, v) is at(p, a*v).
Expr Inlined(Graph& graph, const FieldForms& forms, Expr factor, const SpaceIntegral& around) {
  std::vector<Expr> from, to;
  for (const Expr symbol : graph.SymbolsOf(factor)) {
    const SpaceIntegral* other = forms.IntegralOf(symbol);
    if (other == nullptr || !other->place) continue;
    if (other->place != around.place || other->axis != around.axis) continue;
    from.push_back(symbol);
    to.push_back(other->integrand);
  }
  return graph.Substitute({&factor, 1}, from, to)[0];
}

int OrderOf(Graph& graph, const std::vector<WeakTerm>& terms, const FieldForm::InPhase& phase) {
  for (int order = kDerivatives - 1; order > 0; --order) {
    for (const WeakTerm& term : terms) {
      if (WithZeros(graph, term.factor, phase.derivatives[order]) != term.factor) return order;
    }
  }
  return 0;
}

// Whether the terms were written with the mass on the other side.
bool IsNegative(const Graph& graph, const Axis& axis, const std::vector<WeakTerm>& mass) {
  const double x = std::lerp(axis.low, axis.high, 0.47);
  double sum = 0;
  for (const WeakTerm& term : mass) {
    if (!term.place) sum += graph.Evaluate({&term.factor, 1}, {&axis.symbol, 1}, {&x, 1})[0];
  }
  return sum < 0;
}

}  // namespace

std::vector<WeakTerm> TermsOf(Graph& graph, const FieldForms& forms, const FieldForm& field,
                              Expr weak, const Text& text) {
  std::vector<Expr> tested = graph.SymbolsOf(weak);
  std::erase_if(tested, [&](Expr symbol) { return !UsesTest(graph, forms, {symbol}); });
  const std::vector<Expr> outer = LinearFactors(graph, forms, weak, tested, text);
  std::vector<WeakTerm> terms;
  for (size_t i = 0; i < tested.size(); ++i) {
    const SpaceIntegral& integral = *forms.IntegralOf(tested[i]);
    const std::vector<Expr> inner =
        LinearFactors(graph, forms, integral.integrand, field.test, text);
    for (int d = 0; d < kDerivatives; ++d) {
      const Expr factor = Inlined(graph, forms, graph.Mul(outer[i], inner[d]), integral);
      if (factor != kZero) terms.push_back({integral.place, d, factor});
    }
  }
  return terms;
}

void SplitMass(Model& model, const FieldForms& forms, std::vector<WeakTerm> terms, int phase,
               const Text& text, FieldForm& field) {
  Graph& graph = model.graph;
  const Axis& axis = forms.axes[field.axis];
  const int order = OrderOf(graph, terms, field.phases[phase]);
  if (order == 0) {
    FailIn(text,
           Cat("the weak form needs a time derivative, such as across(", field.name, "_t*...)"));
  }
  const SpaceDerivatives& highest = field.phases[phase].derivatives[order];
  const std::string name = Quoted(field.name + (order == 1 ? "_t" : "_tt"));
  std::vector<WeakTerm> mass;
  for (WeakTerm& term : terms) {
    const std::vector<Expr> factors = Gradient(graph, term.factor, highest);
    term.factor = WithZeros(graph, term.factor, highest);
    for (int d = 0; d < kDerivatives; ++d) {
      if (factors[d] == kZero) continue;
      for (const Expr symbol : graph.SymbolsOf(factors[d])) {
        if (symbol == axis.symbol || IsShift(model, symbol)) continue;
        FailIn(text, Cat("the factor of ", name, " can use only constants and ", Quoted(axis.name),
                         ": divide the equation by the rest"));
      }
      if (d != term.derivative) {
        FailIn(text, Cat(name, " must have as many space derivatives as the test function by it"));
      }
      mass.push_back({term.place, d, factors[d]});
    }
  }
  std::erase_if(terms, [](const WeakTerm& term) { return term.factor == kZero; });
  if (IsNegative(graph, axis, mass)) {
    for (WeakTerm& term : mass) term.factor = graph.Neg(term.factor);
    for (WeakTerm& term : terms) term.factor = graph.Neg(term.factor);
  }
  if (phase > 0 && (order != field.order || mass != field.mass)) {
    FailIn(text, Cat("the factor of ", name, " must be the same in every phase"));
  }
  field.order = order;
  field.mass = std::move(mass);
  field.phases[phase].forces = std::move(terms);
}

void Linearize(Model& model, const FieldForms& forms, FieldForm& field) {
  Graph& graph = model.graph;
  std::vector<Expr> from, to;
  for (const auto* list : {&model.statics, &model.phases[0].states, &model.phases[0].controls}) {
    for (const Variable& variable : *list) {
      from.push_back(variable.symbol);
      to.push_back(variable.guess);
    }
  }
  for (const FieldForm& other : forms.fields) {
    from.push_back(other.phases[0].derivatives[0][0]);
    to.push_back(other.initial[0].value_or(kZero));
  }
  to = graph.Substitute(to, from, std::vector(to));  // Guesses may use the statics.
  for (const WeakTerm& term : field.phases[0].forces) {
    const Expr jet = field.phases[0].derivatives[0][term.derivative];
    const std::vector<Expr> slope = Gradient(graph, term.factor, {&jet, 1});
    field.stiffness.push_back({term.place, term.derivative, graph.Substitute(slope, from, to)[0]});
  }
}

}  // namespace bolza
