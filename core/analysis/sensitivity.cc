#include "core/analysis/sensitivity.h"

#include <algorithm>

#include "core/expr/derivatives.h"
#include "core/transcription/functions.h"
#include "core/transcription/sampling.h"

namespace bolza {
namespace {

class Accumulator {
 public:
  Accumulator(const Model& model, const Trajectory& solution)
      : model_(model), solution_(solution), graph_(model.graph), sums_(model.constants.size()) {
    for (const NamedConstant& constant : model.constants) shifts_.push_back(constant.shift);
  }

  void AddPhase(int p) {
    const Phase& phase = model_.phases[p];
    const PhaseTrajectory& path = solution_.phases[p];
    const Matrix values =
        SampleAtPoints(model_, TapeOf(PhaseExpressions(graph_, model_, p)), solution_, p);
    ForgetMovingJumps(phase);
    const std::vector<double> shares = path.mesh.Shares();
    for (int i = 0; i < values.rows(); ++i) {
      for (size_t c = 0; c < sums_.size(); ++c) sums_[c] += shares[i] * values.Row(i)[c];
    }
    const auto add_limits = [&](const Bounds& bounds, const Matrix& multipliers, int column) {
      if (bounds.IsFree()) return;
      double up = 0, down = 0;
      for (int i = 0; i < multipliers.rows(); ++i) {
        (multipliers(i, column) > 0 ? up : down) += shares[i] * multipliers(i, column);
      }
      AddLimits(bounds, up);
      AddLimits(bounds, down);
    };
    for (int r = 0; r < std::ssize(phase.path); ++r)
      add_limits(phase.path[r].bounds, path.path_multipliers, r);
    for (int c = 0; c < path.variables.columns(); ++c) {
      add_limits(VariableOf(phase, c).bounds, path.bound_multipliers, c);
    }
  }

  void AddJunction(int j) {
    const std::vector<double> values =
        SampleAtJunction(TapeOf(JunctionExpressions(graph_, model_, j)), solution_, j);
    for (size_t c = 0; c < sums_.size(); ++c) sums_[c] += values[c];
    const std::vector<Constraint>& constraints = model_.junctions[j].constraints;
    for (size_t r = 0; r < constraints.size(); ++r) {
      AddLimits(constraints[r].bounds, solution_.junction_multipliers[j][r]);
    }
  }

  // The Lagrangian has multiplier*(value - limit).
  void AddLimits(const Bounds& bounds, double multiplier) {
    const Number& limit = multiplier > 0 ? bounds.upper : bounds.lower;
    if (!std::isfinite(limit.value) || graph_.AsConstant(limit.expression)) return;
    limit_terms_ = graph_.Sub(limit_terms_, graph_.Scale(multiplier, limit.expression));
  }

  std::vector<double> Total() {
    const std::vector<double> limits = graph_.Evaluate(Gradient(graph_, limit_terms_, shifts_));
    for (size_t c = 0; c < sums_.size(); ++c) sums_[c] += limits[c];
    return sums_;
  }

 private:
  // A constant that moves a jump of the functions, or the sample times, also acts through the size
  // of that jump, which no derivative shows. So its sensitivity is not known.
  void ForgetMovingJumps(const Phase& phase) {
    std::vector<Expr> functions = phase.dynamics, jumps;
    functions.push_back(phase.running_cost);
    for (const Constraint& constraint : phase.path) functions.push_back(constraint.value);
    for (const Expr e : graph_.Reachable(functions)) {
      const Op op = graph_.node(e).op;
      if (op != Op::kLess && op != Op::kLessEqual && op != Op::kSign) continue;
      const auto varies = [&](Expr symbol) {
        return std::count(shifts_.begin(), shifts_.end(), symbol) == 0;
      };
      const std::vector<Expr> symbols = graph_.SymbolsOf(e);
      if (std::any_of(symbols.begin(), symbols.end(), varies)) jumps.push_back(e);
    }
    if (!phase.combs.empty()) jumps.insert(jumps.end(), {phase.start, phase.duration});
    const std::vector<Expr> used = graph_.Reachable(jumps);
    for (size_t c = 0; c < shifts_.size(); ++c) {
      if (std::binary_search(used.begin(), used.end(), shifts_[c])) sums_[c] = NAN;
    }
  }

  Tape TapeOf(const Expressions& expressions) {
    const std::vector<Expr> gradient = Gradient(graph_, expressions.lagrangian, shifts_);
    const std::vector<Expr> zeros(shifts_.size());
    return {graph_, expressions.inputs, graph_.Substitute(gradient, shifts_, zeros)};
  }

  const Model& model_;
  const Trajectory& solution_;
  Graph graph_;
  std::vector<Expr> shifts_;
  std::vector<double> sums_;
  Expr limit_terms_ = kZero;
};

}  // namespace

std::vector<double> Sensitivities(const Model& model, const Trajectory& solution) {
  if (model.constants.empty()) return {};
  Accumulator accumulator(model, solution);
  for (int p = 0; p < std::ssize(model.phases); ++p) accumulator.AddPhase(p);
  for (int j = 0; j < std::ssize(model.junctions); ++j) accumulator.AddJunction(j);
  for (size_t s = 0; s < model.statics.size(); ++s) {
    accumulator.AddLimits(model.statics[s].bounds, solution.static_multipliers[s]);
  }
  return accumulator.Total();
}

}  // namespace bolza
