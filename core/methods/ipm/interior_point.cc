#include "core/methods/ipm/interior_point.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/linalg/vector.h"
#include "core/methods/ipm/restoration.h"

namespace bolza {
namespace {

// Where rounding keeps the error from its tolerance, this many times the tolerance will do, once
// the error has stayed there for so many iterations.
constexpr double kAcceptableSlack = 100;
constexpr int kAcceptableIterations = 8;
constexpr double kRunaway = 1e9;  // In units of a variable's size.
constexpr int kMostRestorations = 20;
constexpr double kShortStep = 0.1;

}  // namespace

InteriorPoint::InteriorPoint(BarrierProblem& problem, Monitor& monitor)
    : problem_(&problem), monitor_(&monitor), newton_(problem), line_search_(problem, newton_) {}

Ending InteriorPoint::Solve(Iterate start, double mu, const Options& options) {
  state_.at = std::move(start);
  mu_ = mu;
  last_step_ = 1;
  convex_ = false;
  damping_ = options.damping;
  options_ = options;
  options_.quantities.insert(options_.quantities.begin(), {{"barrier", 0}, {"convexification", 0}});
  restorations_ = nonconvex_steps_ = 0;
  reason_.clear();
  best_.clear();
  tracker_.reset();
  if (options.tracked_switches) tracker_.emplace(*problem_, newton_, *options.tracked_switches);
  const Ending ending = Run();
  if (monitor_->ShouldStop() && ending != Ending::kConverged) reason_.clear();
  const bool stopped = ending == Ending::kStopped || (ending == Ending::kFailed && reason_.empty());
  if ((stopped || ending == Ending::kFailed) && !best_.empty()) {
    std::copy(best_.begin(), best_.end(), state_.at.w.begin());
    state_.values.nlp_objective = best_merit_.objective;
  }
  return stopped ? Ending::kStopped : ending;
}

Ending InteriorPoint::Run() {
  if (!(tracker_ ? tracker_->Prepare(state_) : line_search_.Prepare(state_)))
    return Fail("the functions are not finite at the start");
  if (!problem_->elastic() && MaxNorm(state_.at.y) == 0) EstimateMultipliers();
  filter_.Start(state_.values.infeasibility, options_.allowed_infeasibility);
  // From a guess, one short step shows that it is far from feasible. A warm start begins with some.
  short_steps_ = options_.damping > 0 ? 2 : -3;
  double step = 0, first_error = 0;
  for (int iteration = 0, acceptable = 0;; ++iteration) {
    MeasureErrors();
    KeepIfBest();
    const bool may_go_on = Report(step);
    acceptable = IsWithin(kAcceptableSlack) ? acceptable + 1 : 0;
    if (IsWithin(1) || acceptable > kAcceptableIterations) return Ending::kConverged;
    if (step > 0 && options_.is_enough && options_.is_enough(state_.at)) return Ending::kConverged;
    if (!may_go_on) return Ending::kStopped;
    const bool tired = iteration >= options_.max_iterations;
    if (IsUnbounded(tired ? 1e3 : kRunaway)) return Ending::kUnbounded;
    if (tired) {
      return Fail(absl::StrFormat("the KKT error is still %.1e after %d iterations on one mesh",
                                  errors_.kkt, iteration));
    }
    if (iteration == 0) first_error = errors_.kkt;
    // Whole steps have no safeguard, so they wander where the problem stays nonconvex.
    const bool slow = options_.impatient && iteration == 2 && errors_.kkt > first_error / 3;
    const bool astray = slow || (iteration >= 2 && !convex_);
    step = !tracker_ ? TakeStep() : astray ? 0 : TakeTrackedStep();
    if (step > 0) continue;
    if (tracker_) return Fail("the solution has moved too far to be tracked");
    if (const std::optional<Ending> ending = Recover()) return *ending;
  }
}

// The least-squares multipliers of equation (36), unless they are wild.
void InteriorPoint::EstimateMultipliers() {
  if (newton_.FactorLeastSquares()) {
    Vector rhs = state_.gradient, step(rhs.size());
    AddLimitForces(problem_->sides(), state_.at.z, rhs);
    Scale(rhs, -1, rhs);
    newton_.Solve(rhs, Vector(state_.at.y.size()), step, state_.at.y);
    if (!(MaxNorm(state_.at.y) <= 1e3)) Fill(state_.at.y, 0);
  }
  line_search_.Prepare(state_);
}

bool InteriorPoint::IsAtSaddle() {
  constexpr double kNoCurvature = 1e-5;
  if (convex_ || !newton_.Factor(state_.at, kNoCurvature)) return false;
  return newton_.convexification() > kNoCurvature;
}

double InteriorPoint::ObjectiveSize() const {
  const Scaling& scaling = problem_->nlp().scaling();
  return ObjectiveReference(state_.values.objective * scaling.objective, scaling) /
         scaling.objective;
}

void InteriorPoint::MeasureErrors() {
  const ConstSpan gradient = line_search_.LagrangianGradient(state_);
  const Complementarity products =
      MeasureComplementarity(problem_->sides(), state_.at.w, state_.at.z);
  const double multipliers = std::max(1.0, MaxNorm(state_.at.y) / 100);  // s_d.
  errors_.primal = MaxNorm(state_.values.residual);
  errors_.dual = SumNorm(gradient) / multipliers;
  errors_.gap = products.sum / ObjectiveSize();
  // On a fine mesh every single residual is small, so their integrals count too.
  errors_.kkt = std::max({MaxNorm(gradient) / multipliers, errors_.primal, products.largest,
                          std::max(errors_.dual, state_.values.infeasibility) / 100});
}

bool InteriorPoint::IsWithin(double slack) const {
  // The Tracker starts with the gap closed, so it ends as soon as its residuals are barely small
  // enough. They may then still be worth more than the gap.
  const double worth = tracker_ ? std::abs(Dot(state_.at.y, state_.values.residual)) : 0;
  if (worth > slack * options_.gap_tolerance * ObjectiveSize()) return false;
  return errors_.kkt <= slack * options_.tolerance && errors_.gap <= slack * options_.gap_tolerance;
}

// `runaway` is how many times its size a variable must have become.
bool InteriorPoint::IsUnbounded(double runaway) const {
  if (state_.values.objective > -1e3) return false;
  const double reach = MaxNorm(state_.at.w);
  return (reach > runaway || state_.values.objective < -1e3 * runaway) &&
         state_.values.infeasibility < 1e-6 * reach;
}

bool InteriorPoint::Report(double step) {
  options_.quantities[0].value = mu_;
  options_.quantities[1].value = step > 0 ? newton_.convexification() : 0;
  const Nlp& nlp = problem_->nlp();
  return monitor_->Report({.stage = options_.stage,
                           .objective = state_.values.nlp_objective * nlp.scaling().objective,
                           .infeasibility = problem_->Violation(state_.at.w, errors_.primal),
                           .optimality_error = errors_.kkt,
                           .step = step,
                           .intervals = nlp.intervals(),
                           .quantities = options_.quantities},
                          [&] { return nlp.Store(state_.at.w); });
}

// The best point is the cheapest of those that are all but feasible, or else the least infeasible.
void InteriorPoint::KeepIfBest() {
  const double violation = problem_->Violation(state_.at.w, MaxNorm(state_.values.residual));
  const Filter::Point merit{std::max(violation, 1e-7), state_.values.nlp_objective};
  if (!best_.empty() && std::pair(merit.infeasibility, merit.objective) >=
                            std::pair(best_merit_.infeasibility, best_merit_.objective)) {
    return;
  }
  best_merit_ = merit;
  best_.assign(state_.at.w.begin(), state_.at.w.begin() + problem_->variable_packs());
}

// What meets both tolerances.
double InteriorPoint::LeastBarrier() const {
  return std::min(options_.tolerance / problem_->largest_weight(),
                  options_.gap_tolerance * ObjectiveSize() / problem_->total_weight()) /
         2;
}

void InteriorPoint::RetreatIfNonconvex() {
  constexpr int kPatience = 8;
  const bool close = errors_.gap < options_.nonconvex_gap_tolerance / 4;
  nonconvex_steps_ = close && newton_.convexification() > 1e-5 ? nonconvex_steps_ + 1 : 0;
  if (nonconvex_steps_ < kPatience || options_.gap_tolerance >= options_.nonconvex_gap_tolerance)
    return;
  options_.gap_tolerance = options_.nonconvex_gap_tolerance;
  // The KKT error holds each product distance*z, so the heavier limits cannot follow mu up.
  problem_->CapWeights(options_.tolerance * problem_->total_weight() /
                       (options_.gap_tolerance * ObjectiveSize()));
  state_.values.barrier = BarrierValue(problem_->sides(), state_.at.w);
  mu_ = std::max(mu_, LeastBarrier());
  filter_.Clear();
}

// In place of step A-3. Steps that the limits block show that mu is too small for the multipliers,
// or for the infeasibility, and raise it. Near the central path, Mehrotra's predictor lowers it.
void InteriorPoint::UpdateBarrier() {
  if (problem_->sides().empty()) return;
  const double weight = problem_->total_weight();
  const double mean = errors_.gap * ObjectiveSize() / weight;  // Of distance*z.
  const double least = LeastBarrier();
  const double infeasibility = state_.values.infeasibility;
  // After a full step from a warm start, the next one will remove most of what is left.
  const double lag = last_step_ == 1 && IsWarm() ? 1e4 : 100;
  const double before = mu_;
  if (last_step_ < 0.5 && mean > mu_) {
    mu_ = mean;
  } else if (last_step_ < kShortStep && !line_search_.was_cut() && mu_ < 1e-2 * infeasibility) {
    mu_ *= 5;
  } else if (mean > 1.5 * least &&
             std::max(errors_.dual / 100, infeasibility / lag) <= std::max(mean, mu_)) {
    const double share = line_search_.Probe(state_) / (mean * weight);
    mu_ = std::min(mu_, std::max(least, std::max(share * share * share, 1e-4) * mean));
  }
  if (mu_ != before) filter_.Clear();
}

// As in the method of Levenberg and Marquardt, damping rises where the model fails, and fades fast.
void InteriorPoint::UpdateDamping() {
  if (line_search_.was_cut()) {
    const double least = 1e-2 * std::min(1.0, errors_.kkt);
    damping_ = std::clamp(4 * newton_.convexification(), least, 1e2);
  } else {
    damping_ = std::min(damping_ / 10, 100 * state_.values.infeasibility);
    if (damping_ < 1e-5) damping_ = 0;
  }
}

// Steps. Returns 0 if there is no step worth taking.
double InteriorPoint::TakeStep() {
  // A run of short steps only delays the restoration, the more so far from feasibility. But that
  // would cost a warm start its multipliers.
  const int patience = state_.values.infeasibility > 1e-2 && !IsWarm() ? 3 : 12;
  if (short_steps_ >= patience && !problem_->elastic()) return 0;
  if (!newton_.Factor(state_.at, damping_)) return 0;
  convex_ = newton_.convexification() == 0;
  RetreatIfNonconvex();
  UpdateBarrier();
  const double step = line_search_.Step(mu_, filter_, state_);
  UpdateDamping();
  last_step_ = step > 0 ? step : 1;
  short_steps_ = step < kShortStep ? short_steps_ + 1 : 0;
  return step;
}

double InteriorPoint::TakeTrackedStep() {
  if (!newton_.Factor(state_.at)) return 0;
  convex_ = newton_.convexification() == 0;
  if (!problem_->sides().empty()) mu_ = LeastBarrier();
  const double step = tracker_->Step(mu_, state_);
  if (step > 0) best_.clear();  // Its mesh may have moved.
  return step;
}

// Step A-9. Returns nothing if the iteration can go on.
std::optional<Ending> InteriorPoint::Recover() {
  short_steps_ = 0;
  if (monitor_->ShouldStop()) return Ending::kStopped;
  if (IsWithin(kAcceptableSlack)) return Ending::kConverged;
  if (++restorations_ > kMostRestorations || !options_.may_restore) {
    return Fail(
        absl::StrFormat("the line search keeps failing, at a KKT error of %.1e", errors_.kkt));
  }
  if (!problem_->elastic() && errors_.primal > kAcceptableSlack * options_.tolerance)
    return Restore();
  // Feasibility is not the trouble, or costs nothing: start afresh here, with a damped step.
  if (problem_->elastic()) problem_->CenterElastics(mu_, state_.at);
  filter_.Clear();
  if (!line_search_.Prepare(state_)) return Fail("the functions are not finite");
  for (double damping = 1e-4; damping < 1e9; damping *= 100) {
    if (newton_.Factor(state_.at, damping) && line_search_.Step(mu_, filter_, state_) > 0) {
      return std::nullopt;
    }
  }
  return Fail(absl::StrFormat("no step makes progress, at a KKT error of %.1e", errors_.kkt));
}

std::optional<Ending> InteriorPoint::Restore() {
  const double goal = std::max(0.05 * std::min(state_.values.infeasibility, 1.0),
                               kAcceptableSlack * options_.tolerance);
  const Ending ending = Restoration(*problem_, *monitor_, state_).Run(goal);
  if (ending == Ending::kFailed) return Fail("the search for a feasible point broke down");
  if (ending == Ending::kStopped) KeepIfBest();
  if (ending != Ending::kConverged) return ending;
  filter_.Clear();  // So large a fall is progress, whatever the filter remembers.
  // The restoration's own barrier is slight, and leaves variables hard against their limits.
  if (options_.damping > 0) {
    state_.at = problem_->ColdStart(problem_->PointOf(state_.at), mu_).value_or(state_.at);
  }
  ClampMultipliers(problem_->sides(), state_.at.w, mu_, 10, state_.at.z);
  damping_ = 1;
  Fill(state_.at.y, 0);
  if (!line_search_.Prepare(state_)) return Fail("the functions are not finite");
  EstimateMultipliers();
  return std::nullopt;
}

Ending InteriorPoint::Fail(std::string reason) {
  reason_ = std::move(reason);
  return Ending::kFailed;
}

}  // namespace bolza
