#include "core/methods/centers/centers.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/linalg/numbers.h"
#include "core/linalg/simplex_qp.h"
#include "core/methods/centers/valentine.h"
#include "core/methods/function_scales.h"
#include "core/methods/precision.h"

namespace bolza {
namespace {

constexpr MethodOption kBeta{"beta", "0.5", 0.01, 0.95};
constexpr MethodOption kOptions[] = {kBeta};

// Progress is the mean over so many iterations, since one short step says little.
constexpr int kWindow = 10;
constexpr double kFirstMargin = 0.15;
constexpr double kShortestStep = 1e-12;
constexpr double kEndless = 1e20;

std::optional<std::string> Refusal(const Model& model) {
  if (std::optional<std::string> reason = ShootingRefusal(model)) return reason;
  if (model.galerkin != nullptr) return "it has fields";
  const Phase& phase = model.phases[0];
  if (!model.graph.AsConstant(phase.start) || !model.graph.AsConstant(phase.duration)) {
    return "its initial and final times are not both fixed";
  }
  const std::variant<ControlFrame, std::string> frame = FrameOfLimits(model, phase);
  if (const std::string* reason = std::get_if<std::string>(&frame)) return *reason;
  return std::nullopt;
}

// The midpoint rule's error falls with the square of the step.
int StepsFor(double tolerance) {
  int steps = 32;
  while (steps < 2048 && steps * std::sqrt(tolerance) < 4) steps *= 2;
  return steps;
}

// The solution of the dual program 4.32, and the direction 4.33 that it gives.
struct Center {
  std::vector<double> mu;
  std::vector<double> direction;
  double phi = 0;
};

// phi = max over the simplex of  sum_{j >= 1} mu_j f_j - |sum_j mu_j grad f_j|^2/2,  with each
// function times its scale. One without a gradient is left to the line search.
Center FindCenter(std::span<const double> values, const Matrix& gradients,
                  std::span<const double> scales) {
  const int count = gradients.rows();
  std::vector<double> gram(values.size() * values.size()), slope(count), start(count);
  start[0] = 1;
  for (int a = 0; a < count; ++a) {
    for (int b = 0; b <= a; ++b) {
      gram[a * count + b] = gram[b * count + a] =
          scales[a] * scales[b] * InnerProduct(gradients.Row(a), gradients.Row(b));
    }
    slope[a] = gram[a] - (a == 0 ? 0 : scales[a] > 0 ? scales[a] * values[a] : -kEndless);
  }
  Center center{MinimizeOnSimplex(gram, slope, start), std::vector<double>(gradients.columns())};
  for (int j = 0; j < count; ++j) {
    const double weight = center.mu[j] * scales[j];
    if (weight == 0) continue;
    if (j > 0) center.phi += weight * values[j];
    for (int i = 0; i < gradients.columns(); ++i) center.direction[i] -= weight * gradients(j, i);
  }
  center.phi -= InnerProduct(center.direction, center.direction) / 2;
  return center;
}

class Centers {
 public:
  Centers(const Task& task, const Trajectory& start)
      : task_(task),
        frame_(std::get<ControlFrame>(FrameOfLimits(task.model, task.model.phases[0]))),
        precision_(
            task, start,
            {.steps = StepsFor(task.settings.tolerance), .path_and_box = false, .frame = frame_}),
        beta_(task.settings.Number(kBeta)),
        epsilon_(task.settings.tolerance / 100) {}

  Outcome Solve() {
    for (double margin = kFirstMargin;; margin = std::sqrt(task_.settings.tolerance) / 10) {
      valentine_.emplace(frame_, precision_.problem());
      point_.v = valentine_->Substitute(precision_.FirstPoint(), margin);
      seeking_.clear();
      if (!Evaluate(point_)) {
        return GiveUp(Ending::kFailed, "the states or the functions are not finite at the start");
      }
      std::optional<Outcome> outcome;
      if (!IsFeasible()) outcome = SeekFeasibleStart();
      if (!outcome && IsFeasible()) outcome = Descend();
      if (!outcome) outcome = Refine();
      if (outcome) return *std::move(outcome);
    }
  }

