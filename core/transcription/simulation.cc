#include "core/transcription/simulation.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "core/linalg/dense_lu.h"

namespace bolza {
namespace {

// About so many steps cross a phase, however many points it has.
constexpr double kSteps = 64;
// A state may outgrow its start, and what its first rate would add to that, by this factor.
constexpr double kMostGrowth = 300;

class Simulator {
 public:
  Simulator(const Function& function, const Phase& phase, const std::vector<double>& statics)
      : function_(function),
        phase_(phase),
        states_(static_cast<int>(phase.states.size())),
        inputs_(function.inputs.size()),
        rates_(function.outputs.size()),
        slopes_(function.derivatives.output_count()) {
    std::copy(statics.begin(), statics.end(),
              inputs_.begin() + function.columns - std::ssize(statics));
  }

  bool Run(PhaseTrajectory& path) {
    std::copy_n(path.node_states.Row(0).begin(), states_, inputs_.begin());
    const std::vector<double> taus = path.mesh.Taus();
    double at = 0;
    for (int i = 0; i < path.mesh.points(); ++i) {
      const std::span<double> variables = path.variables.Row(i);
      std::copy(variables.begin() + states_, variables.end(), inputs_.begin() + states_);
      if (taus[i] - at >= 0.5 / kSteps || taus[i] == taus.back()) {
        if (!Step(taus[i], taus[i] - at)) return false;
        at = taus[i];
      }
      std::copy_n(inputs_.begin(), states_, variables.begin());
      std::copy_n(inputs_.begin(), states_, path.node_states.Row(i / path.mesh.degree + 1).begin());
    }
    return true;
  }

 private:
  // x += (I - step*J)^-1 step*f.
  bool Step(double tau, double step) {
    inputs_[function_.columns] = tau;
    function_.values.Evaluate(inputs_, rates_, registers_);
    function_.derivatives.Evaluate(inputs_, slopes_, registers_);
    std::vector<double> matrix(static_cast<size_t>(states_) * states_);
    for (int i = 0; i < states_; ++i) matrix[i * states_ + i] = 1;
    for (size_t e = 0; e < function_.jacobian.size(); ++e) {
      const auto [row, column] = function_.jacobian[e];
      if (row >= states_ || column >= states_ || !std::isfinite(slopes_[e])) continue;
      // Growth is left explicit, since an implicit step could turn its sign.
      matrix[row * states_ + column] -=
          step * (row == column ? std::min(slopes_[e], 0.0) : slopes_[e]);
    }
    DenseLu(states_, std::move(matrix)).Solve(rates_.data());
    for (int i = 0; i < states_; ++i) {
      if (std::ssize(reach_) == i)
        reach_.push_back(kMostGrowth * std::max({std::abs(inputs_[i]), std::abs(rates_[i]), 1.0}));
      const double next = inputs_[i] + step * rates_[i];
      if (!(std::abs(next) < reach_[i])) return false;
      inputs_[i] = std::clamp(next, phase_.states[i].bounds.lower.value,
                              phase_.states[i].bounds.upper.value);
    }
    return true;
  }

  const Function& function_;
  const Phase& phase_;
  const int states_;
  std::vector<double> inputs_, rates_, slopes_, registers_, reach_;
};

}  // namespace

bool Simulate(const Functions& functions, Trajectory& trajectory) {
  const std::vector<Phase>& phases = functions.model.phases;
  for (size_t p = 0; p < phases.size(); ++p) {
    for (int i = 0; p > 0 && i < std::ssize(phases[p].states); ++i) {
      const PhaseTrajectory& before = trajectory.phases[p - 1];
      for (int b = 0; b < before.states() && !phases[p].states[i].fixed_initial; ++b) {
        if (phases[p - 1].states[b].name != phases[p].states[i].name) continue;
        trajectory.phases[p].node_states(0, i) = before.node_states(before.mesh.intervals(), b);
      }
    }
    if (!Simulator(functions.phases[p], phases[p], trajectory.statics).Run(trajectory.phases[p]))
      return false;
  }
  return true;
}

}  // namespace bolza
