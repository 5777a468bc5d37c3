#include "core/methods/feasible_directions/feasible_directions.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/methods/feasible_directions/direction.h"
#include "core/methods/function_scales.h"
#include "core/methods/precision.h"

namespace bolza {
namespace {

constexpr std::string_view kFinders[] = {"dual", "primal"};
constexpr std::string_view kRules[] = {"decrease", "optimality"};
constexpr MethodOption kFinder{.name = "direction", .fallback = "dual", .choices = kFinders};
constexpr MethodOption kRule{.name = "refinement", .fallback = "decrease", .choices = kRules};
constexpr MethodOption kAlpha{"alpha", "0.1", 1e-6, 0.9};
constexpr MethodOption kBeta{"beta", "0.5", 0.01, 0.95};
constexpr MethodOption kGamma{"gamma", "0.9", 0.01, 1};
constexpr MethodOption kRho{"rho", "2", 1e-6, 1e9};
constexpr MethodOption kEpsilon{"epsilon", "1e-4", 1e-14, 1};
constexpr MethodOption kElements{"elements", "3", 0, 256};
constexpr MethodOption kOptions[] = {kFinder, kRule, kAlpha,   kBeta,
                                     kGamma,  kRho,  kEpsilon, kElements};

constexpr int kFirstSteps = 32;
// The errors in time and space fall fourfold with each refinement, and so does epsilon.
constexpr double kEpsilonFactor = 0.25;
// Progress is the mean over so many iterations, since one short step says little.
constexpr int kWindow = 20;
// Phase I is slow if it takes less than this share off the violation in an iteration.
constexpr double kSlowPhaseOne = 1e-4;
constexpr double kShortestStep = 1e-12;
constexpr double kEndless = 1e20;

class FeasibleDirections {
 public:
  FeasibleDirections(const Task& task, const Trajectory& start)
      : settings_(task.settings),
        monitor_(task.monitor),
        precision_(task, start,
                   {.steps = kFirstSteps,
                    .elements = static_cast<int>(settings_.Number(kElements)),
                    .frame = FrameOfBounds(task.model.phases[0])}),
        alpha_(settings_.Number(kAlpha)),
        beta_(settings_.Number(kBeta)),
        rho_(settings_.Number(kRho)),
        epsilon_(settings_.Number(kEpsilon)) {}

  // Algorithm 8.5.1.
  Outcome Solve() {
    if (!Restart()) return Fail("the states or the functions are not finite along the guess");
    while (true) {
      if (!problem().Differentiate(shot_, gradients_)) return Fail("a gradient is not finite");
      FindDirection();
      const double step = direction_.phi < 0 ? TakeStep() : 0;
      if (!Report(step)) return precision_.GiveUp(Ending::kStopped, shot_.z, "");
      if (IsFeasible() && shot_.values[0] < -kEndless) {
        return precision_.GiveUp(Ending::kUnbounded, shot_.z, "");
      }
      if (step > 0 && !IsSlow()) continue;
      if (std::optional<Outcome> outcome = Refine()) return *std::move(outcome);
      if (!Restart()) return Fail("the states are not finite");
    }
  }

 private:
  Shooting& problem() { return precision_.problem(); }
  bool IsFeasible() const { return shot_.Violation() <= 0; }
  Outcome Fail(std::string reason) {
    return precision_.GiveUp(Ending::kFailed, shot_.z, std::move(reason));
  }

  bool Restart() {
    shot_.z = precision_.FirstPoint();
    history_.clear();
    return problem().Simulate(shot_);
  }

  // 8.5.4, of the scaled constraints.
  double PsiPlus(const Shot& shot) const {
    double psi = 0;
    for (const int j : members_) psi = j == 0 ? psi : std::max(psi, scales_[j] * shot.values[j]);
    return psi;
  }

  // 8.5.2. A constraint without a gradient is left to the line search: with it, Theta could never
  // fall below its value, which for 7.1.11 is all but 0.
  void PoseDirectionProblem(std::span<const double> scales) {
    members_ = {0};
    for (int j = 1; j < problem().functions(); ++j) {
      if (scales[j] > 0) members_.push_back(j);
    }
    const int count = static_cast<int>(members_.size());
    if (posed_.gradients.rows() != count || posed_.gradients.columns() != problem().size()) {
      posed_.gradients = Matrix(count, problem().size());
    }
    const double psi = PsiPlus(shot_);
    posed_.offsets.clear();
    for (int m = 0; m < count; ++m) {
      const int j = members_[m];
      posed_.offsets.push_back(j == 0 ? -rho_ * psi : scales[j] * shot_.values[j] - psi);
      for (int i = 0; i < problem().size(); ++i)
        posed_.gradients(m, i) = scales[j] * gradients_(j, i);
    }
    posed_.lower = problem().lower();
    posed_.upper = problem().upper();
    for (int i = 0; i < problem().size(); ++i) {
      posed_.lower[i] -= shot_.z[i];
      posed_.upper[i] -= shot_.z[i];
    }
  }

  // Solves it, and keeps the weights by function. The dual method starts from the last ones.
  void SolveDirectionProblem(double gamma) {
    weights_.resize(problem().functions());
    std::vector<double> start;
    for (const int j : members_) start.push_back(weights_[j]);
    start[0] += 1 - std::min(1.0, std::accumulate(start.begin(), start.end(), 0.0));
    direction_ = settings_.Text(kFinder) == "primal"
                     ? PrimalDirection(posed_)
                     : DualDirection(posed_, std::move(start), gamma);
    std::fill(weights_.begin(), weights_.end(), 0);
    for (size_t m = 0; m < members_.size(); ++m) weights_[members_[m]] = direction_.weights[m];
  }

