#include "core/methods/ipm/line_search.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/linalg/vector.h"

namespace bolza {
namespace {

constexpr int kMostCorrections = 4;
constexpr double kMultiplierSpread = 1e10;  // kappa_Sigma.
// A step this small changes the functions by less than their rounding.
constexpr double kTinyStep = 1e-13;
// What a projected step leaves of a distance or a multiplier that it would use up.
constexpr double kKeptShare = 0.1;

Filter::Point PointOf(const Values& values, double mu) {
  return {values.infeasibility, values.BarrierObjective(mu)};
}

}  // namespace

LineSearch::LineSearch(BarrierProblem& problem, NewtonSystem& newton)
    : problem_(&problem), newton_(&newton), rhs_(problem.size()) {}

// Not before the first step, since the Tracker may take them all.
void LineSearch::Allocate() {
  if (!direction_.w.empty()) return;
  trial_ = direction_ = problem_->ZeroIterate();
}

bool LineSearch::Prepare(State& state) {
  return problem_->Evaluate(state.at.w, state.values) && Differentiate(*problem_, state);
}

ConstSpan LineSearch::LagrangianGradient(const State& state) {
  rhs_ = state.dual_residual;
  AddLimitForces(problem_->sides(), state.at.z, rhs_);
  return rhs_;
}

void LineSearch::Aim(const State& state, double mu, ConstSpan bend) {
  Scale(rhs_, -1, state.dual_residual);
  SubtractBarrierGradient(problem_->sides(), state.at.w, mu, rhs_, bend);
}

double LineSearch::Slope(const State& state, double mu, const StepLimits& limits) const {
  return Dot(state.gradient, direction_.w) + mu * limits.barrier_slope;
}

double LineSearch::Probe(const State& state) {
  Allocate();
  const Iterate& at = state.at;
  Scale(rhs_, -1, state.dual_residual);
  newton_->Solve(rhs_, state.values.residual, direction_.w, direction_.y,
                 NewtonSystem::Effort::kRough);
  const StepLimits limits =
      StepMultipliers(problem_->sides(), at.w, at.z, direction_.w, 0, 1, direction_.z);
  bend_.resize(at.z.size());
  probed_ = true;
  return PredictGap(problem_->sides(), at.w, at.z, direction_.w, direction_.z, limits, bend_);
}

StepLimits LineSearch::Direction(const State& state, ConstSpan residual, double mu,
                                 ConstSpan bend) {
  newton_->Solve(rhs_, residual, direction_.w, direction_.y);
  const double fraction = std::max(0.99, 1 - mu);  // Equation (8).
  return StepMultipliers(problem_->sides(), state.at.w, state.at.z, direction_.w, mu, fraction,
                         direction_.z, bend);
}

// A point outside a function's domain fails here, so that the step is shortened.
bool LineSearch::Try(const State& state, double step) {
  AddScaled(trial_.w, state.at.w, step, direction_.w);
  return problem_->Evaluate(trial_.w, trial_values_);
}

// Steps: bends the rejected first trial back towards the constraints. Returns the
// accepted step along the corrected direction, or 0 with the plain direction restored.
double LineSearch::Correct(const State& state, double mu, double slope, StepLimits& limits,
                           Filter& filter) {
  const double first_step = limits.primal;
  corrected_ = state.values.residual;
  for (int correction = 0; correction < kMostCorrections; ++correction) {
    const double before = trial_values_.infeasibility;
    AddScaled(corrected_, trial_values_.residual, limits.primal, corrected_);
    limits = Direction(state, corrected_, mu);
    if (limits.primal > TrustedStep(*problem_, state, direction_.w) || !Try(state, limits.primal))
      break;
    if (filter.Accept(PointOf(state.values, mu), slope, first_step, PointOf(trial_values_, mu))) {
      return limits.primal;
    }
    if (trial_values_.infeasibility > 0.99 * before) break;
  }
  limits = Direction(state, state.values.residual, mu);
  return 0;
}

// Moves to the trial point, unless a derivative is not finite there.
bool LineSearch::Advance(double mu, double step, double dual_step, State& state) {
  AddScaled(trial_.y, state.at.y, step, direction_.y);
  AddScaled(trial_.z, state.at.z, dual_step, direction_.z);
  ClampMultipliers(problem_->sides(), trial_.w, mu, kMultiplierSpread, trial_.z);
  std::swap(state.at, trial_);
  if (Differentiate(*problem_, state)) {
    std::swap(state.values, trial_values_);
    return true;
  }
  std::swap(state.at, trial_);
  Differentiate(*problem_, state);
  return false;
}

// Near a solution, the few variables that reach their limits would cut the step for all. This takes
// the whole step, and stops those few short. It gets one trial, and only where the Newton model is
// convex.
double LineSearch::StepProjected(double mu, const StepLimits& limits, Filter& filter,
                                 State& state) {
  if (std::min(limits.primal, limits.dual) > 0.99 || problem_->elastic() ||
      newton_->convexification() > 0)
    return 0;
  const double step = TrustedStep(*problem_, state, direction_.w);
  if (step < std::max(limits.primal, 0.1)) return 0;
  AddScaled(trial_.w, state.at.w, step, direction_.w);
  ProjectInside(problem_->sides(), state.at.w, std::min(mu, kKeptShare), kKeptShare, trial_.w);
  const bool accepted =
      problem_->Evaluate(trial_.w, trial_values_) &&
      trial_values_.infeasibility <= std::max(state.values.infeasibility, 100 * mu) &&
      filter.Accept(PointOf(state.values, mu), Slope(state, mu, limits), step,
                    PointOf(trial_values_, mu));
  if (!accepted) return 0;
  const double dual_step = std::max(step, limits.dual);
  ProjectMultipliers(state.at.z, dual_step, kKeptShare, direction_.z);
  was_cut_ = false;
  return Advance(mu, step, dual_step, state) ? step : 0;
}

// Mehrotra's corrector. It need not descend, so it gets one trial and no search.
double LineSearch::StepCorrected(double mu, Filter& filter, State& state) {
  Aim(state, mu, bend_);
  const StepLimits limits = Direction(state, state.values.residual, mu, bend_);
  const double step = limits.primal;
  was_cut_ = false;
  if (const double whole = StepProjected(mu, limits, filter, state); whole > 0) return whole;
  if (std::min(step, limits.dual) < 0.1 || step > TrustedStep(*problem_, state, direction_.w) ||
      !Try(state, step))
    return 0;
  const bool accepted = filter.Accept(PointOf(state.values, mu), Slope(state, mu, limits), step,
                                      PointOf(trial_values_, mu));
  return accepted && Advance(mu, step, limits.dual, state) ? step : 0;
}

double LineSearch::Step(double mu, Filter& filter, State& state) {
  Allocate();
  if (std::exchange(probed_, false)) {
    if (const double step = StepCorrected(mu, filter, state); step > 0) return step;
  }
  Aim(state, mu);
  StepLimits limits = Direction(state, state.values.residual, mu);
  const double slope = Slope(state, mu, limits);
  if (!std::isfinite(slope)) return 0;
  if (const double whole = StepProjected(mu, limits, filter, state); whole > 0) return whole;
  const bool tiny = MaxNorm(direction_.w) < kTinyStep;
  const Filter::Point current = PointOf(state.values, mu);
  const double first = std::min(limits.primal, TrustedStep(*problem_, state, direction_.w));
  const double least = std::min(filter.LeastStep(current, slope), first);

  for (double step = first; step >= least && step > 0; step /= 2) {
    if (problem_->nlp().workers().ShouldStop()) break;
    if (!Try(state, step)) continue;
    double accepted =
        tiny || filter.Accept(current, slope, step, PointOf(trial_values_, mu)) ? step : 0;
    if (accepted == 0 && step == limits.primal &&
        trial_values_.infeasibility >= current.infeasibility) {
      accepted = Correct(state, mu, slope, limits, filter);
    }
    was_cut_ = step < limits.primal;
    if (accepted > 0 && Advance(mu, accepted, limits.dual, state)) return accepted;
  }
  return 0;
}

}  // namespace bolza
