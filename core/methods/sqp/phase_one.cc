#include "core/methods/sqp/phase_one.h"

#include <algorithm>
#include <cmath>

#include "core/linalg/vector.h"

namespace bolza::sqp {
namespace {

constexpr double kFirstSlack = 0.1;
constexpr double kFirstProduct = 0.01;
constexpr double kLastProduct = 1e-12;
// The share of the start's residuals that may be left.
constexpr double kLastResidual = 1e-9;
// Less convexification is tried by this factor, until so many tries have failed or the end is near.
constexpr double kEasing = 0.1;
constexpr int kMostRefusals = 2;
constexpr double kLastEasingProduct = 1e-8;
// Multipliers this large come from constraints that contradict each other.
constexpr double kMostProduct = 1e7;

}  // namespace

bool PhaseOne::Run(EqualityProblem& problem, Direction& estimate, Direction& scratch,
                   std::vector<int8_t>& sides) {
  Start(problem, estimate.convexification);
  const double least = estimate.convexification;
  int refusals = 0;
  double residual = 1, product = MeanProduct(0);
  estimate.solved = false;
  for (int steps = 0;
       steps < problem.terms().most_steps && !estimate.solved && product < kMostProduct; ++steps) {
    ++estimate.steps;
    Stiffen(problem.holds());
    // As the active constraints stiffen, less convexification will do.
    const double delta = estimate.convexification;
    const bool easing = delta > least && refusals < kMostRefusals && product > kLastEasingProduct;
    if (easing) estimate.convexification = std::max(least, kEasing * delta);
    const double tried = estimate.convexification;
    if (!problem.Factor(estimate.convexification)) return false;
    if (easing && estimate.convexification > tried) ++refusals;
    if (estimate.convexification != delta) residual = 1;

    const std::optional<double> step = PredictAndCorrect(problem, product, scratch);
    if (!step) return false;
    estimate.MoveTowards(scratch, *step);
    residual *= 1 - *step;
    product = MeanProduct(0);
    estimate.solved = product <= kLastProduct && residual <= kLastResidual;
    if (residual < problem.terms().roughness &&
        product * total_weight_ <
            problem.terms().roughness * std::pow(problem.program().Norm(estimate.change), 2)) {
      break;
    }
  }
  std::fill(sides.begin(), sides.end(), 0);
  for (const Side& side : sides_) {
    if (side.push > side.weight * side.slack) sides[side.inequality] = side.sign > 0 ? 1 : -1;
  }
  return true;
}

// Moves the slacks and pushes, and returns what share of the way to `solution` that was.
std::optional<double> PhaseOne::PredictAndCorrect(EqualityProblem& problem, double product,
                                                  Direction& solution) {
  Aim(problem.holds());
  if (!problem.Solve(solution, /*refine=*/false)) return std::nullopt;
  const double predicted = std::min(1.0, Follow(solution));
  const double centering = std::min(1.0, std::pow(MeanProduct(predicted) / product, 3));
  const double aim = std::max(centering * product, 0.1 * kLastProduct);
  for (Side& side : sides_) {
    side.target = aim * side.weight - predicted * side.slack_step * side.push_step;
  }
  Aim(problem.holds());
  if (!problem.Solve(solution, /*refine=*/false)) return std::nullopt;
  const double step = std::min(1.0, (1 - std::clamp(product, 1e-4, 1e-2)) * Follow(solution));

  for (Side& side : sides_) {
    side.slack += step * side.slack_step;
    side.push += step * side.push_step;
  }
  return step;
}

void PhaseOne::Start(const EqualityProblem& problem, double delta) {
  sides_.clear();
  total_weight_ = 0;
  const std::vector<Inequality>& limits = problem.program().inequalities();
  for (int i = 0; i < std::ssize(limits); ++i) {
    for (const int sign : {-1, 1}) {
      const Hold hold = problem.HoldAt(i, sign);
      if (std::isinf(hold.gap)) continue;
      const double weight = limits[i].weight, force = std::max(0.0, sign * hold.force);
      const double slack = std::max(sign * hold.gap, kFirstSlack);
      sides_.push_back(
          {.inequality = i,
           .index = limits[i].index,
           .sign = static_cast<double>(sign),
           .weight = weight,
           .compliance = 1 / hold.stiffness,
           .room = sign * hold.gap - force / hold.stiffness,
           .slack = slack,
           .push = std::max(force, kFirstProduct * std::max(1.0, delta) * weight / slack)});
      total_weight_ += weight;
    }
  }
}

void PhaseOne::Stiffen(std::vector<Hold>& holds) {
  std::fill(holds.begin(), holds.end(), Hold{});
  for (Side& side : sides_) {
    side.target = 0;
    side.stiffness = side.push / (side.compliance * side.push + side.slack);
    holds[side.inequality].stiffness += side.stiffness;
    holds[side.inequality].force += side.sign * side.push;
  }
}

// Newton's equations for slack*push = target give
//   push_step = stiffness*(sign*change - room - compliance*push + target/push).
void PhaseOne::Aim(std::vector<Hold>& holds) const {
  for (Hold& hold : holds) hold.gap = 0;
  for (const Side& side : sides_) {
    const double gap = side.room + side.compliance * side.push - side.target / side.push;
    holds[side.inequality].gap += side.sign * side.stiffness * gap;
  }
  for (Hold& hold : holds) hold.gap /= hold.stiffness > 0 ? hold.stiffness : 1;
}

// Sets the steps towards a solution, and returns how many of them would reach a limit.
double PhaseOne::Follow(const Direction& solution) {
  double most_loss = 1e-10;
  for (Side& side : sides_) {
    const double room =
        side.room - side.sign * Numbers(solution.change)[side.index] + side.compliance * side.push;
    const double inverse = 1 / side.push;
    side.push_step = side.stiffness * (side.target * inverse - room);
    side.slack_step = room + side.compliance * side.push_step - side.slack;
    most_loss = std::max({most_loss, -side.push_step * inverse, -side.slack_step / side.slack});
  }
  return 1 / most_loss;
}

double PhaseOne::MeanProduct(double step) const {
  double sum = 0;
  for (const Side& side : sides_) {
    sum += (side.slack + step * side.slack_step) * (side.push + step * side.push_step);
  }
  return sum / total_weight_;
}

}  // namespace bolza::sqp
