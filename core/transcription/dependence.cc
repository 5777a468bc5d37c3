#include "core/transcription/dependence.h"

#include <algorithm>
#include <vector>

namespace bolza {

bool UsesAny(const Graph& graph, Expr e, std::span<const Variable> variables) {
  const std::vector<Expr> used = graph.SymbolsOf(e);
  return std::any_of(variables.begin(), variables.end(), [&](const Variable& variable) {
    return std::binary_search(used.begin(), used.end(), variable.symbol);
  });
}

bool IsSettledAt(const Model& model, const Phase& phase, End end, Expr e, const Bounds& bounds) {
  if (UsesAny(model.graph, e, phase.controls) || UsesAny(model.graph, e, model.statics))
    return false;
  const std::vector<Expr> used = model.graph.SymbolsOf(e);
  std::vector<Expr> symbols = {phase.tau};
  std::vector<double> values = {end == End::kFinal ? 1.0 : 0.0};
  for (const Variable& state : phase.states) {
    if (!std::binary_search(used.begin(), used.end(), state.symbol)) continue;
    const std::optional<double>& fixed =
        end == End::kFinal ? state.fixed_final : state.fixed_initial;
    if (!fixed) return false;
    symbols.push_back(state.symbol);
    values.push_back(*fixed);
  }
  const double value = model.graph.Evaluate({&e, 1}, symbols, values)[0];
  const double rounding = 1e-12 * std::max(1.0, std::abs(value));
  return bounds.lower.value - rounding <= value && value <= bounds.upper.value + rounding;
}

}  // namespace bolza
