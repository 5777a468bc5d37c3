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
// The first penalty of a second attempt, and of a start with multipliers, is so much higher.
constexpr double kSecondStartFactor = 100;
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
                    double penalty)
      : task_(&task),
        subproblem_(task, start, inner),
        rule_(RuleOf(task.settings)),
        epsilon_(std::min(task.settings.Number(kEpsilon), inner.tolerance)),
        intervals_(start.Intervals()),
        penalty_(std::max(penalty, kWarmMargin * subproblem_.ExactPenalty())) {}

  // Algorithm 3.1.
  Outcome Run() {
    double last_violation = INFINITY;
    for (; iteration_ < task_->settings.Number(kOuterIterations); ++iteration_) {
      // Step 1(a).
      if (const Ending ending = SolveSubproblem(); ending != Ending::kConverged) {
        return Finish(ending, subproblem_.Reason());
      }
      const bool may_go_on = ReportDualValue();
      // Step 1(b).
      const Violation& h = subproblem_.violation();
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
                                                   subproblem_.violation().largest, iteration_));
  }

 private:
  // The paper's objectives are coercive. For others, q(c) may be -infinity while c is small.
  Ending SolveSubproblem() {
    for (int retries = 0;; ++retries, penalty_ *= kRetryFactor) {
      const Ending ending = subproblem_.Minimize(penalty_, Quantities());
      if (ending == Ending::kConverged || ending == Ending::kStopped || retries == kMostRetries) {
        return ending;
      }
    }
  }

  bool ReportDualValue() {
    dual_value_ = subproblem_.DualValue();
    std::vector<Quantity> quantities = Quantities();
    quantities.push_back({"violation", subproblem_.violation().one});
    return task_->monitor.Report({.objective = subproblem_.objective(),
                                  .infeasibility = subproblem_.violation().largest,
                                  .optimality_error = subproblem_.kkt_error(),
                                  .intervals = intervals_,
                                  .quantities = quantities},
                                 [&] { return subproblem_.CurrentTrajectory(); });
  }

  std::vector<Quantity> Quantities() const {
    std::vector<Quantity> quantities = {{"outer_iteration", static_cast<double>(iteration_)},
                                        {"penalty", penalty_}};
    if (dual_value_)
      quantities.push_back({"dual_value", task_->model.objective_sign * *dual_value_});
    return quantities;
  }

  Outcome Finish(Ending ending, std::string reason = "") const {
    return {ending, subproblem_.CurrentTrajectory(), std::move(reason), Quantities()};
  }

  const Task* task_;
  PenaltySubproblem subproblem_;
  StepRule rule_;
  double epsilon_;
  int intervals_;
  int iteration_ = 0;                 // k.
  double penalty_;                    // c_k.
  std::optional<double> dual_value_;  // q of the last subproblem that was solved.
};

Outcome Solve(const Task& task, const Trajectory& start) {
  return SolveAndRefine(task, start, [&](const Trajectory& on_mesh, double accuracy) {
    return SolveByPdp(task, on_mesh, accuracy);
  });
}

}  // namespace

const Method& PdpMethod() {
  static constexpr Method kMethod{.name = "pdp", .options = kOptions, .solve = Solve};
  return kMethod;
}

Outcome SolveByPdp(const Task& task, const Trajectory& start, double accuracy) {
  task.monitor.Enter("pdp");
  const InteriorPoint::Options inner = InnerOptions(task.settings, accuracy);
  const double penalty = task.settings.Number(kFirstPenalty);
  Outcome outcome = PrimalDualPenalty(task, start, inner, penalty).Run();
  if (outcome.ending != Ending::kInfeasible && outcome.ending != Ending::kFailed) return outcome;
  // The subproblems are solved only locally, and a low penalty can lead far from a good guess.
  Outcome second = PrimalDualPenalty(task, start, inner, kSecondStartFactor * penalty).Run();
  return second.ending == Ending::kFailed ? outcome : second;
}

}  // namespace bolza
