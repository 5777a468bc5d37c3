#include "core/methods/scgra/gradient_restoration.h"

#include <algorithm>
#include <climits>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/linalg/vector.h"
#include "core/methods/scgra/cubic_search.h"

namespace bolza {
namespace {

using Stage = Iteration::Stage;

// How far inside its limits a guess starts, and how far the solution of another mesh.
constexpr double kColdMargin = 1e-2;
constexpr double kWarmMargin = 1e-6;
// The limits on the restoration within a cycle.
constexpr int kMostBisectionsInCycle = 2;
constexpr int kMostRestorationsInCycle = 12;
// A restoration has jammed after more short steps in a row than these.
constexpr double kShortStep = 0.05;
constexpr int kMostShortSteps = 4;
// A linearisation is kept for as long as each step with it leaves less than this share of P.
constexpr double kChordContraction = 1e-3;
// A restorative step that is softer than this no longer moves.
constexpr double kMostSoftness = 1e3;
// Where rounding bars the way to a derived epsilon2, so many times it will do.
constexpr double kAcceptableSlack = 100;

// It rises after a step that had to be cut, and fades after a whole one.
double NextSoftness(double softness, double step, double error) {
  if (step < 0.3) return std::max(10 * softness, 0.1 * std::min(1.0, std::sqrt(error)));
  if (step < 1) return softness;
  return softness > 1e-9 ? softness / 5 : 0;
}

}  // namespace

GradientRestoration::GradientRestoration(Nlp& nlp, Monitor& monitor, const Options& options,
                                         const Trajectory& start)
    : monitor_(&monitor),
      options_(options),
      form_(nlp),
      linear_(form_, options.state_weight),
      steepest_(form_.variable_packs()),
      direction_(steepest_),
      gradient_(steepest_),
      scratch_(steepest_),
      scratch_y_(form_.row_packs()) {
  const NlpPoint point = nlp.Load(start);
  started_ = form_.Start(point, start.has_multipliers ? kWarmMargin : kColdMargin, nominal_);
  y_ = form_.MultipliersOf(point);
}

Outcome GradientRestoration::Run(double accuracy) {
  accuracy_ = accuracy;
  Ending ending = started_ ? RunCycles() : Ending::kFailed;
  if (!started_) reason_ = "the functions are not finite at the start";
  if (ending == Ending::kFailed && monitor_->stop() != Monitor::Stop::kNone)
    ending = Ending::kStopped;
  return {ending, form_.TrajectoryOf(nominal_, has_gradient_ ? ConstSpan(y_) : ConstSpan()),
          ending == Ending::kFailed ? reason_ : "", Quantities(nominal_)};
}

// Section 10.
Ending GradientRestoration::RunCycles() {
  // The first cycle is a half cycle.
  if (!RestoreStart()) return Ending::kFailed;
  while (UpdateGradient()) {
    if (!Report(Stage::kOptimizing, nominal_, std::exchange(step_, 0))) return Ending::kStopped;
    if (const std::optional<Ending> ending = Nonconvergence()) return *ending;
    if (Release()) continue;
    // (192)
    if (optimality_error_ <= Epsilon2()) return Ending::kConverged;
    if (ConjugateCycle()) continue;
    const bool at_rounding = monitor_->stop() == Monitor::Stop::kNone && options_.epsilon2 == 0 &&
                             optimality_error_ <= kAcceptableSlack * Epsilon2();
    return at_rounding ? Ending::kConverged : Ending::kFailed;
  }
  return Ending::kFailed;
}

std::optional<Ending> GradientRestoration::Nonconvergence() {
  // (223)
  if (iterations_ > options_.most_iterations) {
    Fail(absl::StrFormat("the optimality error Q is still %.1e after %d iterations on one mesh",
                         optimality_error_, iterations_));
    return Ending::kFailed;
  }
  // (229)
  if (MaxNorm(nominal_.w) > options_.most_modulus) {
    Fail(absl::StrFormat("a variable has grown past %g times its size", options_.most_modulus));
    return nominal_.cost < -1e3 ? Ending::kUnbounded : Ending::kFailed;
  }
  return std::nullopt;
}

// Bisection jams where the linearised constraints are nearly singular. Then it starts again, with
// steps that are softened in the manner of Levenberg and Marquardt.
bool GradientRestoration::RestoreStart() {
  const Nominal start = nominal_;
  if (Restore(nominal_, Restoration::kFirst)) return true;
  if (monitor_->stop() != Monitor::Stop::kNone) return false;
  nominal_ = start;
  if (Restore(nominal_, Restoration::kSoftened)) return true;
  return Fail(reason_ + ", so the constraints may be impossible to meet");
}

// The restoration phase: section 4. That of a cycle soon gives up, since a shorter gradient step
// serves better.
bool GradientRestoration::Restore(Nominal& at, Restoration kind) {
  const bool in_cycle = kind == Restoration::kInCycle;
  const int most_iterations =
      std::min(options_.most_restorations, in_cycle ? kMostRestorationsInCycle : INT_MAX);
  const int most_bisections =
      std::min(options_.most_restoration_bisections, in_cycle ? kMostBisectionsInCycle : INT_MAX);
  double softness = 0;
  bool contracting = false;
  for (int iteration = 0, short_steps = 0; at.error > Epsilon1(); ++iteration) {
    // (224)
    if (iteration >= most_iterations) {
      return IsAtRounding(at) ||
             Fail(absl::StrFormat(
                 "the constraint error P is still %.1e after %d restorative iterations", at.error,
                 iteration));
    }
    const double before = at.error;
    if (contracting && ChordIteration(at)) continue;
    const double step = RestorativeIteration(at, softness, most_bisections);
    contracting = step == 1 && softness == 0 && at.error < kChordContraction * before;
    if (at.error > before / 2 && IsAtRounding(at)) break;
    short_steps = step < kShortStep ? short_steps + 1 : 0;
    if (kind != Restoration::kSoftened) {
      if (step == 0 || short_steps > kMostShortSteps) return false;
    } else {
      if (step == 0 && softness > kMostSoftness) return false;
      softness = NextSoftness(softness, step, at.error);
    }
  }
  return true;
}

// Returns the stepsize, or 0 if there is none.
double GradientRestoration::RestorativeIteration(Nominal& at, double softness,
                                                 int most_bisections) {
  if (monitor_->stop() != Monitor::Stop::kNone) return 0;
  if (!linear_.Factor(at, softness)) {
    Fail("the linearised constraints are singular or not finite");
    return 0;
  }
  linear_.Solve({}, at.c, scratch_, scratch_y_);
  // (194) and (195)
  for (int bisections = 0; bisections <= most_bisections; ++bisections) {
    const double step = std::ldexp(1.0, -bisections);
    if (!Vary(at, -step, scratch_, trial_)) continue;
    form_.FitSlacks(at, trial_);
    if (!(trial_.error < at.error)) continue;
    std::swap(at, trial_);
    Report(Stage::kRestoring, at, step);
    return step;
  }
  // (225)
  Fail(absl::StrFormat("no restorative step lowers the constraint error P from %.1e", at.error));
  return 0;
}

// Where the last linearisation was all but exact, it serves again. False if that gains too little.
bool GradientRestoration::ChordIteration(Nominal& at) {
  if (monitor_->stop() != Monitor::Stop::kNone) return false;
  linear_.Solve({}, at.c, scratch_, scratch_y_);
  if (!Vary(at, -1, scratch_, trial_)) return false;
  form_.FitSlacks(at, trial_);
  if (!(trial_.error < std::max(kChordContraction * at.error, Epsilon1()))) return false;
  std::swap(at, trial_);
  Report(Stage::kRestoring, at, 1);
  return true;
}

// Whether rounding may be all that keeps P from a derived epsilon1.
bool GradientRestoration::IsAtRounding(const Nominal& at) const {
  const double rounding = std::max(3e-9, 1e-12 * MaxNorm(at.w));
  return options_.epsilon1 == 0 && at.error <= rounding * rounding;
}

// The auxiliary functions (151), and Q. It solves for the change of the multipliers, so that the
// right-hand side, and with it the rounding, vanishes at the optimum.
bool GradientRestoration::SolveForGradient() {
  if (!linear_.Factor(nominal_))
    return Fail("the linearised constraints are singular or not finite");
  form_.AugmentedGradient(nominal_, y_, gradient_);
  Scale(gradient_, -1, gradient_);
  linear_.Solve(gradient_, {}, steepest_, scratch_y_);
  optimality_error_ = linear_.Product(steepest_, steepest_);
  if (!std::isfinite(optimality_error_)) return Fail("the gradient is not finite");
  AddScaled(y_, y_, 1, scratch_y_);
  has_gradient_ = true;
  return true;
}

// Directions are conjugate in one norm only, so the slacks are weighed anew at restarts alone.
bool GradientRestoration::UpdateGradient() {
  if (!SolveForGradient()) return false;
  const SlackScale scale{control_step_, optimality_error_};
  // Before a restart that is due anyway, new weights cost only a factorisation.
  const double tolerated = last_error_ > 0 ? 0.5 : 0.1;
  if (Staleness(form_, nominal_, y_, scale, linear_.metric()) <= tolerated * optimality_error_) {
    return true;
  }
  WeighSlacks(form_, y_, scale, linear_.metric());
  last_error_ = 0;
  return SolveForGradient();
}

// Completes a cycle with the directional coefficient (201), or else with (200).
bool GradientRestoration::ConjugateCycle() {
  // (218), (221) and (222)
  if (last_error_ > 0 && Cycle(optimality_error_ / last_error_)) return true;
  restarts_ += options_.conjugate && cycles_ > 0;
  // (226), (227) and (228)
  return Cycle(0);
}

bool GradientRestoration::Cycle(double gamma) {
  if (gamma > 0) {
    // (96): the last direction, made to satisfy the constraints as they are linearised now.
    Fill(gradient_, 0);
    AddProduct(gradient_, gamma, linear_.metric(), direction_);
    linear_.Solve(gradient_, {}, direction_, scratch_y_);
    AddScaled(direction_, direction_, 1, steepest_);
  } else {
    direction_ = steepest_;
  }
  // (160): -(Q + gamma*Z).
  const double slope = -linear_.Product(steepest_, direction_);
  if (!(slope < 0)) return Fail("rounding has cost the gradient its descent");

  int bisections = 0;
  std::optional<double> step = ChooseStepsize(slope, bisections);
  if (step) step = RestoreWithDescent(*step, options_.most_cycle_bisections, bisections);
  if (!step) {
    return Fail(
        absl::StrFormat("no step along the gradient lowers the objective, at an optimality "
                        "error Q of %.1e",
                        optimality_error_));
  }
  LearnStepsize(*step, bisections == 0 ? slope : 0);
  gamma_ = gamma;
  // (219) and (220)
  last_error_ = options_.conjugate && bisections == 0 ? optimality_error_ : 0;
  return true;
}

// (206) to (209).
std::optional<double> GradientRestoration::ChooseStepsize(double slope, int& bisections) {
  const auto is_allowed = [&](double step) {
    return Vary(nominal_, step, direction_, varied_) && varied_.error <= options_.most_error;
  };
  const auto probe = [&](double step) -> std::optional<SearchPoint> {
    if (!is_allowed(step) || MaxNorm(varied_.w) > 4 * options_.most_modulus ||
        !form_.Differentiate(varied_))
      return std::nullopt;
    form_.AugmentedGradient(varied_, y_, gradient_);
    return SearchPoint{step, Augmented(varied_), Dot(gradient_, direction_)};
  };
  const double before = Augmented(nominal_);
  auto [step, optimal] = CubicSearch(probe, {0, before, slope}, reference_step_, options_.epsilon3);
  for (bisections = optimal ? 0 : 1; bisections <= options_.most_gradient_bisections;
       ++bisections) {
    if (is_allowed(step) && Augmented(varied_) < before) return step;
    step /= 2;
  }
  return std::nullopt;
}

// (210): steps along the direction and restores, with ever shorter steps until I has fallen.
std::optional<double> GradientRestoration::RestoreWithDescent(double step, int most_bisections,
                                                              int& bisections) {
  for (int i = 0; i <= most_bisections && monitor_->stop() == Monitor::Stop::kNone;
       ++i, ++bisections, step /= 2) {
    if (Vary(nominal_, step, direction_, varied_) && Restore(varied_, Restoration::kInCycle) &&
        varied_.cost < nominal_.cost) {
      std::swap(nominal_, varied_);
      ++cycles_;
      return step_ = step;
    }
  }
  return std::nullopt;
}

// A cycle that moves slacks off 0, where that promises more than the gradient does.
bool GradientRestoration::Release() {
  const double gain = ReleaseSlacks(form_, nominal_, y_, release_reach_, scratch_);
  if (gain <= std::max(reference_step_ * optimality_error_, CostTolerance())) return false;
  direction_ = scratch_;
  last_error_ = gamma_ = 0;
  const double before = nominal_.cost;
  int bisections = 0;
  RestoreWithDescent(1, 0, bisections);
  release_reach_ =
      before - nominal_.cost > gain / 4 ? std::min(2 * release_reach_, 0.1) : release_reach_ / 10;
  return true;
}

// `slope` is that of J at the start of an optimal step, and else 0. Such a step measures J's
// curvature along the direction, of which the slacks' part is known.
void GradientRestoration::LearnStepsize(double step, double slope) {
  reference_step_ = step;
  long_step_ = std::max(step, 0.9 * long_step_);
  if (slope == 0) return;
  double curvature = -slope / step, length = linear_.Product(direction_, direction_);
  for (size_t l = 0; l < form_.limits().size(); ++l) {
    const double square = std::pow(form_.Slacks(direction_)[l], 2);
    curvature -= form_.LimitRows(y_)[l] * square;
    length -= form_.Slacks(linear_.metric())[l] * square;
  }
  const double measured = curvature > 0 ? length / curvature : INFINITY;
  const double damped = std::clamp(measured, control_step_ / 2, control_step_ * 2);
  control_step_ = std::clamp(damped, 1e-4, 1e3);
}

// (193)
bool GradientRestoration::Vary(const Nominal& from, double step, ConstSpan variation, Nominal& to) {
  to.w.resize(from.w.size());
  AddScaled(to.w, from.w, step, variation);
  return form_.Evaluate(to);
}

// (158)
double GradientRestoration::Augmented(const Nominal& at) const { return at.cost + Dot(y_, at.c); }

// A change of I that is too small to matter. Gradient steps gain much less than is left to gain.
double GradientRestoration::CostTolerance() const {
  const Scaling& scaling = form_.nlp().scaling();
  return 1e-2 * accuracy_ * ObjectiveReference(nominal_.cost * scaling.objective, scaling) /
         scaling.objective;
}

// An error P changes I by about its root, which must not hide the descent of a cycle.
double GradientRestoration::Epsilon1() const {
  if (options_.epsilon1 > 0) return options_.epsilon1;
  return std::clamp(std::pow(CostTolerance() / 10, 2), 1e-26, 1e-14);
}

double GradientRestoration::Epsilon2() const {
  return options_.epsilon2 > 0 ? options_.epsilon2 : CostTolerance() / long_step_;
}

std::vector<Quantity> GradientRestoration::Quantities(const Nominal& at) const {
  std::vector<Quantity> quantities = {{"P", at.error}};
  if (has_gradient_) quantities.push_back({"Q", optimality_error_});
  quantities.insert(quantities.end(), {{"gamma", gamma_},
                                       {"cycle", static_cast<double>(cycles_)},
                                       {"restarts", static_cast<double>(restarts_)}});
  return quantities;
}

bool GradientRestoration::Report(Stage stage, const Nominal& at, double step) {
  iterations_ += step > 0;
  const Nlp& nlp = form_.nlp();
  return monitor_->Report({.stage = stage,
                           .objective = at.cost * nlp.scaling().objective,
                           .infeasibility = std::sqrt(at.error),
                           .optimality_error = std::sqrt(optimality_error_),
                           .step = step,
                           .intervals = nlp.intervals(),
                           .quantities = Quantities(at)},
                          [&] { return nlp.Store(at.w); });
}

bool GradientRestoration::Fail(std::string reason) {
  reason_ = std::move(reason);
  return false;
}

}  // namespace bolza
