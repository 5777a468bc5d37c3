#include "core/methods/sqp/stage_one.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/linalg/vector.h"
#include "core/methods/sqp/merit.h"
#include "core/methods/sqp/program.h"
#include "core/methods/sqp/subproblem.h"

namespace bolza::sqp {
namespace {

// Where rounding keeps the error from its tolerance, this many times the tolerance will do, once
// the error has stayed there for so many iterations.
constexpr double kAcceptableSlack = 100;
constexpr int kAcceptableIterations = 5;
constexpr double kRunaway = 1e9;  // In units of a variable's size.
constexpr double kShortestStep = 1e-4;
constexpr double kLeastCeiling = 100;
constexpr double kNoPenaltyTerm = 1e-12;
constexpr double kFeasible = 1e-7;
constexpr int kMostRestarts = 30;
constexpr double kMostDamping = 1e6;
// A longer step onto the linearised constraints leaves the region where they mean anything.
constexpr double kLongestRestoration = 2;

// It sets in when no step is found, rises after a step that had to be cut, and fades after a whole
// one.
double NextElasticity(double elasticity, double step) {
  if (elasticity == 0) return step == 0 ? 1e-3 : 0;
  return std::clamp(elasticity * (step == 1 ? 0.2 : step > 0 ? 2 : 10), 1e-9, 1e9);
}

class StageOne {
 public:
  StageOne(Program& program, Monitor& monitor, const StageOneOptions& options)
      : program_(program),
        monitor_(monitor),
        options_(options),
        subproblem_(program),
        merit_(program, options.penalty) {}

  Outcome Solve(const Trajectory& start);

 private:
  Ending Run(bool has_multipliers);
  std::optional<Ending> Restore(double shortest);
  double RestorationStep(const Direction& direction, double gain, double shortest);
  void EstimateMultipliers();
  const Direction* NewtonDirection();
  double ArmijoStep(const Direction& direction);
  std::optional<Ending> Restart();

  bool MoveTrial(const Direction& direction, double step);
  double PenaltyAfter(const Direction& direction);
  bool IsUnbounded() const;
  bool Report(Iteration::Stage stage, double step, const Direction* direction);
  Ending Fail(std::string reason);