 private:
  // While a feasible start is sought, v ends with the x0 of 4.31, and the values are 4.31's.
  struct Point {
    std::vector<double> v;
    std::vector<double> values;
    Shot shot;
  };

  // Algorithm 5.9, which without limits on the controls is 4.30. It returns nothing once it makes
  // no more progress, or has found the start that it was seeking.
  std::optional<Outcome> Descend() {
    scales_ = {};
    std::vector<double> costs = {point_.values[0]};
    while (true) {
      // Steps 1 to 3.
      if (!Differentiate()) return GiveUp(Ending::kFailed, "a gradient is not finite");
      // Steps 4 and 5.
      center_ = FindCenter(point_.values, gradients_, scales_.Update(point_.values, gradients_));
      scales_.Balance(center_.mu[0]);
      // Steps 6 to 8.
      const double step = center_.phi < 0 ? TakeStep() : 0;
      if (!Report(step)) return GiveUp(Ending::kStopped, "");
      if (seeking_.empty() && point_.values[0] < -kEndless) return GiveUp(Ending::kUnbounded, "");
      costs.push_back(point_.values[0]);
      if (step == 0 || IsSlow(costs) || (!seeking_.empty() && IsFeasible())) return std::nullopt;
    }
  }

  // 4.31: minimise x0 subject to f_j <= x0, with each f_j as a distance.
  std::optional<Outcome> SeekFeasibleStart() {
    if (!Differentiate()) return GiveUp(Ending::kFailed, "a gradient is not finite");
    double highest = 0;
    for (int j = 0; j < gradients_.rows(); ++j) {
      const double norm = std::sqrt(InnerProduct(gradients_.Row(j), gradients_.Row(j)));
      seeking_.push_back(norm > 1e-8 ? 1 / norm : 1);
      if (j > 0) highest = std::max(highest, seeking_[j] * point_.values[j]);
    }
    point_.v.push_back(highest);
    Evaluate(point_);
    std::optional<Outcome> outcome = Descend();
    if (outcome || !IsFeasible()) return outcome;
    seeking_.clear();
    point_.v.pop_back();
    point_.values = point_.shot.values;
    return std::nullopt;
  }

  bool Evaluate(Point& point) {
    valentine_->Restore(point.v, point.shot.z);
    if (!precision_.problem().Simulate(point.shot)) return false;
    point.values = point.shot.values;
    for (size_t j = 0; j < seeking_.size(); ++j) {
      point.values[j] = j == 0 ? point.v.back() : seeking_[j] * point.values[j] - point.v.back();
    }
    return true;
  }

  bool Differentiate() {
    if (!precision_.problem().Differentiate(point_.shot, gradients_)) return false;
    valentine_->PullBack(point_.v, gradients_);
    if (seeking_.empty()) return true;
    const int size = gradients_.columns();
    Matrix wider(gradients_.rows(), size + 1);
    for (int j = 0; j < wider.rows(); ++j) {
      for (int i = 0; j > 0 && i < size; ++i) wider(j, i) = seeking_[j] * gradients_(j, i);
      wider(j, size) = j == 0 ? 1 : -1;
    }
    gradients_ = std::move(wider);
    return true;
  }

  // The longest step beta^k within the bound 5.20 for which 5.19 holds:
  //   max(f_0(new) - f_0(old), f_j(new)) <= beta^k phi/2.
  double TakeStep() {
    scales_.Aim(gradients_, point_.values, center_.direction);
    const double longest = valentine_->LongestStep(point_.v, center_.direction);
    for (double step = 1; step >= kShortestStep && !task_.monitor.ShouldStop(); step *= beta_) {
      if (step > longest) continue;
      trial_.v = point_.v;
      for (size_t i = 0; i < trial_.v.size(); ++i) trial_.v[i] += step * center_.direction[i];
      if (!Evaluate(trial_)) continue;
      scales_.Observe(step, trial_.values);
      double theta = scales_[0] * (trial_.values[0] - point_.values[0]);
      for (int j = 1; j < gradients_.rows(); ++j) {
        const double value = trial_.values[j];
        if (scales_[j] > 0 || value > 0) theta = std::max(theta, scales_[j] * value);
      }
      if (theta > step * center_.phi / 2) continue;
      std::swap(point_, trial_);
      return step;
    }
    return 0;
  }

