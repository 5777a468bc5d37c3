#include "core/transcription/shooting_form.h"

#include <algorithm>
#include <numeric>

#include "core/expr/derivatives.h"
#include "core/model/galerkin.h"
#include "core/transcription/functions.h"

namespace bolza {
namespace {

ShootingForm::Part PartOf(const Graph& graph, std::span<const Expr> inputs,
                          std::span<const Expr> outputs, std::span<const SparseEntry> jacobian) {
  ShootingForm::Part part{.values = Tape(graph, inputs, outputs)};
  std::vector<Expr> slopes;
  for (const SparseEntry& entry : jacobian) {
    part.entries.push_back({entry.row, entry.column});
    slopes.push_back(entry.value);
  }
  part.slopes = Tape(graph, inputs, slopes);
  return part;
}

bool DependOnlyOn(const Graph& graph, std::span<const SparseEntry> entries,
                  std::span<const Expr> symbols) {
  std::vector<Expr> roots;
  for (const SparseEntry& entry : entries) roots.push_back(entry.value);
  const std::vector<Expr> nodes = graph.Reachable(roots);
  return std::all_of(nodes.begin(), nodes.end(), [&](Expr e) {
    return graph.node(e).op != Op::kSymbol || std::count(symbols.begin(), symbols.end(), e) > 0;
  });
}

void FindStarts(const Graph& graph, std::span<const SparseEntry> jacobian, ShootingForm& form) {
  const std::vector<Constraint>& rows = form.model.junctions[0].constraints;
  std::vector<int> states_used(rows.size() + 1);
  for (const SparseEntry& entry : jacobian) states_used[entry.row] += entry.column < form.states;
  form.starts.resize(form.states);
  for (const auto& [row, column, value] : jacobian) {
    if (column >= form.states || row == std::ssize(rows) || states_used[row] != 1) continue;
    const std::optional<double> slope = graph.AsConstant(value);
    if (slope && rows[row].bounds.IsEquality() && !form.starts[column]) {
      form.starts[column] = {row, *slope};
    }
  }
}

// Nodal coordinates go by their places, and all other states after them.
void FindMassAndOrder(ShootingForm& form) {
  std::vector<double>& places = form.places = std::vector<double>(form.states, INFINITY);
  std::vector<bool> plain(form.states, true);
  const Galerkin* galerkin = form.model.galerkin.get();
  for (size_t f = 0; galerkin != nullptr && f < galerkin->bases.size(); ++f) {
    const FieldBasis& basis = galerkin->bases[f];
    if (!basis.IsNodal()) continue;
    const int first = galerkin->placements[0][f].first_state;
    const int highest = first + (galerkin->forms->fields[f].order - 1) * basis.coordinates;
    for (int i = 0; i < basis.coordinates; ++i) {
      places[first + i] = places[highest + i] = basis.places[i];
      plain[highest + i] = false;
    }
    for (const auto& [row, column, value] : basis.mass) {
      form.mass.push_back({highest + row, highest + column});
      form.masses.push_back(value);
    }
  }
  for (int i = 0; i < form.states; ++i) {
    if (plain[i]) form.mass.push_back({i, i});
  }
  form.masses.resize(form.mass.size(), 1);
  form.order.resize(form.states);
  std::iota(form.order.begin(), form.order.end(), 0);
  std::stable_sort(form.order.begin(), form.order.end(),
                   [&](int a, int b) { return places[a] < places[b]; });
}

}  // namespace

ShootingForm::ShootingForm(const Model& of)
    : model(of),
      phase(of.phases[0]),
      states(static_cast<int>(phase.states.size())),
      controls(static_cast<int>(phase.controls.size())),
      statics(static_cast<int>(of.statics.size())) {
  Graph graph = model.graph;
  const Expressions along = PhaseExpressions(graph, model, 0);
  const std::span<const Expr> inputs = std::span(along.inputs).first(along.first_weight);
  const std::span<const Expr> outputs = along.outputs;
  std::vector<SparseEntry> by_states, others;
  for (const SparseEntry& entry : Jacobian(graph, outputs, inputs.first(along.columns))) {
    (entry.row < states && entry.column < states ? by_states : others).push_back(entry);
  }
  std::stable_partition(others.begin(), others.end(),
                        [&](const SparseEntry& entry) { return entry.column < states; });
  rates = PartOf(graph, inputs, outputs.first(states), by_states);
  integrands = PartOf(graph, inputs, outputs.subspan(states), others);
  linear = DependOnlyOn(graph, by_states, inputs.subspan(first_static(), statics));
  // A jump has no slope either, but leaves the states in the difference.
  for (const Expr e : graph.Reachable(outputs.first(states))) {
    const Op op = graph.node(e).op;
    if (!linear || (op != Op::kSign && (op < Op::kLess || op > Op::kEqual))) continue;
    const SparseEntry jump{.value = e};
    linear = DependOnlyOn(graph, {&jump, 1}, inputs.subspan(states));
  }
  if (linear) {
    const std::vector<Expr> unmoved =
        graph.Substitute(outputs.first(states), inputs.first(states), std::vector<Expr>(states));
    forcing = Tape(graph, inputs, unmoved);
  }
  for (int j = 0; j < 2; ++j) {
    const Expressions end = JunctionExpressions(graph, model, j);
    const std::span<const Expr> columns = std::span(end.inputs).first(end.columns);
    const std::vector<SparseEntry> jacobian = Jacobian(graph, end.outputs, columns);
    ends[j] = PartOf(graph, columns, end.outputs, jacobian);
    if (j == 0) FindStarts(graph, jacobian, *this);
  }
  FindMassAndOrder(*this);
}

}  // namespace bolza
