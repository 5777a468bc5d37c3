#include "core/analysis/probes.h"

#include <algorithm>

#include "core/expr/derivatives.h"

namespace bolza {
namespace {

// The fewest time derivatives that bring a control into each column, by the dynamics' sparsity.
std::vector<std::optional<int>> OrdersOfColumns(const Phase& phase, const Function& function) {
  const int states = static_cast<int>(phase.states.size());
  std::vector<std::optional<int>> orders(function.columns);
  std::fill_n(orders.begin() + states, phase.controls.size(), 0);
  for (int order = 1, found = 1; found > 0; ++order) {
    found = 0;
    for (const auto [row, column] : function.jacobian) {
      if (row >= states || orders[row] || orders[column] != order - 1) continue;
      orders[row] = order;
      ++found;
    }
  }
  return orders;
}

std::vector<PathLimit> LimitsOf(const Phase& phase, const Function& function) {
  const int states = static_cast<int>(phase.states.size());
  const std::vector<std::optional<int>> orders = OrdersOfColumns(phase, function);
  std::vector<PathLimit> limits;
  for (int r = 0; r < std::ssize(phase.path); ++r) {
    const Constraint& row = phase.path[r];
    limits.push_back({row.name, PathLimit::Kind::kConstraint, r, row.bounds.lower.value,
                      row.bounds.upper.value, row.from, row.to});
  }
  for (const auto [row, column] : function.jacobian) {
    if (row < states || !orders[column]) continue;
    std::optional<int>& order = limits[row - states].order;
    order = std::min(order.value_or(states), *orders[column]);
  }
  for (int c = 0; c < states + std::ssize(phase.controls); ++c) {
    const Variable& variable = VariableOf(phase, c);
    if (variable.bounds.IsFree()) continue;
    limits.push_back({variable.name,
                      c < states ? PathLimit::Kind::kState : PathLimit::Kind::kControl, c,
                      variable.bounds.lower.value, variable.bounds.upper.value, 0, 1, orders[c]});
  }
  return limits;
}

PhaseProbes ProbesOf(Graph& graph, const Phase& phase, const Function& function) {
  const int states = static_cast<int>(phase.states.size());
  const int controls = static_cast<int>(phase.controls.size());
  PhaseProbes probes{.limits = LimitsOf(phase, function)};
  const std::span<const Expr> inputs = function.inputs;
  const std::span<const Expr> path = std::span(function.outputs).subspan(states, phase.path.size());
  const std::vector<Expr> gradient =
      Gradient(graph, function.lagrangian, inputs.first(function.columns + 1));
  const std::span<const Expr> slopes = std::span(gradient).subspan(states, controls);
  std::vector<Expr> curvatures(controls);
  for (const SparseEntry& entry : Jacobian(graph, slopes, inputs.subspan(states, controls))) {
    if (entry.row == entry.column) curvatures[entry.row] = entry.value;
  }

  std::vector<Expr> outputs = function.outputs;
  const auto append = [&](std::span<const Expr> more) {
    const int first = static_cast<int>(outputs.size());
    outputs.insert(outputs.end(), more.begin(), more.end());
    return first;
  };
  probes.first_gradient = append(gradient);
  probes.first_curvature = append(curvatures);
  probes.first_path_entry = append({});
  for (const SparseEntry& entry : Jacobian(graph, path, inputs.first(function.columns))) {
    probes.path_jacobian.push_back({entry.row, entry.column});
    outputs.push_back(entry.value);
  }
  probes.at_points = Tape(graph, inputs, outputs);

  outputs.assign(path.begin(), path.end());
  append(slopes);
  append(curvatures);
  probes.between_points = Tape(graph, inputs, outputs);
  return probes;
}

}  // namespace

Probes::Probes(const Functions& functions) {
  Graph graph = functions.graph;
  for (size_t p = 0; p < functions.phases.size(); ++p) {
    phases.push_back(ProbesOf(graph, functions.model.phases[p], functions.phases[p]));
  }
  for (const Function& junction : functions.junctions) {
    const std::vector<Expr> gradient =
        Gradient(graph, junction.lagrangian, std::span(junction.inputs).first(junction.columns));
    junction_gradients.emplace_back(graph, junction.inputs, gradient);
  }
}

}  // namespace bolza
