#include "core/analysis/path_search.h"

#include <algorithm>
#include <cmath>

namespace bolza {
namespace {

// With constraints to search, samples lie about this close in tau, or closer.
constexpr double kWidestSpacing = 1.0 / 400;
// A control may jump, and then no polynomial fits it at every instant. So a constraint on a control
// counts less, in proportion, in an interval shorter than this share of the phase.
constexpr double kInstant = 1e-2;
constexpr int kClimbingSteps = 24;

double Excess(const PathLimit& limit, double value) {
  return std::isnan(value) ? INFINITY : std::max(value - limit.upper, limit.lower - value);
}

// A multiplier's polynomial may swing to a sign that its limit does not allow.
double Admissible(const PathLimit& limit, double multiplier, double value) {
  if (limit.IsEquality()) return multiplier;
  return value - limit.upper >= limit.lower - value ? std::max(multiplier, 0.0)
                                                    : std::min(multiplier, 0.0);
}

}  // namespace

double GainWithin(double slope, double curvature, double reach) {
  const double steepness = std::abs(slope);
  if (curvature * reach > steepness) return steepness * steepness / (2 * curvature);
  return reach * (steepness - std::max(curvature, 0.0) * reach / 2);
}

PathSearch::PathSearch(const PhaseView& view, const IntervalBlock& block, double tolerance)
    : view_(&view),
      block_(&block),
      tolerance_(tolerance),
      runner_(view.probes.between_points, 1),
      start_weights_(view.mesh.basis().ControlWeights(0)),
      end_weights_(view.mesh.basis().ControlWeights(1)),
      inputs_(view.function.inputs.size()),
      scalar_outputs_(view.probes.between_points.output_count()) {
  int input = view.states + view.controls;
  for (const double value : view.trajectory.statics)
    runner_.Fill(input, value), inputs_[input++] = value;
  runner_.Fill(static_cast<int>(inputs_.size()) - 1, 1);
}

void PathSearch::ChooseSamples(int parts) {
  if (parts == parts_) return;
  parts_ = parts;
  const Basis& gauss = Basis::Of(Scheme::kGauss, std::min(view_->mesh.degree + 1, kMaxDegree));
  fractions_ = weights_ = {0};
  for (int part = 0; part < parts; ++part) {
    for (int j = 0; j < gauss.degree; ++j) {
      fractions_.push_back((part + gauss.points[j]) / parts);
      weights_.push_back(gauss.weights[j] / parts);
    }
  }
  fractions_.push_back(1);
  weights_.push_back(0);
  variables_.resize(fractions_.size() * (view_->states + view_->controls));
  multipliers_.resize(fractions_.size() * view_->probes.limits.size());
  outputs_.resize(fractions_.size() * scalar_outputs_.size());
  excesses_.resize(fractions_.size());
}

void PathSearch::Sample() {
  const Function& function = view_->function;
  const size_t states = view_->states, columns = states + view_->controls;
  const size_t limits = view_->probes.limits.size();
  for (size_t s = 0; s < fractions_.size(); ++s) {
    block_->StatesAt(fractions_[s], {runner_.input(0), states});
    block_->ControlsAt(fractions_[s], {runner_.input(view_->states), columns - states});
    block_->CostatesAt(fractions_[s], {runner_.input(function.first_weight), states});
    const Span multipliers = Span(multipliers_).subspan(s * limits, limits);
    block_->MultipliersAt(fractions_[s], multipliers);
    for (int r = 0; r < std::ssize(view_->phase.path); ++r) {
      const PathLimit& limit = view_->probes.limits[r];
      const double least = std::isfinite(limit.lower) ? -INFINITY : 0;
      const double most = std::isfinite(limit.upper) ? INFINITY : 0;
      Pack& weight = *runner_.input(function.first_weight + view_->states + r);
      for (int lane = 0; lane < kLanes; ++lane)
        weight[lane] = std::clamp(multipliers[r][lane], least, most);
    }
    *runner_.input(function.columns) = block_->TauAt(fractions_[s]);
    runner_.Run();
    std::copy_n(runner_.input(0), columns,
                variables_.begin() + static_cast<ptrdiff_t>(s * columns));
    for (int k = 0; k < std::ssize(scalar_outputs_); ++k) {
      outputs_[s * scalar_outputs_.size() + k] = *runner_.output(k);
    }
  }
}

const Pack& PathSearch::ValueOf(const PathLimit& limit, int sample) const {
  return limit.kind == PathLimit::Kind::kConstraint
             ? outputs_[sample * scalar_outputs_.size() + limit.index]
             : variables_[sample * (view_->states + view_->controls) + limit.index];
}

double PathSearch::ExcessAt(const PathLimit& limit, double tau) {
  view_->path.VariablesAt(view_->phase, tau, inputs_);
  if (limit.kind != PathLimit::Kind::kConstraint) return Excess(limit, inputs_[limit.index]);
  inputs_[view_->function.columns] = tau;
  view_->probes.between_points.Evaluate(inputs_, scalar_outputs_, registers_);
  return Excess(limit, scalar_outputs_[limit.index]);
}

// Golden-section search for the largest excess between two values of tau.
double PathSearch::Climb(const PathLimit& limit, double low, double high, double& tau) {
  constexpr double kGolden = 0.3819660112501051;
  tau = low + kGolden * (high - low);
  double best = ExcessAt(limit, tau);
  for (int step = 0; step < kClimbingSteps; ++step) {
    const bool right = high - tau > tau - low;
    const double trial = tau + kGolden * ((right ? high : low) - tau);
    const double excess = ExcessAt(limit, trial);
    if (excess > best) {
      (right ? low : high) = tau;
      tau = trial;
    } else {
      (right ? high : low) = trial;
    }
    const double change = std::abs(excess - best);
    best = std::max(best, excess);
    if (step >= 5 && change < 1e-3 * std::abs(best)) break;
  }
  return best;
}

void PathSearch::CheckLimit(int l, int lane, IntervalErrors& errors) {
  const PathLimit& limit = view_->probes.limits[l];
  const int k = block_->IntervalIn(lane);
  const double start = view_->mesh.nodes[k], length = view_->mesh.Length(k);
  const bool instant = limit.from == limit.to;
  if (!instant && (start + length <= limit.from + kSameNode || start >= limit.to - kSameNode))
    return;
  const double discount = limit.HasControl() && !instant ? std::min(1.0, length / kInstant) : 1;
  const double scale = discount / view_->limit_sizes(k, l);
  const auto record = [&](double excess, double tau) {
    if (std::min(excess * scale, 1e3) <= errors.constraint) return;
    errors.constraint = std::min(excess * scale, 1e3);
    errors.limit = l;
    errors.peak = tau;
  };
  double cost = 0;  // To first order, leaving a limit costs the multiplier times the distance.
  for (int s = 0; s < count(); ++s) {
    const double tau = start + fractions_[s] * length;
    excesses_[s] = -INFINITY;
    if (tau < limit.from - kSameNode || tau > limit.to + kSameNode) continue;
    const double value = ValueOf(limit, s)[lane];
    record(excesses_[s] = Excess(limit, value), tau);
    const double multiplier = multipliers_[s * view_->probes.limits.size() + l][lane];
    const double pushing = Admissible(limit, multiplier, value);
    if (pushing != 0 && weights_[s] > 0)
      cost += weights_[s] * pushing * (value - (pushing > 0 ? limit.upper : limit.lower));
  }
  if (instant) return;
  errors.objective += std::abs(cost) * length;
  // A peak between samples can pass them by about as much as they differ.
  for (int s = 0; s < count() && !limit.IsEquality(); ++s) {
    const int before = std::max(s - 1, 0), after = std::min(s + 1, count() - 1);
    const double drop = excesses_[s] - std::min(excesses_[before], excesses_[after]);
    if (excesses_[s] < std::max(excesses_[before], excesses_[after]) || !std::isfinite(drop))
      continue;
    const double most = (excesses_[s] + drop) * scale;
    if (most <= 0.7 * tolerance_ || most <= 1.5 * errors.constraint) continue;
    double tau = 0;
    const double excess =
        Climb(limit, start + fractions_[before] * length, start + fractions_[after] * length, tau);
    record(excess, tau);
  }
}

// How far a control's polynomial may be from the true control: its jumps at the interval's ends.
double PathSearch::Unresolved(int control, int interval) const {
  const Bounds& bounds = view_->phase.controls[control].bounds;
  const auto at = [&](int k, const Weights& weights) {
    double sum = 0;
    for (int j = 0; j < view_->mesh.degree; ++j) {
      sum +=
          weights[j] * view_->path.variables(k * view_->mesh.degree + j, view_->states + control);
    }
    return std::clamp(sum, bounds.lower.value, bounds.upper.value);
  };
  if (view_->mesh.intervals() == 1) return view_->sizes[view_->states + control];
  double jump = 0;
  for (int k = std::max(interval, 1); k <= std::min(interval + 1, view_->mesh.intervals() - 1);
       ++k) {
    jump = std::max(jump, std::abs(at(k, start_weights_) - at(k - 1, end_weights_)));
  }
  return jump;
}

// By the maximum principle, the objective would gain the integral of what H gains by a better
// control. Where H is flat, as on a singular arc, the move is held to what the mesh leaves
// unresolved.
void PathSearch::CheckControl(int control, int lane, IntervalErrors& errors) const {
  const int k = block_->IntervalIn(lane);
  const int column = view_->states + control;
  const double lower = view_->phase.controls[control].bounds.lower.value;
  const double upper = view_->phase.controls[control].bounds.upper.value;
  const double size = view_->sizes[column];
  const double unresolved = Unresolved(control, k);
  const auto output = [&](int s, int offset) {
    return outputs_[s * scalar_outputs_.size() + view_->phase.path.size() + control + offset][lane];
  };
  for (int s = 0; s < count(); ++s) {
    const double slope = output(s, 0), curvature = output(s, view_->controls);
    if (!std::isfinite(slope + curvature)) continue;
    const double value = variables_[s * (view_->states + view_->controls) + column][lane];
    const double room = slope > 0 ? value - lower : upper - value;
    const bool held = (slope > 0 ? upper - value : value - lower) < 1e-3 * size;
    const double reach = std::min(room, held ? 2 * size : unresolved);
    double weight = weights_[s];
    if (weight == 0 && held) {
      // A switch that sits on a node may belong just inside the interval, before any other sample.
      // The triangle up to there counts twice, since other switches would follow it.
      const int inner = s == 0 ? 1 : s - 1;
      const double crossing = slope / (slope - output(inner, 0));
      if (crossing > 0 && crossing < 1)
        weight = crossing * std::abs(fractions_[inner] - fractions_[s]);
    }
    if (weight == 0) continue;
    const double share = weight * view_->mesh.Length(k);
    errors.objective += share * GainWithin(slope, curvature, reach);
    errors.stationarity += share * std::abs(slope) * std::min(room, size);
  }
}

void PathSearch::Check(std::span<IntervalErrors> errors) {
  const double longest = *std::max_element(block_->lengths().lane, block_->lengths().lane + kLanes);
  const double spacing = view_->phase.path.empty() ? 1 : kWidestSpacing;
  const int least = view_->mesh.degree == kMaxDegree ? 2 : 1;
  ChooseSamples(std::max(
      least, static_cast<int>(std::lround(longest / (spacing * (view_->mesh.degree + 1))))));
  Sample();
  for (int lane = 0; lane < block_->count(); ++lane) {
    IntervalErrors& own = errors[block_->IntervalIn(lane)];
    for (int l = 0; l < std::ssize(view_->probes.limits); ++l) {
      if (view_->probes.limits[l].kind != PathLimit::Kind::kControl) CheckLimit(l, lane, own);
    }
    for (int control = 0; control < view_->controls; ++control) CheckControl(control, lane, own);
  }
}

}  // namespace bolza
