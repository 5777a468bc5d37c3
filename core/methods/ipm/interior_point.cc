#include "core/methods/ipm/interior_point.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/linalg/vector.h"
#include "core/methods/ipm/restoration.h"
#include "core/methods/ipm/tune.h"

namespace bolza {
namespace {

// Where rounding keeps the error from its tolerance, this many times the tolerance will do, once
// the error has stayed there for so many iterations.
constexpr double kAcceptableSlack = 100;
constexpr int kAcceptableIterations = 8;
constexpr double kRunaway = 1e9;  // In units of a variable's size.
constexpr int kMostRestorations = 20;

}  // namespace

InteriorPoint::InteriorPoint(BarrierProblem& problem, Monitor& monitor)
    : problem_(&problem), monitor_(&monitor), newton_(problem), line_search_(problem, newton_) {}

Ending InteriorPoint::Solve(Iterate start, double mu, const Options& options) {
  state_.at = std::move(start);
  mu_ = mu; last_step_ = 0;
  convex_ = false;
  damping_ = options.damping;
  options_ = options;
  options_.quantities.insert(options_.quantities.begin(), {{"barrier", 0}, {"convexification", 0}});
  restorations_ = short_steps_ = 0;
  best_.clear();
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
  if (!line_search_.Prepare(state_)) return Fail("the functions are not finite at the start");
  if (!problem_->elastic() && MaxNorm(state_.at.y) == 0) EstimateMultipliers();
  filter_.Start(state_.values.infeasibility);
  // From a cold start, one short step is enough to show that the guess is far from feasible.
  if (options_.damping > 0) short_steps_ = Tune("SHORT0", 2);
  double step = 0;
  for (int iteration = 0, acceptable = 0;; ++iteration) {
    MeasureErrors();
    KeepIfBest();
    const bool may_go_on = Report(step);
    acceptable = IsWithin(kAcceptableSlack) ? acceptable + 1 : 0;
    if (IsWithin(1) || acceptable > kAcceptableIterations) return Ending::kConverged;
    if (step > 0 && options_.is_enough && options_.is_enough(state_.at)) return Ending::kConverged;
    if (!may_go_on) return Ending::kStopped;
    if (IsUnbounded()) return Ending::kUnbounded;
    if (iteration >= options_.max_iterations) {
      return Fail(absl::StrFormat("the KKT error is still %.1e after %d iterations on one mesh",
                                  errors_.kkt, iteration));
    }
    step = TakeStep();
    if (step > 0) continue;
    if (const std::optional<Ending> ending = Recover()) return *ending;
  }
}

// The least-squares multipliers of equation (36), unless they are wild.
void InteriorPoint::EstimateMultipliers() {
  if (Tune("LS", 1) > 0 && newton_.FactorLeastSquares()) {
    Vector rhs = state_.gradient, step(rhs.size());
    AddLimitForces(problem_->sides(), state_.at.z, rhs);
    Scale(rhs, -1, rhs);
    newton_.Solve(rhs, Vector(state_.at.y.size()), step, state_.at.y);
    if (!(MaxNorm(state_.at.y) <= Tune("YMAX", 1e3))) Fill(state_.at.y, 0);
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
  scratch_ = state_.dual_residual;
  AddLimitForces(problem_->sides(), state_.at.z, scratch_);
  const Complementarity products =
      MeasureComplementarity(problem_->sides(), state_.at.w, state_.at.z, 0);
  const double multipliers = std::max(1.0, MaxNorm(state_.at.y) / 100);  // s_d.
  errors_.primal = MaxNorm(state_.values.residual);
  errors_.dual = SumNorm(scratch_) / multipliers;
  errors_.gap = products.sum / ObjectiveSize();
  // On a fine mesh every single residual is small, so their integrals count too.
  errors_.kkt = std::max({MaxNorm(scratch_) / multipliers, errors_.primal, products.largest,
                          std::max(errors_.dual, state_.values.infeasibility) / Tune("SUMS", 100)});
}

// E_mu of equation (5), as integrals.
double InteriorPoint::BarrierError() const {
  const double deviation =
      MeasureComplementarity(problem_->sides(), state_.at.w, state_.at.z, mu_).deviation;
  return std::max(
      {errors_.dual, state_.values.infeasibility, deviation / problem_->total_weight()});
}

bool InteriorPoint::IsWithin(double slack) const {
  return errors_.kkt <= slack * options_.tolerance && errors_.gap <= slack * options_.gap_tolerance;
}

bool InteriorPoint::IsUnbounded() const {
  if (state_.values.objective > -1e3) return false;
  const double reach = MaxNorm(state_.at.w);
  return (reach > kRunaway || state_.values.objective < -1e3 * kRunaway) &&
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

// Step A-3, with equation (7).
void InteriorPoint::LowerBarrier() {
  if (problem_->sides().empty()) return;
  const double least =
      std::min(options_.tolerance / problem_->largest_weight(),
               options_.gap_tolerance * ObjectiveSize() / problem_->total_weight()) /
      2;
  if (Tune("PROBE", 1) > 0) {
    const double mean = errors_.gap * ObjectiveSize() / problem_->total_weight();
    const double error = std::max(errors_.dual * Tune("DUALW", 1), state_.values.infeasibility);
    if (mean > Tune("UP", 1) * mu_ && last_step_ < Tune("UPSTEP", 0.5) && last_step_ > 0) {
      mu_ = Tune("UPTO", 1) * mean; filter_.Clear(); return;
    }
    if (last_step_ > 0 && last_step_ < Tune("BLOCK", 0.1) && !line_search_.was_cut() && mu_ < Tune("BLOCKMAX", 0.1) * state_.values.infeasibility) { mu_ *= Tune("BLOCKUP", 5); filter_.Clear(); return; }
    if (mean < 1.5 * least || error > Tune("KPROBE", 100) * std::max(mean, mu_)) return;
    const double share = line_search_.Probe(state_) / (mean * problem_->total_weight());
    const double wanted = std::max({least, std::pow(share, Tune("POW", 3)) * mean, Tune("FLOOR", 1e-4) * mean, Tune("EFLOOR", 0) * error});
    if (wanted < mu_ || Tune("RISE", 0) > 0) { mu_ = wanted; filter_.Clear(); }
    return;
  }
  while (mu_ > 1.5 * least && BarrierError() <= Tune("KEPS", 10) * mu_) {
    mu_ = std::max(least, std::min(Tune("KMU", 0.2) * mu_, std::pow(mu_, Tune("TMU", 1.5))));
    filter_.Clear();
  }
}

// Returns 0 if there is no step worth taking.
double InteriorPoint::TakeStep() {
  // A run of short steps that are stuck against the limits only delays the restoration.
  if (short_steps_ >= Tune("SHORT", 3) && !problem_->elastic() &&
      state_.values.infeasibility > Tune("SHORTTHETA", 1e-2))
    return 0;
  if (!newton_.Factor(state_.at, damping_)) return 0;
 LowerBarrier();
  const double step = line_search_.Step(mu_, filter_, state_);
  convex_ = newton_.convexification() == 0;
  last_step_ = step;
 // As in the method of Levenberg and Marquardt, damping rises where the model fails, and fades
  // fast.
  if (line_search_.was_cut()) {
    damping_ =
        std::min(Tune("DMAX", 1e2), std::max(Tune("DUP", 4) * newton_.convexification(),
                                             Tune("DMIN", 1e-2) * std::min(1.0, errors_.kkt)));
  } else {
    damping_ = std::min(damping_ * (1 - Tune("DDOWN", 0.9) * std::max(step, Tune("DSTEP", 1))),
                        Tune("DTHETA", 100) * state_.values.infeasibility);
    if (damping_ < Tune("DZERO", 1e-5)) damping_ = 0;
  }
  short_steps_ = step < Tune("SHORTSTEP", 0.1) ? short_steps_ + 1 : 0;
  return step;
}

// Step A-9. Returns nothing if the iteration can go on.
std::optional<Ending> InteriorPoint::Recover() {
  short_steps_ = 0;
  if (monitor_->ShouldStop()) return Ending::kStopped;
  if (IsWithin(kAcceptableSlack)) return Ending::kConverged;
  if (++restorations_ > kMostRestorations) {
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
  filter_.Add({state_.values.infeasibility, state_.values.BarrierObjective(mu_)});
  const double goal = Tune("RESTO", 0.1) * std::min(state_.values.infeasibility, Tune("RGOAL", 1));
  const double feasible = kAcceptableSlack * options_.tolerance;
  const Ending ending = Restoration(*problem_, *monitor_, state_).Run([&](const Values& values) {
    return values.infeasibility <= std::max(goal, feasible);
  });
  // Ten times less infeasible is progress, whatever the filter remembers.
  filter_.Clear();
  if (ending == Ending::kFailed) return Fail("the search for a feasible point broke down");
  if (ending == Ending::kStopped) KeepIfBest();
  if (ending != Ending::kConverged) return ending;
  if (Tune("RPUSH", 1) > 0 && options_.damping > 0) { if (auto pushed = problem_->ColdStart(problem_->PointOf(state_.at), mu_)) state_.at = *std::move(pushed); }
 ClampMultipliers(problem_->sides(), state_.at.w, mu_, Tune("RSPREAD", 10), state_.at.z);
  damping_ = Tune("DRESTO", 1);
  Fill(state_.at.y, 0);
  if (!line_search_.Prepare(state_)) return Fail("the functions are not finite");
  EstimateMultipliers();
  return std::nullopt;
}

Ending InteriorPoint::Fail(std::string reason) {
  reason_ = std::move(reason);
  return Ending::kFailed;
}

Trajectory InteriorPoint::CurrentTrajectory() const {
  const NlpPoint point = problem_->PointOf(state_.at);
  Trajectory trajectory = problem_->nlp().Store(point.x, point.y, point.z);
  trajectory.objective = problem_->nlp().ModelObjective(point.x, state_.values.nlp_objective);
  return trajectory;
}

}  // namespace bolza
