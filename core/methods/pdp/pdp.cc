#include "core/methods/pdp/pdp.h"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_format.h"
#include "core/methods/pdp/step_rule.h"
#include "core/methods/pdp/subproblem.h"
#include "core/methods/refinement.h"

namespace bolza {
namespace {

constexpr std::string_view kRules[] = {"1", "2", "hybrid"};
constexpr MethodOption kRule{.name = "step_rule", .fallback = "hybrid", .choices = kRules};
constexpr MethodOption kHybridSteps{"hybrid_steps", "2", 0, 1e6};
constexpr MethodOption kFirstPenalty{"penalty", "1", 1e-9, 1e6};
constexpr MethodOption kAlpha{"alpha", "1", 1e-9, 1e12};
constexpr MethodOption kMostAlpha{"max_alpha", "1e12", 0, 1e12};
constexpr MethodOption kEta{"eta", "0.1", 1e-9, 1e6};
constexpr MethodOption kBeta{"beta", "1", 1e-9, 1e6};
constexpr MethodOption kTheta{"theta", "1", 1e-9, 1e6};
constexpr MethodOption kBeta2{"beta2", "3", 1e-9, 1e6};
constexpr MethodOption kEpsilon{"epsilon", "1e-6", 1e-12, 1};
constexpr MethodOption kOuterIterations{"outer_iterations", "100", 1, 1e9};
constexpr MethodOption kInnerIterations{"inner_iterations", "300", 1, 1e9};
constexpr MethodOption kOptions[] = {
    kRule, kHybridSteps, kFirstPenalty, kAlpha,   kMostAlpha,       kEta,
    kBeta, kTheta,       kBeta2,        kEpsilon, kOuterIterations, kInnerIterations};

// Beyond this penalty the objective no longer counts, so a violation that stays is a least one.
constexpr double kOverwhelmingPenalty = 1e6;
// A subproblem without a minimum is tried again, so many times, with a penalty so much higher.
constexpr int kMostRetries = 3;
constexpr double kRetryFactor = 10;
// The start is tried afresh whenever the penalty has grown by this factor.
constexpr double kFreshStartFactor = 30;
// A run that ends infeasible is followed by one whose first penalty is so much lower.
constexpr double kSecondRunFactor = 0.1;
// A start with multipliers gets so many times the penalty that they call for.
constexpr double kWarmMargin = 10;

StepRule RuleOf(const Settings& settings) {
  const std::string_view rule = settings.Text(kRule);
  const double second_rule_from = rule == "2" ? 0 : settings.Number(kHybridSteps);
  return StepRule({.first_rule_steps = rule == "1" ? INFINITY : second_rule_from,
                   .alpha = settings.Number(kAlpha),
                   .most_alpha = settings.Number(kMostAlpha),
                   .eta = settings.Number(kEta),
                   .beta = settings.Number(kBeta),
                   .theta = settings.Number(kTheta),
                   .beta2 = settings.Number(kBeta2)});
}

InteriorPoint::Options InnerOptions(const Settings& settings, double accuracy) {
  return {.tolerance = settings.refine ? std::clamp(accuracy, 1e-11, 1e-6) : 1e-8,
          .gap_tolerance = accuracy,
          .max_iterations = static_cast<int>(settings.Number(kInnerIterations))};
}

class PrimalDualPenalty {
 public:
  PrimalDualPenalty(const Task& task, const Trajectory& start, const InteriorPoint::Options& inner,
                    double first_penalty)
      : task_(&task),
        subproblem_(task, start, inner),
        rule_(RuleOf(task.settings)),
        epsilon_(std::min(task.settings.Number(kEpsilon), inner.tolerance)),
        penalty_(std::max(first_penalty, kWarmMargin * subproblem_.ExactPenalty())),
        minimizer_(subproblem_.start()) {}

  // Algorithm 3.1.
  Outcome Run() {
    double last_violation = INFINITY;
    for (; iteration_ < task_->settings.Number(kOuterIterations); ++iteration_) {
      // Step 1(a).
      SolveSubproblem();
      if (minimizer_.ending != Ending::kConverged)
        return Finish(minimizer_.ending, minimizer_.reason);
      const bool may_go_on = ReportDualValue();
      // Step 1(b).
      const Violation& h = minimizer_.violation;
      if (h.largest < epsilon_) return Finish(Ending::kConverged);
      if (!may_go_on) return Finish(Ending::kStopped);
      if (penalty_ > kOverwhelmingPenalty && h.one > 0.9 * last_violation) {
        return Finish(h.largest < 100 * epsilon_ ? Ending::kConverged : Ending::kInfeasible);
      }
      // Step 2.
      penalty_ += rule_.NextIncrement(h);
      last_violation = h.one;
    }
    return Finish(Ending::kFailed, absl::StrFormat("the violation is still %.1e after %d penalties",
                                                   minimizer_.violation.largest, iteration_));
  }

