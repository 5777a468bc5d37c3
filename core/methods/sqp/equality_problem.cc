#include "core/methods/sqp/equality_problem.h"

#include <algorithm>
#include <cmath>

#include "core/linalg/vector.h"

namespace bolza::sqp {
namespace {

// Any less, and the Riccati recursion cancels away too many digits.
constexpr double kCompliance = 1e-9;
constexpr double kAccuracy = 1e-6;
constexpr double kFirstConvexification = 1e-3;
constexpr double kLeastConvexification = 1e-12;
constexpr double kConvexificationGrowth = 5;

}  // namespace

void Direction::MoveTowards(const Direction& target, double share) {
  Scale(change, 1 - share, change);
  AddScaled(change, change, share, target.change);
  Scale(multipliers, 1 - share, multipliers);
  AddScaled(multipliers, multipliers, share, target.multipliers);
}

EqualityProblem::EqualityProblem(Program& program)
    : program_(&program),
      solver_(program.nlp().layout(), program.nlp().workers()),
      holds_(program.inequalities().size()),
      regularization_(program.nlp().Regularization(1e-30)),  // The compliance does its work.
      diagonal_(program.packs()),
      rhs_(program.packs()),
      forces_(program.packs()) {}

void EqualityProblem::Pose(const Terms& terms) {
  terms_ = terms;
  if (terms.elasticity > 0 && !elastic_solver_) {
    const Nlp& nlp = program_->nlp();
    elastic_solver_.emplace(nlp.layout(), nlp.workers(), KktSolver::Defects::kElastic);
  }
  const Span dual = program_->Rows(diagonal_);
  Scale(dual, std::max(kCompliance, terms.elasticity), program_->equality_compliance());
  AddScaled(dual, dual, terms.elasticity, program_->defect_compliance());
  Scale(forces_, 1, terms.center);
}

Hold EqualityProblem::HoldAt(size_t i, int side) const {
  const Inequality& limit = program_->inequalities()[i];
  const bool elastic = terms_.elasticity > 0 && i >= program_->bounds().size();
  return {.stiffness = elastic ? limit.weight / terms_.elasticity
                               : (limit.impulsive ? 1 : limit.weight) / kCompliance,
          .gap = (side > 0 ? limit.upper : limit.lower) - Numbers(terms_.at->values)[limit.index],
          .force = Numbers(terms_.center)[limit.index]};
}

bool EqualityProblem::Factor(double& delta) {
  Nlp& nlp = program_->nlp();
  const Span primal = program_->Variables(diagonal_);
  Scale(primal, delta, nlp.variable_weights());
  const size_t bounds = program_->bounds().size();
  for (size_t i = 0; i < holds_.size(); ++i) {
    double& entry = Numbers(diagonal_)[program_->inequalities()[i].index];
    entry = i < bounds ? entry + holds_[i].stiffness : 1 / (holds_[i].stiffness + 1 / kDropRow);
  }
  while (delta <= terms_.most_convexification && !nlp.workers().ShouldStop()) {
    const KktSolver::Factored result =
        solver().Factor({&nlp.matrix(), primal, program_->Rows(diagonal_), regularization_});
    if (result != KktSolver::Factored::kNotConvex) return result == KktSolver::Factored::kConvex;
    const double first =
        last_convexification_ > 0 ? last_convexification_ / 4 : kFirstConvexification;
    const double next = std::max({kConvexificationGrowth * delta, first, kLeastConvexification});
    AddScaled(primal, primal, next - delta, nlp.variable_weights());
    delta = last_convexification_ = next;
  }
  return false;
}

// The unknowns are d and the multipliers less the forces, which both vanish at a solution.
bool EqualityProblem::Solve(Direction& solution, bool refine) {
  const std::vector<Inequality>& limits = program_->inequalities();
  const size_t bounds = program_->bounds().size();
  const KktMatrix& matrix = program_->nlp().matrix();
  const Span a = program_->Variables(rhs_), b = program_->Rows(rhs_);
  for (size_t i = 0; i < holds_.size(); ++i) Numbers(forces_)[limits[i].index] = holds_[i].force;
  terms_.gradient.empty() ? Scale(a, 1, forces_) : AddScaled(a, forces_, 1, terms_.gradient);
  matrix.AddTransposedProduct(program_->Rows(forces_), a);
  Scale(a, -1, a);
  Scale(b, -1, program_->Rows(terms_.at->values));
  for (size_t i = 0; i < holds_.size(); ++i) {
    double& entry = Numbers(rhs_)[limits[i].index];
    entry = i < bounds ? entry + holds_[i].stiffness * holds_[i].gap : holds_[i].gap;
  }

  const Span d = program_->Variables(solution.change), y = program_->Rows(solution.multipliers);
  if (refine) {
    solver().Solve(a, b, d, y, kAccuracy);
  } else {
    solver().SolveOnce(a, b, d, y);
  }
  Fill(program_->Rows(solution.change), 0);
  matrix.AddJacobianProduct(d, program_->Rows(solution.change));
  Fill(program_->Variables(solution.multipliers), 0);
  for (size_t i = 0; i < holds_.size(); ++i) {
    double& change = Numbers(solution.change)[limits[i].index];
    double& extra = Numbers(solution.multipliers)[limits[i].index];
    // Of a stiff row, the multiplier is the more accurate.
    if (i >= bounds && holds_[i].stiffness > 1) {
      change = holds_[i].gap + extra / holds_[i].stiffness;
    } else {
      extra = holds_[i].stiffness * (change - holds_[i].gap);
    }
  }
  AddScaled(solution.multipliers, solution.multipliers, 1, forces_);
  return std::isfinite(SumNorm(solution.change) + SumNorm(solution.multipliers));
}

Direction EqualityProblem::Response(int row) {
  Direction response{Vector(program_->packs()), Vector(program_->packs())};
  Fill(rhs_, 0);
  Numbers(program_->Rows(rhs_))[row] = 1;
  solver().Solve(program_->Variables(rhs_), program_->Rows(rhs_),
                 program_->Variables(response.change), program_->Rows(response.multipliers),
                 kAccuracy);
  return response;
}

}  // namespace bolza::sqp
