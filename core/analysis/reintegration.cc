#include "core/analysis/reintegration.h"

#include <algorithm>
#include <cmath>

namespace bolza {
namespace {

// A step's own error stays this far below the tolerance, or below the gap already found.
constexpr double kStepAccuracy = 0.05;
// Steps stay below this share of an interval and of the phase, so that little can hide in one.
constexpr double kLongestStep = 0.36;
constexpr double kLongestShare = 1.0 / 40;
constexpr double kShortestStep = 1e-11;
constexpr int kMostExplicitSteps = 120;
constexpr int kMostSteps = 1500;

// Of the next step, after one with this share of the allowed error. The power is -3/16: about the
// -1/5 that suits the steppers' order.
double Growth(double ratio) {
  const double fourth = std::sqrt(std::sqrt(ratio));
  return std::clamp(0.9 * std::sqrt(std::sqrt(fourth)) / fourth, 0.1, 5.0);
}

}  // namespace

Reintegration::Reintegration(const PhaseView& view, const IntervalBlock& block, double tolerance,
                             double objective_reference)
    : view_(&view),
      block_(&block),
      steppers_(view, block),
      tolerance_(tolerance),
      y_(view.states + 1),
      next_(y_),
      error_(y_),
      polynomial_(view.states) {
  for (int i = 0; i < view.states; ++i) inverse_sizes_.push_back(1 / view.sizes[i]);
  // The errors of the cost add up over the intervals.
  inverse_sizes_.push_back(std::sqrt(view.mesh.intervals()) / objective_reference);
}

// Each lane's error over what is allowed; NaN if a number is not finite.
Pack Reintegration::StepErrors() const {
  Pack ratios{}, sums{};
  for (size_t i = 0; i < error_.size(); ++i) {
    for (int lane = 0; lane < kLanes; ++lane) {
      const double error = std::abs(error_[i][lane]) * inverse_sizes_[i];
      ratios[lane] = std::max(ratios[lane], error);
      sums[lane] += error;
    }
  }
  for (int lane = 0; lane < kLanes; ++lane) {
    const double allowed = kStepAccuracy * std::max(tolerance_, gaps_[lane]);
    ratios[lane] = abandoned_[lane] ? 0 : std::isfinite(sums[lane]) ? ratios[lane] / allowed : NAN;
  }
  return ratios;
}

void Reintegration::Abandon(int lane) {
  abandoned_[lane] = true;
  gaps_[lane] = std::max(gaps_[lane], 1.0);
}

void Reintegration::Compare(double fraction) {
  block_->StatesAt(fraction, polynomial_);
  for (int i = 0; i < view_->states; ++i) {
    // An integral matters only at its end, and jumps at samples.
    if (view_->phase.states[i].role == Variable::Role::kIntegral) continue;
    for (int lane = 0; lane < kLanes; ++lane) {
      const double gap = std::abs(y_[i][lane] - polynomial_[i][lane]) * inverse_sizes_[i];
      if (!(gap > gaps_[lane]) || abandoned_[lane]) continue;
      gaps_[lane] = gap;
      worst_[lane] = i;
      if (gap > 1) Abandon(lane);
    }
  }
}

void Reintegration::Integrate() {
  const double longest_interval =
      *std::max_element(block_->lengths().lane, block_->lengths().lane + kLanes);
  const double longest = std::min(kLongestStep, kLongestShare / longest_interval);
  double at = 0, step = longest;
  for (int steps = 0; at < 1; ++steps) {
    stiff_ |= steps >= kMostExplicitSteps;
    step = at + 1.05 * step >= 1 ? 1 - at : step;
    stiff_ ? steppers_.StepImplicit(at, step, y_, next_, error_)
           : steppers_.StepExplicit(at, step, y_, next_, error_);
    const Pack ratios = StepErrors();
    double worst = 1e-10;
    for (int lane = 0; lane < kLanes; ++lane) {
      if (steps >= kMostSteps || (step < kShortestStep && !(ratios[lane] <= 1))) Abandon(lane);
      if (!abandoned_[lane])
        worst = std::max(worst, std::isnan(ratios[lane]) ? 1e10 : ratios[lane]);
    }
    if (worst <= 1) {
      at = step == 1 - at ? 1 : at + step;
      std::swap(y_, next_);
      steppers_.Accept(at);
      Compare(at);
    }
    step = std::min(longest, step * Growth(worst));
  }
}

// Adds what the combs' impulses in a lane's interval give to the integrals and the cost.
void Reintegration::AddSamples(int lane) {
  const Function& function = view_->function;
  const int k = block_->IntervalIn(lane);
  std::vector<double> inputs(function.inputs.size()), registers;
  std::vector<double> on(function.outputs.size()), off = on;
  std::copy(view_->trajectory.statics.begin(), view_->trajectory.statics.end(),
            inputs.begin() + view_->states + view_->controls);
  for (size_t c = 0; c < view_->phase.combs.size(); ++c) {
    const std::vector<double>& fractions = view_->phase.combs[c].fractions;
    const auto after = [&](int node) {
      return std::upper_bound(fractions.begin(), fractions.end(),
                              view_->mesh.nodes[node] + kSameNode);
    };
    for (auto tau = k == 0 ? fractions.begin() : after(k); tau != after(k + 1); ++tau) {
      view_->path.VariablesAt(view_->phase, std::min(*tau, view_->mesh.nodes[k + 1]), inputs);
      inputs[function.columns] = *tau - Nudge(view_->phase);
      for (const double impulse : {1.0, 0.0}) {
        inputs[function.columns + 1 + c] = impulse;
        function.values.Evaluate(inputs, impulse > 0 ? on : off, registers);
      }
      for (int i = 0; i < view_->states; ++i) y_[i][lane] += on[i] - off[i];
      y_.back()[lane] += on.back() - off.back();
    }
  }
}

// To first order, a gap at the interval's end costs the costate times the gap.
void Reintegration::Record(int lane, IntervalErrors& errors) {
  errors.dynamics = gaps_[lane];
  errors.state = worst_[lane];
  if (abandoned_[lane]) return;
  if (!view_->phase.combs.empty()) AddSamples(lane);
  const int k = block_->IntervalIn(lane);
  double cost = y_.back()[lane];
  for (int point = k * view_->mesh.degree; point < (k + 1) * view_->mesh.degree; ++point) {
    cost -= view_->shares[point] * view_->values(point, view_->function.rows);
  }
  for (int i = 0; i < view_->states; ++i) {
    const double gap = y_[i][lane] - view_->path.node_states(k + 1, i);
    cost += view_->path.node_costates(k + 1, i) * gap;
    if (std::abs(gap) * inverse_sizes_[i] <= errors.dynamics) continue;
    errors.dynamics = std::abs(gap) * inverse_sizes_[i];
    errors.state = i;
  }
  errors.objective += std::abs(cost);
}

void Reintegration::Check(std::span<IntervalErrors> errors) {
  block_->StatesAt(0, Span(y_).first(view_->states));
  y_.back() = gaps_ = Pack{};
  worst_ = {};
  abandoned_ = {};
  stiff_ = false;
  steppers_.Restart();
  Integrate();
  for (int lane = 0; lane < block_->count(); ++lane) Record(lane, errors[block_->IntervalIn(lane)]);
}

}  // namespace bolza
