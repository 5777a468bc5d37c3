#include "core/methods/ipm/restoration.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/linalg/vector.h"

namespace bolza {
namespace {

constexpr int kMostIterations = 200;
// Before it calls a problem infeasible, it tries again with the dynamics this much dearer. That
// also moves the violations into the user's constraints, where they tell the cause.
constexpr double kStrictDefects = 1e4;

}  // namespace

Restoration::Restoration(BarrierProblem& problem, Monitor& monitor, State& state)
    : problem_(&problem),
      monitor_(&monitor),
      state_(&state),
      weights_(state.at.y.size()),
      compliance_(weights_),
      newton_(problem, compliance_),
      direction_(state.at),
      straight_(state.at),
      rhs_(state.at.w.size()),
      trial_(rhs_),
      weighted_(weights_) {}

// A defect is a rate times its interval's length, so its weight is its row's over that length.
void Restoration::Weigh(double defect_factor) {
  const Nlp& nlp = problem_->nlp();
  const Vector shares = nlp.RowShares();
  for (size_t i = 0; i < shares.size() * kLanes; ++i) {
    const double weight = Numbers(nlp.row_weights())[i], share = Numbers(shares)[i];
    Numbers(weights_)[i] = share > 0 ? weight * weight / share : 0;
  }
  for (const PhaseLayout& phase : nlp.layout().phases) {
    for (int block = 0; block < phase.blocks; ++block) {
      const Span defects = Span(weights_).subspan(phase.RowsOf(block), phase.Slot(phase.states));
      Scale(defects, defect_factor, defects);
    }
  }
  for (size_t i = 0; i < shares.size() * kLanes; ++i) {
    Numbers(compliance_)[i] = Numbers(weights_)[i] > 0 ? 1 / Numbers(weights_)[i] : 0;
  }
  violation_ = Violation(state_->values);
  mu_ = LargestBarrier();
  damping_ = 0.1 * std::min(std::sqrt(violation_), 1.0);
  ClampMultipliers(problem_->sides(), state_->at.w, mu_, 1, state_->at.z);
}

// The barrier stays a small part of what is minimised.
double Restoration::LargestBarrier() const {
  return 1e-2 * std::min(violation_, 1.0) / std::max(problem_->total_weight(), 1.0);
}

// Leaves the weighted residual, which is the gradient by the rows, in `weighted_`.
double Restoration::Violation(const Values& values) {
  Fill(weighted_, 0);
  AddProduct(weighted_, 1, weights_, values.residual);
  return Dot(weighted_, values.residual) / 2;
}

void Restoration::SolveFor(ConstSpan residual) {
  newton_.Solve(rhs_, residual, direction_.w, direction_.y);
  limits_ = StepMultipliers(problem_->sides(), state_->at.w, state_->at.z, direction_.w, mu_, 0.9,
                            direction_.z);
}

// The Gauss-Newton direction, or Newton's once that has stopped making quick progress.
bool Restoration::ComputeDirection() {
  Iterate& at = state_->at;
  Nlp& nlp = problem_->nlp();
  Scale(direction_.y, slow_steps_ >= 3 ? 1 : 0, at.y);
  if (!nlp.Differentiate(at.w, direction_.y, 0, trial_) || !newton_.Factor(at, damping_))
    return false;
  Fill(rhs_, 0);
  SubtractBarrierGradient(problem_->sides(), at.w, mu_, rhs_);
  SolveFor(state_->values.residual);
  // J dw = compliance*y - c, so the squares change at the rate c'y - c'Wc.
  slope_ =
      Dot(state_->values.residual, direction_.y) - 2 * violation_ + mu_ * limits_.barrier_slope;
  return std::isfinite(slope_);
}

// Whether the point `step` along the direction meets Armijo's condition for the step `promised`.
bool Restoration::Try(double step, double promised) {
  AddScaled(trial_, state_->at.w, step, direction_.w);
  trial_violation_ = problem_->Evaluate(trial_, trial_values_) ? Violation(trial_values_) : NAN;
  const double change =
      trial_violation_ - violation_ + mu_ * (trial_values_.barrier - state_->values.barrier);
  return change <= 0.1 * promised * slope_;
}

// A rejected trial shows how the rows curve along the direction. Taking that into the linearisation
// bends the step, so that it can follow a narrow valley. Returns the step along it, or 0.
double Restoration::TryBent(double step) {
  if (std::isnan(trial_violation_)) return 0;
  const Vector& residual = state_->values.residual;
  // shifted = c + (c(trial) - c - step*J dw)/step.
  Vector& shifted = trial_values_.residual;
  AddScaled(shifted, shifted, step - 1, residual);
  AddProduct(shifted, -step, compliance_, direction_.y);
  AddScaled(shifted, residual, 1 / step, shifted);
  std::swap(direction_, straight_);
  const StepLimits straight_limits = limits_;
  SolveFor(shifted);
  const double bent =
      std::min({step, limits_.primal, TrustedStep(*problem_, *state_, direction_.w)});
  if (bent > step / 2 && Try(bent, step)) return bent;
  std::swap(direction_, straight_);
  limits_ = straight_limits;
  return 0;
}

// Returns the step that it took, or 0.
double Restoration::SearchLine() {
  const double longest = limits_.primal;
  double step = std::min(longest, TrustedStep(*problem_, *state_, direction_.w));
  for (int trial = 0; trial < 30 && !monitor_->ShouldStop(); ++trial, step /= 2) {
    const double taken = Try(step, step) ? step : trial < 3 ? TryBent(step) : 0;
    if (taken == 0) continue;
    damping_ = step < longest ? std::max(3 * damping_, 1e-6) : damping_ * (step > 0.5 ? 0.2 : 0.7);
    Advance();
    return taken;
  }
  return 0;
}

void Restoration::Advance() {
  Iterate& at = state_->at;
  // Where the violations will not go away, the rows' own curvature matters.
  slow_steps_ = trial_violation_ > 0.99 * violation_ ? slow_steps_ + 1 : 0;
  violation_ = trial_violation_;
  std::swap(at.w, trial_);
  std::swap(state_->values, trial_values_);
  at.y = weighted_;
  AddScaled(at.z, at.z, limits_.dual, direction_.z);
  ClampMultipliers(problem_->sides(), at.w, mu_, 1e10, at.z);
}

bool Restoration::Report(double step) {
  const Nlp& nlp = problem_->nlp();
  const Quantity quantities[] = {{"barrier", mu_}, {"convexification", newton_.convexification()}};
  return monitor_->Report({.stage = Iteration::Stage::kRestoring,
                           .objective = state_->values.nlp_objective * nlp.scaling().objective,
                           .infeasibility = MaxNorm(state_->values.residual),
                           .optimality_error = std::abs(slope_),
                           .step = step,
                           .intervals = nlp.intervals(),
                           .quantities = quantities},
                          [&] { return nlp.Store(state_->at.w); });
}

Ending Restoration::Run(double goal) {
  problem_->CloseLinks(state_->at.w);  // They stay exact, so they must hold from the start.
  if (!problem_->Evaluate(state_->at.w, state_->values)) return Ending::kFailed;
  for (const double defect_factor : {1.0, kStrictDefects}) {
    Weigh(defect_factor);
    double checkpoint = violation_;
    for (int iteration = 1; iteration <= kMostIterations; ++iteration) {
      if (!ComputeDirection()) return monitor_->ShouldStop() ? Ending::kStopped : Ending::kFailed;
      const double step = SearchLine();
      if (!Report(step)) return Ending::kStopped;
      if (step > 0 && state_->values.infeasibility <= goal) return Ending::kConverged;
      const double barrier = mu_ * problem_->total_weight();
      const bool settled = step == 0 || -slope_ < 1e-7 * violation_ + 0.1 * barrier;
      if (settled && barrier <= 1e-5 * violation_ && (step == 0 || damping_ < 1e-2)) break;
      mu_ = std::min(settled ? mu_ / 10 : mu_, LargestBarrier());
      if (iteration % 20 == 0 && violation_ > 0.99 * std::exchange(checkpoint, violation_)) break;
    }
  }
  return Ending::kInfeasible;
}

}  // namespace bolza