 private:
  // The paper's objectives are coercive. For others, q(c) may be -infinity while c is small.
  void SolveSubproblem() {
    for (int retries = 0;; ++retries, penalty_ *= kRetryFactor) {
      PenaltyPoint next = Minimize();
      if (next.ending == Ending::kConverged || next.ending == Ending::kStopped ||
          retries == kMostRetries) {
        minimizer_ = std::move(next);
        return;
      }
    }
  }

  // Step 1(a) asks for a global minimum. The last minimiser leads to a local one, which low
  // penalties may have drawn far from a good guess. So now and then the guess is tried as well.
  PenaltyPoint Minimize() {
    PenaltyPoint next = subproblem_.Minimize(minimizer_, penalty_, Quantities());
    if (iteration_ == 0) fresh_penalty_ = penalty_;
    if (next.ending == Ending::kStopped || penalty_ < kFreshStartFactor * fresh_penalty_)
      return next;
    fresh_penalty_ = penalty_;
    PenaltyPoint fresh = subproblem_.Minimize(subproblem_.start(), penalty_, Quantities());
    return std::move(fresh.value < next.value ? fresh : next);
  }

  bool ReportDualValue() {
    const double unit = subproblem_.nlp().scaling().objective;
    dual_value_ = task_->model.objective_sign * unit * minimizer_.value;
    std::vector<Quantity> quantities = Quantities();
    quantities.push_back({"violation", minimizer_.violation.one});
    return task_->monitor.Report({.objective = unit * minimizer_.objective,
                                  .infeasibility = minimizer_.violation.largest,
                                  .optimality_error = minimizer_.kkt_error,
                                  .intervals = subproblem_.nlp().intervals(),
                                  .quantities = quantities},
                                 [&] { return subproblem_.TrajectoryOf(minimizer_); });
  }

  std::vector<Quantity> Quantities() const {
    std::vector<Quantity> quantities = {{"outer_iteration", static_cast<double>(iteration_)},
                                        {"penalty", penalty_}};
    if (dual_value_) quantities.push_back({"dual_value", *dual_value_});
    return quantities;
  }

  Outcome Finish(Ending ending, std::string reason = "") const {
    return {ending, subproblem_.TrajectoryOf(minimizer_), std::move(reason), Quantities()};
  }

  const Task* task_;
  PenaltySubproblem subproblem_;
  StepRule rule_;
  double epsilon_;
  int iteration_ = 0;                 // k.
  double penalty_;                    // c_k.
  double fresh_penalty_ = 0;          // The last one that was solved from the start.
  PenaltyPoint minimizer_;            // u_k.
  std::optional<double> dual_value_;  // q(c_k), in the user's units and sign.
};

Outcome Solve(const Task& task, const Trajectory& start) {
  return SolveAndRefine(task, start, [&](const Trajectory& on_mesh, double accuracy) {
    return SolveByPdp(task, on_mesh, accuracy);
  });
}

}  // namespace

constexpr Method kPdpMethod{.name = "pdp", .options = kOptions, .solve = Solve};

Outcome SolveByPdp(const Task& task, const Trajectory& start, double accuracy) {
  task.monitor.Enter("pdp");
  const InteriorPoint::Options inner = InnerOptions(task.settings, accuracy);
  const double penalty = task.settings.Number(kFirstPenalty);
  Outcome first = PrimalDualPenalty(task, start, inner, penalty).Run();
  if (first.ending != Ending::kInfeasible || start.has_multipliers) return first;
  // The violation may be least only near the guess. At a lower penalty the objective leads instead.
  Outcome second = PrimalDualPenalty(task, start, inner, kSecondRunFactor * penalty).Run();
  const bool settled = second.ending == Ending::kConverged || second.ending == Ending::kStopped;
  return settled ? std::move(second) : std::move(first);
}

}  // namespace bolza
