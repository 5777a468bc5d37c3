#include "core/methods/sqp/subproblem.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/linalg/vector.h"

namespace bolza::sqp {
namespace {

constexpr int kMostWarmSteps = 6;
constexpr int kMostFinalSteps = 4;
// Violations and wrong signs below these are rounding.
constexpr double kLeastViolation = 1e-12;
constexpr double kLeastMultiplier = 1e-11;
// A point is guessed to be active if its multiplier is this many times its distance to the limit.
constexpr double kActiveRatio = 1e3;
constexpr double kMostFirstOrderConvexification = 1e6;
// Any direction that lowers P serves the restoration. If the exact one is hard to find, the
// constraints probably contradict each other.
constexpr double kRestorationRoughness = 0.1;
constexpr int kMostElasticSteps = 40;
constexpr int kMostExactSteps = 13;

}  // namespace

Subproblem::Subproblem(Program& program)
    : program_(&program),
      problem_(program),
      sides_(program.inequalities().size()),
      current_{Vector(program.packs()), Vector(program.packs())},
      candidate_(current_),
      no_multipliers_(program.packs()) {}

void Subproblem::GuessWorkingSet(const Iterate& at) {
  for (size_t i = 0; i < sides_.size(); ++i) {
    const Inequality& limit = program_->inequalities()[i];
    const double push = Numbers(at.multipliers)[limit.index] / limit.weight;
    const double excess = Excess(limit, Numbers(at.values)[limit.index] + push / kActiveRatio);
    sides_[i] = static_cast<int8_t>((excess > 0) - (excess < 0));
  }
}

int Subproblem::WorkingSetSize() const {
  return static_cast<int>(sides_.size() - std::count(sides_.begin(), sides_.end(), 0));
}

const Direction* Subproblem::Newton(const Iterate& at, double least, double most) {
  return Solve({&at, at.gradient, at.multipliers, 0, most}, least);
}

const Direction* Subproblem::FirstOrder(const Iterate& at) {
  program_->nlp().matrix().ClearHessian();
  return Solve({&at, at.gradient, no_multipliers_, 0, kMostFirstOrderConvexification}, 1);
}

const Direction* Subproblem::Restoration(const Iterate& at, double elasticity) {
  program_->nlp().matrix().ClearHessian();
  return Solve({.at = &at,
                .center = no_multipliers_,
                .elasticity = elasticity,
                .most_convexification = kMostFirstOrderConvexification,
                .most_steps = elasticity > 0 ? kMostElasticSteps : kMostExactSteps,
                .roughness = kRestorationRoughness},
               1);
}

const Direction* Subproblem::Solve(const EqualityProblem::Terms& terms, double delta) {
  problem_.Pose(terms);
  current_.steps = 0;
  current_.convexification = delta;
  current_.solved = Settle(/*feasible=*/false);  // The last working set is often nearly right.
  if (current_.solved || sides_.empty()) return current_.solved ? &current_ : nullptr;

  Fill(current_.change, 0);
  Scale(current_.multipliers, 1, terms.center);
  if (!phase_one_.Run(problem_, current_, candidate_, sides_)) return nullptr;
  if (current_.solved) {
    // Where active constraints depend on each other, no working set may have the right signs.
    interior_ = current_;
    if (Settle(/*feasible=*/true)) return &current_;
    interior_.steps = current_.steps;
    std::swap(current_, interior_);
  }
  program_->ClearWrongSigns(current_.multipliers);
  return &current_;
}

// Algorithm 5.8. Until there is a feasible point to keep, it takes whole steps, for as long as each
// leaves less to change than the one before. Returns whether the working set has settled.
bool Subproblem::Settle(bool feasible) {
  candidate_.convexification = current_.convexification;
  size_t last_count = SIZE_MAX;
  for (int step = 0; step < (feasible ? kMostFinalSteps : kMostWarmSteps); ++step) {
    if (!SolveForWorkingSet()) return false;
    if (feasible && candidate_.convexification > current_.convexification) return false;
    FindCrossings();
    if (crossings_.empty()) {
      std::swap(current_.change, candidate_.change);
      std::swap(current_.multipliers, candidate_.multipliers);
      current_.convexification = candidate_.convexification;
      return true;
    }
    if (!feasible && crossings_.size() >= std::exchange(last_count, crossings_.size())) break;
    const double length = feasible ? StepLength() : 1;
    for (const Crossing& crossing : crossings_) {
      if (crossing.at <= length) sides_[crossing.inequality] = crossing.side;
    }
    if (feasible) current_.MoveTowards(candidate_, length);
  }
  return false;
}

bool Subproblem::SolveForWorkingSet() {
  ++current_.steps;
  for (size_t i = 0; i < sides_.size(); ++i) {
    problem_.holds()[i] = sides_[i] == 0 ? Hold{} : problem_.HoldAt(i, sides_[i]);
  }
  return problem_.Factor(candidate_.convexification) && problem_.Solve(candidate_, /*refine=*/true);
}

// A point leaves the working set if its multiplier has the wrong sign, and joins it if the
// candidate passes its limit.
void Subproblem::FindCrossings() {
  crossings_.clear();
  for (int i = 0; i < std::ssize(sides_); ++i) {
    const Inequality& limit = program_->inequalities()[i];
    double& multiplier = Numbers(candidate_.multipliers)[limit.index];
    if (sides_[i] != 0 && sides_[i] * multiplier >= -kLeastMultiplier * limit.weight) {
      if (sides_[i] * multiplier < 0) multiplier = 0;
      continue;
    }
    const double change = Numbers(candidate_.change)[limit.index];
    const double move = change - Numbers(current_.change)[limit.index];
    const auto cross = [&](double beyond, double stiffness, int side) {
      const double at = beyond * move > 0 ? std::max(0.0, 1 - beyond / move) : 0;
      crossings_.push_back({at, stiffness * move * move, i, static_cast<int8_t>(side)});
    };
    const double held = problem_.holds()[i].stiffness;
    if (sides_[i] != 0) cross(multiplier / held, -held, 0);
    for (const int side : {-1, 1}) {
      const Hold hold = problem_.HoldAt(i, side);
      const double beyond = change - hold.gap + hold.force / hold.stiffness;
      if (side != sides_[i] && side * beyond > kLeastViolation) cross(beyond, hold.stiffness, side);
    }
  }
}

// The first minimum on the way to the candidate. The objective is piecewise quadratic there, and
// without crossings would be least at 1.
double Subproblem::StepLength() {
  // Both ends are stationary, so the multipliers tell the curvature of H + delta*M.
  double curvature = 0;
  for (size_t i = 0; i < sides_.size(); ++i) {
    const int index = program_->inequalities()[i].index;
    const double move = Numbers(candidate_.change)[index] - Numbers(current_.change)[index];
    const double push =
        Numbers(candidate_.multipliers)[index] - Numbers(current_.multipliers)[index];
    curvature += move * (problem_.holds()[i].stiffness * move - push);
  }
  if (!(curvature > 0)) return 0;
  std::stable_sort(crossings_.begin(), crossings_.end(),
                   [](const Crossing& a, const Crossing& b) { return a.at < b.at; });
  double at = 0, slope = -curvature;
  for (const Crossing& crossing : crossings_) {
    const double next_slope = slope + curvature * (crossing.at - at);
    if (next_slope > 0) break;
    at = crossing.at;
    slope = next_slope;
    curvature += crossing.curvature;
  }
  return curvature > 0 ? std::min(1.0, at - slope / curvature) : at;
}

}  // namespace bolza::sqp
