#include "core/transcription/completion.h"

#include <utility>
#include <vector>

#include "core/transcription/dependence.h"
#include "core/transcription/kinks.h"

namespace bolza {
namespace {

void PinnedToEqualities(Graph& graph, std::vector<Variable>& variables,
                        std::vector<Constraint>& constraints) {
  for (Variable& variable : variables) {
    if (!variable.bounds.IsEquality()) continue;
    variable.guess = graph.Constant(variable.bounds.lower.value);
    constraints.push_back({.name = variable.name,
                           .value = variable.symbol,
                           .bounds = std::exchange(variable.bounds, {}),
                           .internal = true});
  }
}

void RepeatAtEnd(Model& model, int p, End end) {
  const Phase& phase = model.phases[p];
  const bool final = end == End::kFinal;
  const auto repeat = [&](const std::string& name, Expr value, const Bounds& bounds) {
    if (bounds.IsFree() || IsSettledAt(model, phase, end, value, bounds)) return;
    const Expr tau = final ? kOne : kZero;
    value = model.graph.Substitute({&value, 1}, {&phase.tau, 1}, {&tau, 1})[0];
    model.junctions[p + final].constraints.push_back(
        {.name = name, .value = value, .bounds = bounds, .internal = true});
  };
  for (const Variable& state : phase.states) repeat(state.name, state.symbol, state.bounds);
  for (const Constraint& constraint : phase.path) {
    if (final ? constraint.to < 1 : constraint.from > 0) continue;
    if (UsesAny(model.graph, constraint.value, phase.controls)) continue;
    repeat(constraint.name, constraint.value, constraint.bounds);
  }
}

}  // namespace

void CompleteConstraints(Model& model, Scheme scheme) {
  LiftKinks(model);
  PinnedToEqualities(model.graph, model.statics, model.junctions[0].constraints);
  for (int p = 0; p < std::ssize(model.phases); ++p) {
    PinnedToEqualities(model.graph, model.phases[p].states, model.phases[p].path);
    PinnedToEqualities(model.graph, model.phases[p].controls, model.phases[p].path);
    RepeatAtEnd(model, p, End::kInitial);
    if (scheme == Scheme::kGauss) RepeatAtEnd(model, p, End::kFinal);
  }
}

}  // namespace bolza
