#include "core/methods/pdp/subproblem.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace bolza {
namespace {

using Kind = PenaltyPoint::Kind;

// The dynamics belong to the paper's feasible set. Here they are elastic too, so that any guess can
// start, but at so high a price that they are the last to give way.
constexpr double kDefectFactor = 10;

// The first barrier: from a guess, from the minimiser for a lower penalty, and from a solution.
// The first two grow with the penalty term, which would otherwise press the iterates against their
// bounds and allow only tiny steps.
constexpr double kColdBarrier = 0.1;
constexpr double kNextPenaltyBarrier = 1e-2;
constexpr double kWarmBarrier = 1e-5;

}  // namespace

PenaltySubproblem::PenaltySubproblem(const Task& task, const Trajectory& start,
                                     InteriorPoint::Options options)
    : monitor_(&task.monitor),
      nlp_(task.functions, start.Meshes(), ScalingOf(task.functions, start),
           task.monitor.workers()),
      problem_(nlp_, Elasticity{.defect_factor = kDefectFactor}),
      solver_(problem_, task.monitor),
      options_(std::move(options)),
      row_limits_(nlp_.RowLimits()),
      row_shares_(nlp_.RowShares()),
      start_{start.has_multipliers ? Kind::kSolution : Kind::kGuess, nlp_.Load(start)} {
  Measure(start_);
}

double PenaltySubproblem::ExactPenalty() const {
  double penalty = 0;
  for (int i = 0; i < nlp_.layout().row_packs * kLanes; ++i) {
    if (Numbers(row_shares_)[i] == 0) continue;
    penalty =
        std::max(penalty, std::abs(Numbers(start_.point.y)[i]) / Numbers(nlp_.row_weights())[i]);
  }
  return penalty;
}

// Near a solution, the residuals on a new mesh are no violations that the penalty would tolerate.
// So the elastic variables start as they will end, on the central path and all but 0.
void PenaltySubproblem::CloseElastics(double mu, Iterate& iterate) {
  Vector prices(problem_.size());
  if (!problem_.Differentiate(iterate, prices)) return;
  for (int s = 0; s < std::ssize(problem_.sides()); ++s) {
    const Side& side = problem_.sides()[s];
    if (side.index < problem_.variable_packs()) continue;
    const auto& [coefficient, row] = problem_.auxiliaries()[side.index - problem_.variable_packs()];
    for (int lane = 0; lane < kLanes; ++lane) {
      if (side.weight[lane] == 0 || prices[side.index][lane] == 0) continue;
      iterate.z[s][lane] = prices[side.index][lane] + coefficient[lane] * iterate.y[row][lane];
      iterate.w[side.index][lane] = mu * side.weight[lane] / iterate.z[s][lane];
    }
  }
}

std::optional<Iterate> PenaltySubproblem::FirstIterate(const PenaltyPoint& from, double& mu) {
  const double penalty = problem_.elasticity()->penalty;
  if (from.kind == Kind::kGuess) {
    mu = kColdBarrier * std::max(1.0, penalty);
    return problem_.ColdStart(from.point, mu);
  }
  if (from.kind == Kind::kMinimizer) {
    const double charge = penalty * from.violation.one;
    mu = std::clamp(charge, kWarmBarrier, kNextPenaltyBarrier * std::max(1.0, charge));
    return problem_.WarmStart(from.point, mu);
  }
  std::optional<Iterate> first = problem_.WarmStart(from.point, mu = kWarmBarrier);
  if (first) CloseElastics(mu, *first);
  return first;
}

PenaltyPoint PenaltySubproblem::Minimize(const PenaltyPoint& from, double penalty,
                                         std::vector<Quantity> quantities) {
  problem_.elasticity()->penalty = penalty;
  double mu = 0;
  std::optional<Iterate> first = FirstIterate(from, mu);
  if (!first) {
    return {.kind = Kind::kMinimizer,
            .point = from.point,
            .ending = monitor_->ShouldStop() ? Ending::kStopped : Ending::kFailed,
            .reason = "the functions are not finite at the start"};
  }
  // It runs away if the objective falls, and pays with violations far beyond those at the start.
  bool ran_away = false;
  InteriorPoint::Options options = options_;
  options.quantities = std::move(quantities);
  options.damping = from.kind == Kind::kSolution ? 0 : 1;
  options.is_enough = [&](const Iterate& at) {
    return ran_away = solver_.state().values.nlp_objective < from.objective - 1 &&
                      problem_.Violation(at.w, 0) > 2 * std::max(1.0, from.violation.largest);
  };
  const Ending ending = solver_.Solve(*std::move(first), mu, options);
  PenaltyPoint result{
      .kind = Kind::kMinimizer,
      .point = problem_.PointOf(solver_.state().at),
      .objective = solver_.state().values.nlp_objective,
      .ending = ran_away ? Ending::kFailed : ending,
      .reason = ran_away ? "at every penalty tried, it pays to violate the constraints without end"
                         : solver_.reason(),
      .kkt_error = solver_.kkt_error()};
  if (result.ending != Ending::kConverged) return result;
  result.value = solver_.state().values.objective;
  Measure(result);
  if (std::isnan(result.objective)) {  // Only a stop can have cut the evaluation short.
    result.objective = solver_.state().values.nlp_objective;
    result.ending = Ending::kStopped;
  }
  return result;
}

void PenaltySubproblem::Measure(PenaltyPoint& at) {
  Vector rows(nlp_.layout().row_packs);
  at.objective = nlp_.Evaluate(at.point.x, rows);
  Violation& h = at.violation = {};
  for (int i = 0; i < std::ssize(rows) * kLanes; ++i) {
    const double share = Numbers(row_shares_)[i];
    if (share == 0) continue;
    const double excess = std::max({0.0, Numbers(row_limits_.lower)[i] - Numbers(rows)[i],
                                    Numbers(rows)[i] - Numbers(row_limits_.upper)[i]});
    const double integral = excess * Numbers(nlp_.row_weights())[i];
    h.one += integral;
    h.two += integral * integral / share;
    h.largest = std::max(h.largest, excess);
  }
  h.two = std::sqrt(h.two);
}

Trajectory PenaltySubproblem::TrajectoryOf(const PenaltyPoint& at) const {
  Trajectory trajectory = nlp_.Store(at.point.x, at.point.y, at.point.z);
  trajectory.objective = nlp_.ModelObjective(at.point.x, at.objective);
  return trajectory;
}

}  // namespace bolza