  // Step 2. In phase I, rho grows while it is the cost that holds the violation up.
  void FindDirection() {
    const bool held_up =
        !IsFeasible() && !weights_.empty() && weights_[0] > 0 && -direction_.phi < 0.5 * psi_;
    rho_ = IsFeasible() ? settings_.Number(kRho) : std::min(held_up ? 2 * rho_ : rho_, kRho.high);
    PoseDirectionProblem(scales_.Update(shot_.values, gradients_));
    SolveDirectionProblem(settings_.Number(kGamma));
    psi_ = PsiPlus(shot_);
    if (IsFeasible()) scales_.Balance(weights_[0]);
  }

  // Steps 3 and 4: Armijo's rule, on the violation in phase I, and on the cost in phase II.
  double TakeStep() {
    scales_.Aim(gradients_, shot_.values, direction_.step);
    trial_.z.resize(shot_.z.size());
    for (double step = 1; step >= kShortestStep && !monitor_.ShouldStop(); step *= beta_) {
      for (int i = 0; i < problem().size(); ++i) {
        trial_.z[i] = std::clamp(shot_.z[i] + step * direction_.step[i], problem().lower()[i],
                                 problem().upper()[i]);
      }
      if (!problem().Simulate(trial_)) continue;
      scales_.Observe(step, trial_.values);
      const double cost = scales_[0] * (trial_.values[0] - shot_.values[0]);
      const double wanted = alpha_ * step * direction_.phi;
      const bool feasible = trial_.Violation() <= 0;
      if (IsFeasible() ? !(feasible && cost < wanted)
                       : !(feasible || PsiPlus(trial_) - psi_ < wanted))
        continue;
      if (feasible != IsFeasible()) history_.clear();
      std::swap(shot_, trial_);
      return step;
    }
    return 0;
  }

  // -Theta, as a share of the objective.
  double Optimality() const {
    return std::max(-direction_.phi, 0.0) /
           std::max(scales_[0] * precision_.Reference(shot_.values[0]), 1e-300);
  }

  // Step 5: by the decrease (6.3.1), or by the optimality function (6.3.11).
  bool IsSlow() {
    const bool by_theta = IsFeasible() && settings_.Text(kRule) == "optimality";
    const double last = history_.empty() ? 0 : history_.back();
    history_.push_back(by_theta       ? last - Optimality()
                       : IsFeasible() ? shot_.values[0]
                                      : shot_.Violation());
    if (std::ssize(history_) > precision_.Patience(IsFeasible())) return true;
    const int window = IsFeasible() ? kWindow : 5 * kWindow;
    if (std::ssize(history_) <= window) return false;
    const double earlier = *(history_.end() - 1 - window);
    const double progress = (earlier - history_.back()) / window;
    if (!IsFeasible()) return std::abs(progress) < kSlowPhaseOne * earlier;
    return progress < epsilon_ * (by_theta ? 1 : precision_.Reference(shot_.values[0]));
  }

  std::vector<double> Multipliers() {
    return scales_.Multipliers(precision_.Reference(shot_.values[0]), [&](const auto& scales) {
      const std::vector<double> usual = weights_;
      PoseDirectionProblem(scales);
      SolveDirectionProblem(0.9999);
      return std::exchange(weights_, usual);
    });
  }

  std::optional<Outcome> Refine() {
    if (!problem().Differentiate(shot_, gradients_)) return Fail("a gradient is not finite");
    if (!IsFeasible()) {
      std::vector<double> weights = weights_;
      for (int j = 0; j < std::ssize(weights); ++j) weights[j] *= scales_[j];
      return precision_.RefineInfeasible(shot_, std::move(weights));
    }
    epsilon_ *= kEpsilonFactor;
    std::optional<Outcome> outcome = precision_.Refine(shot_, Multipliers());
    if (outcome) outcome->quantities.push_back({"theta", theta_});
    return outcome;
  }

  bool Report(double step) {
    theta_ = std::min(direction_.phi, 0.0);
    const Quantity quantities[] = {{"theta", theta_},
                                   {"psi", shot_.Violation()},
                                   {"band", precision_.band()},
                                   {"elements", static_cast<double>(precision_.elements())}};
    return precision_.Report(
        {.stage = IsFeasible() ? Iteration::Stage::kOptimizing : Iteration::Stage::kRestoring,
         .objective = shot_.values[0],
         .infeasibility = std::max(shot_.Violation(), 0.0),
         .optimality_error = scales_[0] > 0 ? Optimality() : 0,
         .step = step,
         .quantities = quantities},
        shot_.z);
  }

  const Settings& settings_;
  Monitor& monitor_;
  Precision precision_;
  double alpha_, beta_, rho_, epsilon_;

  Shot shot_, trial_;
  Matrix gradients_;
  FunctionScales scales_;
  std::vector<int> members_;  // The functions in the direction problem.
  DirectionProblem posed_;
  Direction direction_;
  std::vector<double> weights_;
  double psi_ = 0, theta_ = 0;
  std::vector<double> history_;  // Of what measures progress, in this phase at this precision.
};

Outcome Solve(const Task& task, const Trajectory& start) {
  task.monitor.Enter("feasible-directions");
  return FeasibleDirections(task, start).Solve();
}

}  // namespace

constexpr Method kFeasibleDirectionsMethod{
    .name = "feasible-directions", .options = kOptions, .refusal = ShootingRefusal, .solve = Solve};

}  // namespace bolza
