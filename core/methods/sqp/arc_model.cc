#include "core/methods/sqp/arc_model.h"

#include <algorithm>
#include <utility>

#include "core/expr/derivatives.h"
#include "core/transcription/dependence.h"

namespace bolza::sqp {
namespace {

// A piece is evaluated this much inside its ends, where the functions may jump.
constexpr double kInside = 1e-12;

Bounds EqualTo(double value) { return {{value}, {value}}; }

void AppendSymbols(std::span<const Variable> variables, std::vector<Expr>& symbols) {
  for (const Variable& variable : variables) symbols.push_back(variable.symbol);
}

}  // namespace

ArcModel::ArcModel(const Task& task, Structure structure, const Scaling& scaling)
    : task_(&task),
      structure_(std::move(structure)),
      model_{.graph = task.model.graph, .statics = task.model.statics} {
  for (size_t i = 0; i < model_.statics.size(); ++i) model_.statics[i].scale = scaling.statics[i];
  const int phases = static_cast<int>(structure_.size());
  for (int p = 0; p < phases; ++p) {
    chains_.emplace_back();
    for (const Arc& arc : structure_[p].arcs) chains_[p].push_back(ChainOf(arc));
    AddTimes(p);
    first_pieces_.push_back(static_cast<int>(pieces_.size()));
    for (int i = 0; i + 1 < std::ssize(structure_[p].cuts); ++i) AddPiece(p, i, scaling);
  }
  first_pieces_.push_back(static_cast<int>(pieces_.size()));
  model_.junctions.resize(pieces_.size() + 1);
  for (int j = 0; j <= phases; ++j) AddOriginalJunction(j);
  for (int piece = 0; piece < std::ssize(pieces_); ++piece) {
    if (pieces_[piece].index > 0) AddInnerJunction(piece);
  }
  for (int p = 0; p < phases; ++p) {
    for (int a = 0; a < std::ssize(chains_[p]); ++a) {
      FreeRepeatedLimit(p, structure_[p].arcs[a]);
      AddEntryConditions(p, a);
    }
  }
}

// (B2): S^(j+1) = dS^j/dx f + dS^j/dt, until a control appears.
Chain ArcModel::ChainOf(const Arc& arc) {
  const Phase& phase = task_->model.phases[arc.phase];
  const PathLimit& limit = LimitOf(*task_, arc);
  Graph& graph = model_.graph;
  const std::vector<Expr> states = SymbolsOf(phase.states);
  std::vector<Expr> moving = states, rates = phase.dynamics;
  moving.push_back(phase.tau);
  rates.push_back(graph.Div(kOne, phase.duration));

  Chain chain{arc.upper ? limit.upper : limit.lower, {ExpressionOf(phase, limit)}};
  std::vector<Expr> gradients;
  while (!UsesAny(graph, chain.derivatives.back(), phase.controls) &&
         chain.order() < std::ssize(states)) {
    const Expr last = chain.derivatives.back();
    for (const Expr slope : Gradient(graph, last, states)) gradients.push_back(slope);
    chain.derivatives.push_back(DirectionalDerivative(graph, {&last, 1}, moving, rates)[0]);
  }
  std::vector<Expr> inputs = states, outputs = chain.derivatives;
  AppendSymbols(phase.controls, inputs);
  AppendSymbols(task_->model.statics, inputs);
  inputs.push_back(phase.tau);
  outputs.insert(outputs.end(), gradients.begin(), gradients.end());
  chain.tape = Tape(graph, inputs, outputs);
  return chain;
}

void ArcModel::AddTimes(int p) {
  std::vector<int>& statics = time_statics_.emplace_back();
  for (const Cut& cut : structure_[p].cuts) {
    statics.push_back(cut.kind == Cut::Kind::kFixed ? -1 : static_cast<int>(model_.statics.size()));
    if (cut.kind == Cut::Kind::kFixed) continue;
    model_.statics.push_back(
        {.role = Variable::Role::kTime, .symbol = model_.graph.Symbol(), .scale = 1});
  }
}

Expr ArcModel::TimeOf(int phase, int cut) {
  const int index = time_statics_[phase][cut];
  return index < 0 ? model_.graph.Constant(structure_[phase].cuts[cut].tau)
                   : model_.statics[index].symbol;
}

void ArcModel::AddPiece(int p, int index, const Scaling& scaling) {
  const Phase& original = task_->model.phases[p];
  const std::vector<Cut>& cuts = structure_[p].cuts;
  Graph& graph = model_.graph;
  const bool first = index == 0, last = index + 2 == std::ssize(cuts);
  const Expr from = TimeOf(p, index), length = graph.Sub(TimeOf(p, index + 1), from);
  Phase phase{.tau = graph.Symbol(),
              .start = graph.Add(original.start, graph.Mul(from, original.duration)),
              .duration = graph.Mul(length, original.duration)};
  const double inside = original.breakpoints.empty() ? 0 : kInside;
  const Expr fraction = graph.Add(graph.Constant(inside), graph.Scale(1 - 2 * inside, phase.tau));
  std::vector<Expr> before = {original.tau}, after = {graph.Add(from, graph.Mul(fraction, length))};
  for (int c = 0; c < std::ssize(original.states) + std::ssize(original.controls); ++c) {
    before.push_back(VariableOf(original, c).symbol);
    after.push_back(graph.Symbol());
    (c < std::ssize(original.states) ? phase.states : phase.controls)
        .push_back({.symbol = after.back(),
                    .scale = scaling.phases[p].columns[c],
                    .fixed_final = last ? VariableOf(original, c).fixed_final : std::nullopt});
  }

  Piece& piece = pieces_.emplace_back(Piece{p, index});
  const double middle = (cuts[index].tau + cuts[index + 1].tau) / 2;
  for (int r = 0; r < std::ssize(original.path); ++r) {
    const Constraint& row = original.path[r];
    const bool instant = row.from == row.to;
    const bool holds = row.bounds.IsEquality() && row.from < middle && middle < row.to;
    if (!(instant ? (row.to == 0 ? first : last) : holds)) continue;
    piece.kept_rows.push_back(r);
    phase.path.push_back(instant ? row : Constraint{.value = row.value, .bounds = row.bounds});
  }
  for (int a = 0; a < std::ssize(chains_[p]); ++a) {
    if (!structure_[p].arcs[a].Covers(index)) continue;
    const Chain& chain = chains_[p][a];
    piece.arcs.push_back(a);
    phase.path.push_back(
        {.value = chain.derivatives.back(), .bounds = EqualTo(chain.Target(chain.order()))});
  }

  std::vector<Expr> roots = original.dynamics;
  for (const Constraint& row : phase.path) roots.push_back(row.value);
  roots.push_back(original.running_cost);
  roots = graph.Substitute(roots, before, after);
  phase.dynamics.assign(roots.begin(), roots.begin() + std::ssize(phase.states));
  for (size_t r = 0; r < phase.path.size(); ++r)
    phase.path[r].value = roots[phase.states.size() + r];
  phase.running_cost = roots.back();
  model_.phases.push_back(std::move(phase));
}

void ArcModel::AddOriginalJunction(int j) {
  const int at = first_pieces_[j];
  std::vector<Expr> before, after;
  if (j > 0) {
    AppendSymbols(task_->model.phases[j - 1].states, before);
    AppendSymbols(model_.phases[at - 1].states, after);
  }
  if (j < std::ssize(structure_)) {
    AppendSymbols(task_->model.phases[j].states, before);
    AppendSymbols(model_.phases[at].states, after);
  }
  Junction& junction = model_.junctions[at] = task_->model.junctions[j];
  std::vector<Expr> roots;
  for (const Constraint& row : junction.constraints) roots.push_back(row.value);
  roots.push_back(junction.cost);
  roots = model_.graph.Substitute(roots, before, after);
  for (size_t r = 0; r < junction.constraints.size(); ++r) junction.constraints[r].value = roots[r];
  junction.cost = roots.back();
}

void ArcModel::AddInnerJunction(int piece) {
  std::vector<Constraint>& rows = model_.junctions[piece].constraints;
  for (size_t i = 0; i < model_.phases[piece].states.size(); ++i) {
    rows.push_back({.value = model_.graph.Sub(model_.phases[piece].states[i].symbol,
                                              model_.phases[piece - 1].states[i].symbol),
                    .bounds = EqualTo(0)});
  }
  const int p = pieces_[piece].phase, index = pieces_[piece].index;
  const Cut& cut = structure_[p].cuts[index];
  // The cost is stationary in a switch, and least there, so Newton's method finds it unaided.
  if (cut.kind == Cut::Kind::kFixed || cut.kind == Cut::Kind::kSwitch) return;
  pins_.push_back({piece, static_cast<int>(rows.size())});
  rows.push_back({.value = TimeOf(p, index), .bounds = EqualTo(cut.tau)});
}

// A state's limit is repeated at the ends of its phase, where it would compete with an arc.
void ArcModel::FreeRepeatedLimit(int p, const PlacedArc& arc) {
  const auto free_at = [&](int j) {
    const std::vector<Constraint>& rows = task_->model.junctions[j].constraints;
    for (size_t r = 0; r < rows.size(); ++r) {
      if (!rows[r].internal || rows[r].name != arc.name || rows[r].bounds.IsEquality()) continue;
      model_.junctions[first_pieces_[j]].constraints[r].bounds = {};
    }
  };
  if (arc.first_cut == 0) free_at(p);
  if (arc.last_cut + 1 == std::ssize(structure_[p].cuts)) free_at(p + 1);
}

// A contact point keeps its inequality, so that it can let go.
void ArcModel::AddEntryConditions(int p, int a) {
  const Phase& original = task_->model.phases[p];
  const PlacedArc& arc = structure_[p].arcs[a];
  Chain& chain = chains_[p][a];
  const int at = first_pieces_[p] + arc.first_cut;
  std::vector<Expr> before = {original.tau}, after = {TimeOf(p, arc.first_cut)};
  AppendSymbols(original.states, before);
  AppendSymbols(model_.phases[std::min(at, first_pieces_[p + 1] - 1)].states, after);

  const auto settled = [&](End end, Expr value) {
    return IsSettledAt(model_, original, end, value, {});
  };
  std::vector<Constraint>& rows = model_.junctions[at].constraints;
  for (int j = 0; !arc.goes_back && j < (arc.IsContact() ? 1 : chain.order()); ++j) {
    const Expr value = chain.derivatives[j];
    if (arc.first_cut == 0 && settled(End::kInitial, value)) continue;
    if (arc.last_cut + 1 == std::ssize(structure_[p].cuts) && settled(End::kFinal, value)) continue;
    Bounds bounds = EqualTo(chain.Target(j));
    if (arc.IsContact() && arc.upper) bounds.lower.value = -INFINITY;
    if (arc.IsContact() && !arc.upper) bounds.upper.value = INFINITY;
    if (j == 0) chain.entry_row = static_cast<int>(rows.size());
    rows.push_back(
        {.value = model_.graph.Substitute({&value, 1}, before, after)[0], .bounds = bounds});
  }
}

double ArcModel::TauOf(int phase, int cut, std::span<const double> statics) const {
  const int index = time_statics_[phase][cut];
  return index < 0 ? structure_[phase].cuts[cut].tau : statics[index];
}

Structure ArcModel::StructureAt(std::span<const double> statics) const {
  Structure structure = structure_;
  for (int p = 0; p < std::ssize(structure); ++p) {
    for (int i = 0; i < std::ssize(structure[p].cuts); ++i) {
      structure[p].cuts[i].tau = TauOf(p, i, statics);
    }
    for (size_t a = 0; a < chains_[p].size(); ++a)
      structure[p].arcs[a].order = chains_[p][a].order();
  }
  return structure;
}

std::vector<double> ArcModel::Evaluate(int phase, int arc, std::span<const double> variables,
                                       std::span<const double> statics, double tau) const {
  const Tape& tape = chains_[phase][arc].tape;
  std::vector<double> inputs(tape.input_count()), outputs(tape.output_count()), registers;
  const auto next = std::copy(variables.begin(), variables.end(), inputs.begin());
  std::copy_n(statics.begin(), task_->model.statics.size(), next);
  inputs.back() = tau;
  tape.Evaluate(inputs, outputs, registers);
  return outputs;
}

std::vector<double> ArcModel::JunctionDefects(const Trajectory& trajectory) const {
  std::vector<double> defects, variables;
  for (const Pin& pin : pins_) {
    const int p = pieces_[pin.piece].phase, index = pieces_[pin.piece].index;
    const Cut& cut = structure_[p].cuts[index];
    const auto derivative = [&](int j, bool before) {
      const int piece = before ? pin.piece - 1 : pin.piece;
      variables.resize(trajectory.phases[piece].variables.columns());
      trajectory.phases[piece].VariablesAt(model_.phases[piece], before ? 1 : 0, variables);
      const double tau = TauOf(p, index, trajectory.statics);
      return Evaluate(p, cut.arc, variables, trajectory.statics, tau)[j] -
             chains_[p][cut.arc].Target(j);
    };
    const bool entry = structure_[p].arcs[cut.arc].first_cut == index;
    defects.push_back(cut.kind == Cut::Kind::kContact
                          ? derivative(1, true) + derivative(1, false)
                          : derivative(chains_[p][cut.arc].order(), entry));
  }
  return defects;
}

Trajectory ArcModel::Split(const Trajectory& original, std::vector<Mesh> meshes) const {
  Trajectory split(model_, std::move(meshes));
  std::copy(original.statics.begin(), original.statics.end(), split.statics.begin());
  for (size_t i = 0; i < pieces_.size(); ++i) {
    const int p = pieces_[i].phase, index = pieces_[i].index;
    const double from = structure_[p].cuts[index].tau, to = structure_[p].cuts[index + 1].tau;
    if (time_statics_[p][index] >= 0) split.statics[time_statics_[p][index]] = from;
    PhaseTrajectory& path = split.phases[i];
    std::vector<double> variables(path.variables.columns());
    const auto sample = [&](double fraction, std::span<double> out) {
      original.phases[p].VariablesAt(task_->model.phases[p], from + fraction * (to - from),
                                     variables);
      std::copy_n(variables.begin(), out.size(), out.begin());
    };
    for (int k = 0; k <= path.mesh.intervals(); ++k) {
      sample(path.mesh.nodes[k], path.node_states.Row(k));
    }
    const std::vector<double> taus = path.mesh.Taus();
    for (int k = 0; k < path.mesh.points(); ++k) sample(taus[k], path.variables.Row(k));
  }
  return split;
}

}  // namespace bolza::sqp
