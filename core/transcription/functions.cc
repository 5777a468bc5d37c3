#include "core/transcription/functions.h"

#include <utility>

#include "core/expr/derivatives.h"
#include "core/transcription/trajectory.h"

namespace bolza {
namespace {

void Append(std::vector<Expr>& symbols, const std::vector<Variable>& variables) {
  for (const Variable& variable : variables) symbols.push_back(variable.symbol);
}

// A row marked `partial` may be NaN where its weight is 0.
Expressions Weigh(Graph& graph, const std::vector<Expr>& columns, const std::vector<Expr>& data,
                  std::vector<Expr> outputs, const std::vector<bool>& partial = {}) {
  Expressions result{.columns = static_cast<int>(columns.size()),
                     .rows = static_cast<int>(outputs.size()) - 1,
                     .inputs = columns,
                     .first_weight = static_cast<int>(columns.size() + data.size())};
  result.outputs = std::move(outputs);
  result.inputs.insert(result.inputs.end(), data.begin(), data.end());
  for (size_t r = 0; r < result.outputs.size(); ++r) {
    const Expr weight = result.inputs.emplace_back(graph.Symbol());
    const Expr term = graph.Mul(weight, result.outputs[r]);
    const bool guard = r < partial.size() && partial[r];
    result.lagrangian =
        graph.Add(result.lagrangian, guard ? graph.Select(weight, term, kZero) : term);
  }
  return result;
}

}  // namespace

Expressions PhaseExpressions(Graph& graph, const Model& model, int p) {
  const Phase& phase = model.phases[p];
  std::vector<Expr> columns = SymbolsOf(phase.states);
  Append(columns, phase.controls);
  Append(columns, model.statics);
  std::vector<Expr> data = {phase.tau};
  for (const Comb& comb : phase.combs) data.push_back(comb.symbol);
  std::vector<Expr> outputs;
  for (const Expr rate : phase.dynamics) outputs.push_back(graph.Mul(phase.duration, rate));
  std::vector<bool> partial(outputs.size());
  for (const Constraint& constraint : phase.path) {
    outputs.push_back(constraint.value);
    partial.push_back(constraint.from > 0 || constraint.to < 1);
  }
  outputs.push_back(graph.Mul(phase.duration, phase.running_cost));
  return Weigh(graph, columns, data, std::move(outputs), partial);
}

Expressions JunctionExpressions(Graph& graph, const Model& model, int j) {
  std::vector<Expr> columns;
  if (j > 0) Append(columns, model.phases[j - 1].states);
  if (j < std::ssize(model.phases)) Append(columns, model.phases[j].states);
  Append(columns, model.statics);
  std::vector<Expr> outputs;
  for (const Constraint& constraint : model.junctions[j].constraints) {
    outputs.push_back(constraint.value);
  }
  outputs.push_back(model.junctions[j].cost);
  return Weigh(graph, columns, {}, std::move(outputs));
}

Function::Function(Graph& graph, Expressions expressions) : Expressions(std::move(expressions)) {
  const std::span<const Expr> column_symbols = std::span(inputs).first(columns);
  std::vector<Expr> entries;
  for (const SparseEntry& entry : Jacobian(graph, outputs, column_symbols)) {
    if (entry.row < rows) {
      jacobian.push_back({entry.row, entry.column});
    } else {
      cost_columns.push_back(entry.column);
    }
    entries.push_back(entry.value);
  }
  for (const SparseEntry& entry : Hessian(graph, lagrangian, column_symbols)) {
    hessian.push_back({entry.row, entry.column});
    entries.push_back(entry.value);
  }
  values = Tape(graph, inputs, outputs);
  derivatives = Tape(graph, inputs, entries);
  slopes = derivatives.Head(first_hessian_output());
}

Functions::Functions(const Model& of) : model(of), graph(of.graph) {
  for (int p = 0; p < std::ssize(model.phases); ++p) {
    phases.emplace_back(graph, PhaseExpressions(graph, model, p));
  }
  for (int j = 0; j < std::ssize(model.junctions); ++j) {
    junctions.emplace_back(graph, JunctionExpressions(graph, model, j));
  }
}

}  // namespace bolza