  bool IsFeasible() const { return point_.shot.Violation() <= 0; }

  bool IsSlow(const std::vector<double>& costs) const {
    const int window = seeking_.empty() ? kWindow : 10 * kWindow;
    if (std::ssize(costs) <= window) return false;
    const double progress = (*(costs.end() - 1 - window) - costs.back()) / window;
    const double least = seeking_.empty() ? epsilon_ * precision_.Reference(costs.back())
                                          : 1e-4 * std::abs(costs.back());
    return progress < least || std::ssize(costs) > precision_.Patience(seeking_.empty());
  }

  std::vector<double> Multipliers() {
    return scales_.Multipliers(precision_.Reference(point_.values[0]), [&](const auto& scales) {
      return FindCenter(point_.values, gradients_, scales).mu;
    });
  }

  // The method has no means to hold a state within its bounds; it can only find that it is.
  std::optional<std::string> BrokenBound() const {
    const Matrix& nodes = point_.shot.nodes;
    for (int i = 0; i < nodes.columns(); ++i) {
      const Variable& state = task_.model.phases[0].states[i];
      double size = 0, excess = 0;
      for (int k = 0; k < nodes.rows(); ++k) {
        size = std::max(size, std::abs(nodes(k, i)));
        excess = std::max({excess, nodes(k, i) - state.bounds.upper.value,
                           state.bounds.lower.value - nodes(k, i)});
      }
      if (excess <= std::max(task_.settings.tolerance, 2 * precision_.band()) * size) continue;
      return absl::StrFormat(
          "the bounds of the state '%s' are active, and the method of centers cannot hold a state "
          "within bounds; feasible-directions can",
          state.name);
    }
    return std::nullopt;
  }

  std::optional<Outcome> Refine() {
    if (!IsFeasible()) {
      std::vector<double> weights = center_.mu;
      for (int j = 0; j < std::ssize(weights); ++j) weights[j] *= scales_[j] * seeking_[j];
      return precision_.RefineInfeasible(point_.shot, std::move(weights));
    }
    if (std::optional<std::string> reason = BrokenBound()) return GiveUp(Ending::kFailed, *reason);
    if (!Differentiate()) return GiveUp(Ending::kFailed, "a gradient is not finite");
    epsilon_ /= 4;
    std::optional<Outcome> outcome = precision_.Refine(point_.shot, Multipliers());
    if (outcome) outcome->quantities.push_back({"phi", center_.phi});
    return outcome;
  }

  Outcome GiveUp(Ending ending, std::string reason) {
    return precision_.GiveUp(ending, point_.shot.z, std::move(reason));
  }

  bool Report(double step) {
    const Shot& shot = point_.shot;
    const double unit = scales_[0] * (seeking_.empty() ? precision_.Reference(shot.values[0]) : 1);
    const Quantity quantities[] = {{"phi", center_.phi}, {"band", precision_.band()}};
    return precision_.Report(
        {.stage = IsFeasible() ? Iteration::Stage::kOptimizing : Iteration::Stage::kRestoring,
         .objective = shot.values[0],
         .infeasibility = std::max(shot.Violation(), 0.0),
         .optimality_error = unit > 0 ? std::abs(center_.phi) / unit : 0,
         .step = step,
         .quantities = quantities},
        shot.z);
  }

  const Task& task_;
  ControlFrame frame_;
  Precision precision_;
  double beta_;
  double epsilon_;  // An iteration that gains less than this share of the cost is slow.

  std::optional<Valentine> valentine_;
  std::vector<double> seeking_;  // The factor of each function in 4.31; empty outside it.
  Point point_, trial_;
  Matrix gradients_;
  FunctionScales scales_;
  Center center_;
};

Outcome Solve(const Task& task, const Trajectory& start) {
  task.monitor.Enter("centers");
  return Centers(task, start).Solve();
}

}  // namespace

constexpr Method kCentersMethod{
    .name = "centers", .options = kOptions, .refusal = Refusal, .solve = Solve};

}  // namespace bolza
