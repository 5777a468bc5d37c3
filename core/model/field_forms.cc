#include "core/model/field_forms.h"

#include <algorithm>
#include <set>
#include <utility>

namespace bolza {

std::optional<Jet> FieldForms::JetOf(Expr symbol) const {
  for (int f = 0; f < std::ssize(fields); ++f) {
    for (const FieldForm::InPhase& phase : fields[f].phases) {
      // A phase's symbols are made in one run.
      const int offset = symbol.id - phase.derivatives[0][0].id;
      if (offset >= 0 && offset < kDerivatives * kDerivatives) {
        return Jet{f, offset / kDerivatives, offset % kDerivatives};
      }
    }
  }
  return std::nullopt;
}

const SpaceIntegral* FieldForms::IntegralOf(Expr symbol) const {
  const auto found = std::lower_bound(integrals.begin(), integrals.end(), symbol,
                                      [](const SpaceIntegral& i, Expr e) { return i.symbol < e; });
  return found != integrals.end() && found->symbol == symbol ? &*found : nullptr;
}

std::vector<Expr> FieldForms::AllSymbols(const Graph& graph, std::vector<Expr> roots) const {
  std::set<Expr> symbols;
  while (!roots.empty()) {
    for (const Expr e : graph.Reachable(std::exchange(roots, {}))) {
      if (graph.node(e).op != Op::kSymbol || !symbols.insert(e).second) continue;
      if (const SpaceIntegral* integral = IntegralOf(e)) roots.push_back(integral->integrand);
    }
  }
  return {symbols.begin(), symbols.end()};
}

std::vector<int> FieldForms::AxesOf(const Graph& graph, Expr e) const {
  std::set<int> found;
  for (const Expr symbol : graph.SymbolsOf(e)) {
    if (const std::optional<Jet> jet = JetOf(symbol)) found.insert(fields[jet->field].axis);
    for (const FieldForm& field : fields) {
      const bool tests = std::count(field.test.begin(), field.test.end(), symbol) > 0;
      if (tests || symbol == axes[field.axis].symbol) found.insert(field.axis);
    }
  }
  return {found.begin(), found.end()};
}

}  // namespace bolza
