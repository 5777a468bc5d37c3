#include "core/analysis/jumps.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/transcription/dependence.h"
#include "core/transcription/sampling.h"

namespace bolza {
namespace {

// A jump below this share of a function's size is taken for the rounding of a user's constants.
constexpr double kLeastJump = 1e-3;

// The dynamics and the cost at tau.
class RatesAt {
 public:
  RatesAt(const Functions& functions, const Trajectory& trajectory, int p, const Tape& tape)
      : phase_(functions.model.phases[p]),
        path_(trajectory.phases[p]),
        tape_(tape),
        tau_input_(functions.phases[p].columns),
        inputs_(tape.input_count()) {
    std::copy(trajectory.statics.begin(), trajectory.statics.end(),
              inputs_.begin() + path_.variables.columns());
  }

  // The controls stay those at `controls_at`, so that their own jumps do not count.
  std::vector<double> operator()(double tau, double controls_at) {
    path_.VariablesAt(phase_, controls_at, inputs_);
    std::vector<double> now(path_.variables.columns()), outputs(tape_.output_count());
    path_.VariablesAt(phase_, tau, now);
    std::copy_n(now.begin(), path_.states(), inputs_.begin());
    inputs_[tau_input_] = tau;
    tape_.Evaluate(inputs_, outputs, registers_);
    return outputs;
  }

 private:
  const Phase& phase_;
  const PhaseTrajectory& path_;
  const Tape& tape_;
  const int tau_input_;
  std::vector<double> inputs_, registers_;
};

std::vector<Expr> SwitchesOf(const Model& model, const Phase& phase) {
  std::vector<Expr> roots = phase.dynamics;
  roots.push_back(phase.running_cost);
  std::vector<Expr> switches = model.graph.Reachable(roots);
  std::erase_if(switches, [&](Expr e) {
    const Op op = model.graph.node(e).op;
    return (op != Op::kLess && op != Op::kLessEqual && op != Op::kSign) ||
           (!UsesAny(model.graph, e, phase.states) && !UsesAny(model.graph, e, model.statics));
  });
  return switches;
}

}  // namespace

std::optional<double> FindMovingJump(const Functions& functions, const Trajectory& trajectory,
                                     int p) {
  std::vector<Expr> outputs = SwitchesOf(functions.model, functions.model.phases[p]);
  const int switches = static_cast<int>(outputs.size());
  if (switches == 0) return std::nullopt;
  const Function& function = functions.phases[p];
  outputs.insert(outputs.end(), function.outputs.begin(),
                 function.outputs.begin() + trajectory.phases[p].states());
  outputs.push_back(function.outputs.back());
  const Tape tape(functions.graph, function.inputs, outputs);
  const Matrix values = SampleAtPoints(functions.model, tape, trajectory, p);
  std::vector<double> sizes(outputs.size());
  for (int i = 0; i < values.rows(); ++i) {
    for (int c = switches; c < values.columns(); ++c)
      sizes[c] = std::max(sizes[c], std::abs(values(i, c)));
  }

  RatesAt rates(functions, trajectory, p, tape);
  const std::vector<double> taus = trajectory.phases[p].mesh.Taus();
  // A state may end on a switch, as a speed does at rest. The last point is left out for that.
  for (int i = 1; i + 1 < values.rows(); ++i) {
    for (int s = 0; s < switches; ++s) {
      if (values(i, s) == values(i - 1, s)) continue;
      double before = taus[i - 1], after = taus[i];
      for (int step = 0; step < 30; ++step) {
        const double middle = (before + after) / 2;
        (rates(middle, taus[i])[s] == values(i - 1, s) ? before : after) = middle;
      }
      const std::vector<double> left = rates(before, taus[i]), right = rates(after, taus[i]);
      for (int c = switches; c < values.columns(); ++c) {
        if (std::abs(right[c] - left[c]) > kLeastJump * sizes[c]) return after;
      }
    }
  }
  return std::nullopt;
}

}  // namespace bolza