  Program& program_;
  Monitor& monitor_;
  const StageOneOptions& options_;
  Subproblem subproblem_;
  Merit merit_;
  Iterate at_, trial_;
  Errors errors_;
  double damping_ = 0;  // The least delta. It keeps the directions where the model holds.
  double ceiling_ = 0;  // P* of (E7.5).
  double least_penalty_ = 0;
  int iterations_ = 0;
  int restarts_ = 0;
  std::string reason_;
  // The cheapest point of those that are all but feasible, or else the least infeasible.
  Vector best_values_;
  std::pair<double, double> best_rank_ = {INFINITY, INFINITY};
};

Outcome StageOne::Solve(const Trajectory& start) {
  at_ = trial_ = program_.Load(start);
  if (!program_.Evaluate(at_) || !program_.Differentiate(at_)) {
    return {monitor_.ShouldStop() ? Ending::kStopped : Ending::kFailed, start,
            "the functions are not finite at the start"};
  }
  // Stiff dynamics have huge defects, which must not outweigh the objective.
  ceiling_ = std::max(kLeastCeiling, program_.Penalty(at_.values));
  least_penalty_ = options_.penalty * kLeastCeiling / ceiling_;
  merit_.set_penalty(least_penalty_);
  subproblem_.GuessWorkingSet(at_);
  Ending ending = Run(start.has_multipliers);
  if (ending == Ending::kFailed && monitor_.ShouldStop()) ending = Ending::kStopped;
  if ((ending == Ending::kStopped || ending == Ending::kFailed) && !best_values_.empty()) {
    at_.values = best_values_;
    at_.objective = best_rank_.second;
  }
  return {ending,
          program_.Store(at_),
          ending == Ending::kFailed ? reason_ : "",
          {{"kkt_error", errors_.kkt}, {"penalty", merit_.penalty()}}};
}

Ending StageOne::Run(bool has_multipliers) {
  if (!has_multipliers) {
    if (const std::optional<Ending> ending = Restore(options_.restoration)) return *ending;
    EstimateMultipliers();  // Step (i).
  }
  const Direction* direction = nullptr;
  double step = 0;
  for (int acceptable = 0;;) {
    errors_ = program_.ErrorsOf(at_);
    const bool may_go_on = Report(Iteration::Stage::kOptimizing, step, direction);
    acceptable = errors_.kkt <= kAcceptableSlack * options_.tolerance ? acceptable + 1 : 0;
    if (errors_.kkt <= options_.tolerance || acceptable > kAcceptableIterations) {
      return Ending::kConverged;  // Step (iv).
    }
    if (!may_go_on) return Ending::kStopped;
    if (IsUnbounded()) return Ending::kUnbounded;
    if (++iterations_ > options_.max_iterations) {
      return Fail(absl::StrFormat("the KKT error is still %.1e after %d iterations on one mesh",
                                  errors_.kkt, options_.max_iterations));
    }
    direction = NewtonDirection();                             // Step (iii).
    step = direction != nullptr ? ArmijoStep(*direction) : 0;  // Steps (v) and (ii).
    if (step > 0) continue;
    if (acceptable > 0) return Ending::kConverged;
    if (const std::optional<Ending> ending = Restart()) return *ending;
    direction = nullptr;
  }
}

// Appendix E7. Where the shortest step onto the linearised constraints does not exist or leads
// astray, the constraints become elastic, which makes this the method of Levenberg and Marquardt.
// Returns nothing once the direction is shorter than `shortest`.
std::optional<Ending> StageOne::Restore(double shortest) {
  Fill(at_.multipliers, 0);
  double elasticity = 0;
  for (int idle = 0; iterations_++ < options_.max_iterations;) {
    const double before = program_.Penalty(at_.values);
    if (before < kNoPenaltyTerm * kNoPenaltyTerm) return std::nullopt;
    const Direction* direction = subproblem_.Restoration(at_, elasticity);
    if (monitor_.ShouldStop()) return Ending::kStopped;
    const double gain = direction != nullptr ? before - PenaltyAfter(*direction) : 0;
    const bool consistent = gain > 0.9 * before;
    const double norm = consistent ? program_.Norm(direction->change) : INFINITY;
    const bool usable = gain > 0 && (elasticity > 0 || norm < kLongestRestoration);
    const double step = usable ? RestorationStep(*direction, gain, elasticity > 0 ? 1e-3 : 0.1) : 0;
    errors_.kkt = errors_.infeasibility = program_.LargestViolation(at_.values);
    if (step > 0 && !Report(Iteration::Stage::kRestoring, step, direction)) return Ending::kStopped;
    const double after = program_.Penalty(at_.values);
    if (after < std::max(kNoPenaltyTerm, shortest * shortest) || norm <= shortest) {
      return std::nullopt;
    }
    idle = after > (1 - 1e-4) * before ? idle + 1 : 0;
    if (idle > 8) {
      // gain*elasticity is about the square of P's slope, which is 0 at a point of least violation.
      if (direction == nullptr || !(std::abs(gain) * std::max(1.0, elasticity) < 1e-2 * before)) {
        return Fail("the search for a feasible point makes no progress");
      }
      Scale(at_.multipliers, elasticity, direction->multipliers);
      return Ending::kInfeasible;
    }
    elasticity = NextElasticity(elasticity, step);
  }
  return Fail(absl::StrFormat("the constraints are still violated by %.1e after %d iterations",
                              errors_.infeasibility, options_.max_iterations));
}

// Armijo's rule for P, which the linearised constraints would lower by `gain`.
double StageOne::RestorationStep(const Direction& direction, double gain, double shortest) {
  const double before = program_.Penalty(at_.values);
  trial_.multipliers = at_.multipliers;
  for (double step = 1; step >= shortest; step *= options_.backtrack) {
    if (MoveTrial(direction, step) &&
        program_.Penalty(trial_.values) <= before - options_.armijo * step * gain &&
        program_.Differentiate(trial_)) {
      std::swap(at_, trial_);
      return step;
    }
  }
  program_.Differentiate(at_);
  return 0;
}

void StageOne::EstimateMultipliers() {
  const Direction* direction = subproblem_.FirstOrder(at_);
  const bool sound = direction != nullptr && MaxNorm(direction->multipliers) < 1e4;
  Scale(at_.multipliers, sound ? 1 : 0, sound ? direction->multipliers : at_.multipliers);
  program_.Differentiate(at_);
}

// Null if the linearised constraints contradict each other.
const Direction* StageOne::NewtonDirection() {
  for (;;) {
    const Direction* direction = subproblem_.Newton(at_, damping_);
    if (direction == nullptr) return nullptr;
    // An unsolved subproblem gets easier as it gets more convex.
    if (!direction->solved && direction->convexification < 1) {
      damping_ = std::max(10 * direction->convexification, 1e-2);
      continue;
    }
    // So long a direction comes from a lack of curvature, and says nothing of the problem.
    const double reach = 5 * std::max(1.0, program_.Norm(at_.values));
    const double excess = program_.Norm(direction->change) / reach;
    if (excess > 1 && direction->convexification < 1) {
      damping_ = std::max(direction->convexification, 1e-9) * std::clamp(excess, 4.0, 1e3);
      continue;
    }
    return PenaltyAfter(*direction) <= 0.1 * program_.Penalty(at_.values) + 100 * kNoPenaltyTerm
               ? direction
               : nullptr;
  }
}

// Rule (4.3.12), with the guard (E7.5). It moves the iterate and differentiates there, or returns
// 0.
double StageOne::ArmijoStep(const Direction& direction) {
  merit_.set_penalty(std::max(least_penalty_, merit_.penalty() * 0.1));
  const double slope = std::min(0.0, merit_.AdjustPenalty(at_, direction));
  const double before = merit_.At(at_), rounding = 1e-13 * std::max(1.0, std::abs(before));
  const double ceiling = std::max(ceiling_, program_.Penalty(at_.values));
  for (double step = 1; step >= kShortestStep; step *= options_.backtrack) {
    Scale(trial_.multipliers, 1 - step, at_.multipliers);
    AddScaled(trial_.multipliers, trial_.multipliers, step, direction.multipliers);
    if (!MoveTrial(direction, step) || program_.Penalty(trial_.values) > ceiling ||
        merit_.At(trial_) > before + options_.armijo * step * slope + rounding ||
        !program_.Differentiate(trial_)) {
      continue;
    }
    std::swap(at_, trial_);
    if (step == 1) damping_ = damping_ > 1e-8 ? damping_ * 0.1 : 0;
    if (step < 0.2) damping_ = std::max(4 * direction.convexification, 1e-4);
    return step;
  }
  damping_ = std::max(damping_, 2 * direction.convexification);
  return 0;
}

// After a subproblem that gave no step, the method goes back to the restoration and step (i).
std::optional<Ending> StageOne::Restart() {
  if (monitor_.ShouldStop()) return Ending::kStopped;
  // Damping cannot shorten the part of a direction that meets the constraints. Restoration can.
  if (damping_ > kMostDamping && errors_.infeasibility > kFeasible) damping_ = 0;
  if (++restarts_ > kMostRestarts || damping_ > kMostDamping) {
    return Fail(absl::StrFormat("no step makes progress, at a KKT error of %.1e", errors_.kkt));
  }
  damping_ = std::max(4 * damping_, 1e-2);
  program_.Differentiate(at_);
  if (const std::optional<Ending> ending = Restore(options_.restoration / (10 * restarts_))) {
    return ending;
  }
  EstimateMultipliers();
  merit_.set_penalty(least_penalty_);
  return std::nullopt;
}

bool StageOne::MoveTrial(const Direction& direction, double step) {
  AddScaled(program_.Variables(trial_.values), at_.values, step, direction.change);
  return program_.Evaluate(trial_);
}

// P after a full step, if the constraints were linear.
double StageOne::PenaltyAfter(const Direction& direction) {
  AddScaled(trial_.values, at_.values, 1, direction.change);
  return program_.Penalty(trial_.values);
}

bool StageOne::IsUnbounded() const {
  if (at_.objective > -1e3) return false;
  const double reach = MaxNorm(program_.Variables(at_.values));
  return (reach > kRunaway || at_.objective < -1e3 * kRunaway) &&
         errors_.infeasibility < 1e-6 * reach;
}

bool StageOne::Report(Iteration::Stage stage, double step, const Direction* direction) {
  const std::pair rank(std::max(errors_.infeasibility, kFeasible), at_.objective);
  if (rank < best_rank_) {
    best_rank_ = rank;
    best_values_ = at_.values;
  }
  const Nlp& nlp = program_.nlp();
  const bool moved = direction != nullptr, newton = stage == Iteration::Stage::kOptimizing;
  const Quantity quantities[] = {
      {"direction_norm", moved ? program_.Norm(direction->change) : 0},
      {"merit", newton ? merit_.At(at_) * nlp.scaling().objective : program_.Penalty(at_.values)},
      {"penalty", merit_.penalty()},
      {"convexification", moved && newton ? direction->convexification : 0},
      {"working_set", static_cast<double>(subproblem_.WorkingSetSize())},
      {"subproblem_steps", moved ? direction->steps : 0.0}};
  return monitor_.Report({.stage = stage,
                          .objective = at_.objective * nlp.scaling().objective,
                          .infeasibility = errors_.infeasibility,
                          .optimality_error = errors_.kkt,
                          .step = step,
                          .intervals = nlp.intervals(),
                          .quantities = quantities},
                         [&] { return nlp.Store(at_.values); });
}

Ending StageOne::Fail(std::string reason) {
  reason_ = std::move(reason);
  return Ending::kFailed;
}

}  // namespace

Outcome SolveStageOne(const Task& task, const Trajectory& start, const StageOneOptions& options) {
  Nlp nlp(task.functions, start.Meshes(), ScalingOf(task.functions, start), task.monitor.workers());
  Program program(nlp);
  return StageOne(program, task.monitor, options).Solve(start);
}

}  // namespace bolza::sqp
