#include "core/methods/sqp/subproblem.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/linalg/vector.h"

namespace bolza::sqp {
namespace {

// Stiffer, and the Riccati recursion cancels away too many digits.
constexpr double kTight = 1e-9;
// Tight constraints join the working set one at a time, and loose ones by whole arcs.
constexpr double kLoosest = 1e-1;
constexpr double kTightening = 1e-2;
constexpr int kMostBoldSteps = 4;
constexpr int kMostLooseSteps = 12;
constexpr int kMostTightSteps = 60;
// Violations and wrong signs below these are rounding.
constexpr double kLeastViolation = 1e-12;
constexpr double kLeastMultiplier = 1e-11;
constexpr double kAccuracy = 1e-6;
constexpr double kFirstConvexification = 1e-3;

}  // namespace

Subproblem::Subproblem(Program& program)
    : program_(&program),
      solver_(program.nlp().layout(), program.nlp().workers()),
      regularization_(program.nlp().Regularization(1e-30)),
      sides_(program.inequalities().size()),
      center_(program.packs()),
      current_{center_, center_},
      candidate_{center_, center_},
      diagonal_(center_),
      rhs_(center_),
      held_(center_) {}

void Subproblem::GuessWorkingSet(const Iterate& at) {
  for (size_t i = 0; i < sides_.size(); ++i) {
    const Inequality& limit = program_->inequalities()[i];
    const double push = Numbers(at.multipliers)[limit.index] / limit.weight;
    const double excess = Excess(limit, Numbers(at.values)[limit.index] + 1e-3 * push);
    sides_[i] = static_cast<int8_t>((excess > 0) - (excess < 0));
  }
}

const Direction* Subproblem::Newton(const Iterate& at, double least, double most) {
  center_ = at.multipliers;
  elasticity_ = 0;
  return Solve(at, at.gradient, least, most);
}

const Direction* Subproblem::FirstOrder(const Iterate& at) {
  program_->nlp().matrix().ClearHessian();
  Fill(center_, 0);
  elasticity_ = 0;
  return Solve(at, at.gradient, 1, 1e6);
}

const Direction* Subproblem::Restoration(const Iterate& at, double elasticity) {
  Nlp& nlp = program_->nlp();
  nlp.matrix().ClearHessian();
  Fill(center_, 0);
  elasticity_ = elasticity;
  if (elasticity > 0 && !elastic_solver_) {
    elastic_solver_.emplace(nlp.layout(), nlp.workers(), KktSolver::Defects::kElastic);
  }
  return Solve(at, {}, 1, 1e6);
}

const Direction* Subproblem::Solve(const Iterate& at, ConstSpan gradient, double delta,
                                   double most) {
  at_ = &at;
  gradient_ = gradient;
  most_convexification_ = most;
  candidate_.convexification = delta;
  candidate_.steps = 0;
  broken_ = false;

  // The last working set is often right, or nearly so.
  const std::vector<int8_t> first_sides = sides_;
  compliance_ = kTight;
  bool solved = Settle(kMostBoldSteps, /*search=*/false);
  if (!solved && !broken_) {
    sides_ = first_sides;
    candidate_.convexification = delta;
    for (compliance_ = kLoosest; compliance_ > 2 * kTight && !broken_; compliance_ *= kTightening) {
      Settle(kMostLooseSteps, /*search=*/true);
      for (size_t i = 0; i < sides_.size(); ++i) {
        const int index = program_->inequalities()[i].index;
        const bool gives = i >= program_->bounds().size() && elasticity_ > 0;
        if (!gives) Numbers(center_)[index] = Numbers(current_.multipliers)[index];
      }
    }
    compliance_ = kTight;
    solved = !broken_ && Settle(kMostTightSteps, /*search=*/true);
  }
  if (broken_) return nullptr;
  if (current_.convexification > delta) last_convexification_ = current_.convexification;
  current_.solved = solved;
  current_.steps = candidate_.steps;
  return &current_;
}

// Algorithm 5.8 at one compliance. Returns whether the working set has settled.
bool Subproblem::Settle(int most_steps, bool search) {
  bool settled = false;
  for (int step = 0; step < most_steps && !settled; ++step) {
    broken_ = !SolveEqualityProblem();
    if (broken_) return false;
    FindCrossings();
    settled = crossings_.empty();
    // A search needs a point on the dynamics, with multipliers of the same objective.
    const bool comparable = step > 0 && candidate_.convexification == current_.convexification;
    const double length = search && comparable && !settled ? StepLength() : 1;
    for (const Crossing& crossing : crossings_) {
      if (crossing.at <= length) sides_[crossing.inequality] = crossing.side;
    }
    current_.convexification = candidate_.convexification;
    for (const auto part : {&Direction::change, &Direction::multipliers}) {
      if (length == 1) {
        std::swap(current_.*part, candidate_.*part);
      } else {
        Scale(current_.*part, 1 - length, current_.*part);
        AddScaled(current_.*part, current_.*part, length, candidate_.*part);
      }
    }
  }
  for (size_t i = 0; i < sides_.size(); ++i) {
    double& multiplier = Numbers(current_.multipliers)[program_->inequalities()[i].index];
    if (sides_[i] * multiplier <= 0) multiplier = 0;
  }
  return settled;
}

double Subproblem::ComplianceOf(size_t i) const {
  const bool row = i >= program_->bounds().size();
  return (row && elasticity_ > 0 ? elasticity_ : compliance_) / program_->inequalities()[i].weight;
}

// Sets up the system for d and for the multipliers' change from `held_`, but for delta.
void Subproblem::HoldWorkingSet() {
  const Span dual = program_->Rows(diagonal_), force = program_->Variables(rhs_);
  Fill(program_->Variables(diagonal_), 0);
  Scale(dual, std::max(kTight, elasticity_), program_->equality_compliance());
  if (elasticity_ > 0) AddScaled(dual, dual, elasticity_, program_->defect_compliance());
  Fill(force, 0);
  Scale(program_->Rows(rhs_), -1, program_->Rows(at_->values));
  Scale(held_, -1, center_);
  double* diagonal = Numbers(diagonal_);
  double* rhs = Numbers(rhs_);
  for (size_t i = 0; i < sides_.size(); ++i) {
    const Inequality& limit = program_->inequalities()[i];
    const bool row = i >= program_->bounds().size();
    if (sides_[i] == 0) {
      Numbers(held_)[limit.index] = rhs[limit.index] = 0;
      diagonal[limit.index] = row ? kDropRow : 0;
    } else {
      diagonal[limit.index] = row ? ComplianceOf(i) : 1 / ComplianceOf(i);
      rhs[limit.index] = GapOf(limit, sides_[i]) * (row ? 1 : diagonal[limit.index]);
    }
  }
  AddScaled(force, force, 1, held_);
  if (!gradient_.empty()) AddScaled(force, force, -1, gradient_);
  program_->nlp().matrix().AddTransposedProduct(program_->Rows(held_), force);
}

// Raises delta until the equality problem has a minimum.
bool Subproblem::Factor() {
  Nlp& nlp = program_->nlp();
  const Span primal = program_->Variables(diagonal_);
  double& delta = candidate_.convexification;
  for (double added = 0; delta <= most_convexification_;) {
    if (delta > added) AddScaled(primal, primal, delta - added, nlp.variable_weights());
    added = delta;
    const KktSolver::Factored result =
        solver().Factor({&nlp.matrix(), primal, program_->Rows(diagonal_), regularization_});
    if (result != KktSolver::Factored::kNotConvex) return result == KktSolver::Factored::kConvex;
    const double first =
        last_convexification_ > 0 ? last_convexification_ / 4 : kFirstConvexification;
    delta = std::max({5 * delta, first, 1e-12});
  }
  return false;
}

// Problem (EQP/SCOCP). Its solution is the candidate.
bool Subproblem::SolveEqualityProblem() {
  ++candidate_.steps;
  HoldWorkingSet();
  if (program_->nlp().workers().ShouldStop() || !Factor()) return false;
  const Span d = program_->Variables(candidate_.change), rows = program_->Rows(candidate_.change);
  Fill(program_->Variables(candidate_.multipliers), 0);
  solver().Solve(program_->Variables(rhs_), program_->Rows(rhs_), d,
                 program_->Rows(candidate_.multipliers), kAccuracy);
  Fill(rows, 0);
  program_->nlp().matrix().AddJacobianProduct(d, rows);
  double* change = Numbers(candidate_.change);
  double* multipliers = Numbers(candidate_.multipliers);
  for (size_t i = 0; i < sides_.size(); ++i) {
    const Inequality& limit = program_->inequalities()[i];
    if (sides_[i] == 0) {
      multipliers[limit.index] = 0;
    } else if (i < program_->bounds().size()) {
      multipliers[limit.index] = (change[limit.index] - GapOf(limit, sides_[i])) / ComplianceOf(i);
    } else {
      change[limit.index] = GapOf(limit, sides_[i]) + ComplianceOf(i) * multipliers[limit.index];
    }
  }
  AddScaled(candidate_.multipliers, candidate_.multipliers, -1, held_);
  return std::isfinite(SumNorm(candidate_.change) + SumNorm(candidate_.multipliers));
}

// A point leaves the working set if its multiplier has the wrong sign, and joins it if the
// candidate passes its limit.
void Subproblem::FindCrossings() {
  crossings_.clear();
  for (int i = 0; i < std::ssize(sides_); ++i) {
    const Inequality& limit = program_->inequalities()[i];
    const double multiplier = Numbers(candidate_.multipliers)[limit.index];
    if (sides_[i] != 0 && sides_[i] * multiplier >= -kLeastMultiplier * limit.weight) continue;
    const double compliance = ComplianceOf(i), change = Numbers(candidate_.change)[limit.index];
    const double move = change - Numbers(current_.change)[limit.index];
    const auto cross = [&](double beyond, int side) {
      const double at = beyond * move > 0 ? std::max(0.0, 1 - beyond / move) : 0;
      const double curvature = (side == 0 ? -move : move) * move / compliance;
      crossings_.push_back({at, curvature, i, static_cast<int8_t>(side)});
    };
    if (sides_[i] != 0) cross(compliance * multiplier, 0);
    const double reach = change + compliance * Numbers(center_)[limit.index];
    for (const int side : {-1, 1}) {
      const double beyond = reach - GapOf(limit, side);
      if (side != sides_[i] && side * beyond > kLeastViolation) cross(beyond, side);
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
    curvature += move * ((sides_[i] == 0 ? 0 : move / ComplianceOf(i)) - push);
  }
  if (!(curvature > 0)) return 1;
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
  return curvature > 0 ? std::min(1.0, at - slope / curvature) : 1;
}

void Subproblem::Respond(int row, Vector& change, Vector& multipliers) {
  Fill(rhs_, 0);
  Numbers(program_->Rows(rhs_))[row] = 1;
  change.assign(program_->packs(), Pack{});
  multipliers.assign(program_->packs(), Pack{});
  solver().Solve(program_->Variables(rhs_), program_->Rows(rhs_), program_->Variables(change),
                 program_->Rows(multipliers), kAccuracy);
}

int Subproblem::WorkingSetSize() const {
  return static_cast<int>(sides_.size() - std::count(sides_.begin(), sides_.end(), 0));
}

}  // namespace bolza::sqp
