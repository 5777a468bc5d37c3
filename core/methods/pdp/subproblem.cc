#include "core/methods/pdp/subproblem.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace bolza {
namespace {

// The dynamics belong to the paper's feasible set. Here they are elastic too, so that any guess can
// start, but at so high a price that they are the last to give way.
constexpr double kDefectFactor = 10;

// The first barrier: from a guess, from the minimiser for a lower penalty, and from a solution.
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
      origin_(nlp_.Load(start)),
      at_solution_(start.has_multipliers) {
  if (start.has_multipliers) warm_barrier_ = kWarmBarrier;
}

double PenaltySubproblem::ExactPenalty() const {
  double penalty = 0;
  for (int i = 0; i < nlp_.layout().row_packs * kLanes; ++i) {
    if (Numbers(row_shares_)[i] == 0) continue;
    penalty = std::max(penalty, std::abs(Numbers(origin_.y)[i]) / Numbers(nlp_.row_weights())[i]);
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

// The objective falls, and pays for it with violations far beyond those at the origin.
bool PenaltySubproblem::RunsAway() const {
  const State& state = solver_.state();
  return state.values.nlp_objective < origin_objective_ - 1 &&
         problem_.Violation(state.at.w, 0) > 2 * std::max(1.0, origin_violation_);
}

Ending PenaltySubproblem::Minimize(double penalty, std::vector<Quantity> quantities) {
  problem_.elasticity()->penalty = penalty;
  options_.quantities = std::move(quantities);
  const double mu = warm_barrier_.value_or(kColdBarrier);
  std::optional<Iterate> first =
      warm_barrier_ ? problem_.WarmStart(origin_, mu) : problem_.ColdStart(origin_, mu);
  ran_away_ = false;
  started_ = first.has_value();
  if (!started_) return monitor_->ShouldStop() ? Ending::kStopped : Ending::kFailed;
  Measure(first->w);
  origin_objective_ = nlp_objective_;
  origin_violation_ = violation_.largest;
  if (at_solution_) CloseElastics(mu, *first);
  options_.is_enough = [this](const Iterate&) { return ran_away_ = RunsAway(); };
  const Ending ending = solver_.Solve(*std::move(first), mu, options_);
  Measure(solver_.state().at.w);
  if (ran_away_) return Ending::kFailed;
  if (ending == Ending::kConverged) {
    at_solution_ = false;
    origin_ = problem_.PointOf(solver_.state().at);
    warm_barrier_ = std::clamp(penalty * violation_.one, kWarmBarrier, kNextPenaltyBarrier);
  }
  return ending;
}

void PenaltySubproblem::Measure(ConstSpan x) {
  Vector rows(nlp_.layout().row_packs);
  nlp_objective_ = nlp_.Evaluate(x, rows);
  violation_ = {};
  for (int i = 0; i < std::ssize(rows) * kLanes; ++i) {
    const double share = Numbers(row_shares_)[i];
    if (share == 0) continue;
    const double excess = std::max({0.0, Numbers(row_limits_.lower)[i] - Numbers(rows)[i],
                                    Numbers(rows)[i] - Numbers(row_limits_.upper)[i]});
    const double integral = excess * Numbers(nlp_.row_weights())[i];
    violation_.one += integral;
    violation_.two += integral * integral / share;
    violation_.largest = std::max(violation_.largest, excess);
  }
  violation_.two = std::sqrt(violation_.two);
}

double PenaltySubproblem::DualValue() const {
  return solver_.state().values.objective * nlp_.scaling().objective;
}

Trajectory PenaltySubproblem::CurrentTrajectory() const {
  return started_ ? solver_.CurrentTrajectory() : nlp_.Store(origin_.x);
}

std::string PenaltySubproblem::Reason() const {
  if (ran_away_) return "at every penalty tried, it pays to violate the constraints without end";
  return started_ ? solver_.reason() : "the functions are not finite at the start";
}

}  // namespace bolza
