#include "core/methods/ipm/newton_system.h"

#include <algorithm>

#include "core/linalg/vector.h"

namespace bolza {
namespace {

// Smaller, and the recursion cancels away too many digits; larger, and refinement has more to do.
constexpr double kRegularization = 1e-10;
constexpr double kAccuracy = 1e-4;

constexpr double kFirstConvexification = 1e-3;
constexpr double kLeastConvexification = 1e-14;
constexpr double kMostConvexification = 1e24;

}  // namespace

NewtonSystem::NewtonSystem(BarrierProblem& problem, ConstSpan compliance)
    : problem_(&problem),
      compliance_(compliance),
      solver_(problem.nlp().layout(), problem.nlp().workers(),
              problem.elastic() || !compliance.empty() ? KktSolver::Defects::kElastic
                                                       : KktSolver::Defects::kExact),
      regularization_(problem.nlp().Regularization(kRegularization)),
      diagonal_(problem.size()),
      dual_(regularization_.size()),
      rhs_(regularization_.size()) {
  // An auxiliary gives its row full rank, and all that is left to guard against is overflow.
  for (const auto& [coefficient, row] : problem.auxiliaries()) {
    for (int lane = 0; lane < kLanes; ++lane) {
      if (coefficient[lane] != 0) regularization_[row][lane] = 1e-14;
    }
  }
}

// An auxiliary with curvature d and coefficient k leaves k*k/d on its row's diagonal.
void NewtonSystem::EliminateAuxiliaries() {
  if (problem_->auxiliaries().empty() && compliance_.empty()) return;
  compliance_.empty() ? Fill(dual_, 0) : Scale(dual_, 1, compliance_);
  Pack* curvature = diagonal_.data() + problem_->variable_packs();
  for (const auto& [coefficient, row] : problem_->auxiliaries()) {
    Pack inverse = *curvature, sum = dual_[row];
    for (int lane = 0; lane < kLanes; ++lane) {
      inverse[lane] = coefficient[lane] / (inverse[lane] + 1 / kDropRow);
      sum[lane] += coefficient[lane] * inverse[lane];
    }
    *curvature++ = inverse;
    dual_[row] = sum;
  }
}

KktSolver::Factored NewtonSystem::TryFactor() {
  return solver_.Factor({&problem_->nlp().matrix(), diagonal_, dual_, regularization_});
}

bool NewtonSystem::Factor(const Iterate& at, double least) {
  const Vector& mass = problem_->nlp().variable_weights();
  const Span variables = Span(diagonal_).first(mass.size());
  Fill(diagonal_, 0);
  AddBarrierCurvature(problem_->sides(), at.w, at.z, diagonal_);
  EliminateAuxiliaries();
  if (least > 0) AddScaled(variables, variables, least, mass);
  for (convexification_ = least; convexification_ < kMostConvexification;) {
    const KktSolver::Factored result = TryFactor();
    if (result == KktSolver::Factored::kConvex) {
      if (convexification_ > 0) last_nonzero_ = convexification_;
      return true;
    }
    if (result != KktSolver::Factored::kNotConvex) return false;
    const double first = last_nonzero_ == 0 ? kFirstConvexification
                                            : std::max(kLeastConvexification, last_nonzero_ / 3);
    const double next = std::max(first, convexification_ * (last_nonzero_ == 0 ? 30 : 5));
    AddScaled(variables, variables, next - convexification_, mass);
    convexification_ = next;
  }
  return false;
}

bool NewtonSystem::FactorLeastSquares() {
  const Vector& mass = problem_->nlp().variable_weights();
  std::copy(mass.begin(), mass.end(), diagonal_.begin());
  Pack* curvature = diagonal_.data() + mass.size();
  for (const auto& auxiliary : problem_->auxiliaries()) {
    *curvature++ = problem_->nlp().row_weights()[auxiliary.row];
  }
  EliminateAuxiliaries();
  problem_->nlp().matrix().ClearHessian();
  return TryFactor() == KktSolver::Factored::kConvex;
}

void NewtonSystem::Solve(ConstSpan a, ConstSpan residual, Span dw, Span dy, Effort effort) {
  const std::vector<BarrierProblem::Auxiliary>& auxiliaries = problem_->auxiliaries();
  const size_t first = problem_->variable_packs();
  Scale(rhs_, -1, residual);
  for (size_t i = 0; i < auxiliaries.size(); ++i) {
    Pack sum = rhs_[auxiliaries[i].row];
    for (int lane = 0; lane < kLanes; ++lane)
      sum[lane] -= diagonal_[first + i][lane] * a[first + i][lane];
    rhs_[auxiliaries[i].row] = sum;
  }
  if (effort == Effort::kRefined) {
    solver_.Solve(a, rhs_, dw, dy, kAccuracy);
  } else {
    solver_.SolveOnce(a, rhs_, dw, dy,
                      effort == Effort::kPrimal ? RowsWanted::kSoft : RowsWanted::kAll);
  }
  for (size_t i = 0; i < auxiliaries.size(); ++i) {
    const auto& [coefficient, row] = auxiliaries[i];
    Pack step;
    for (int lane = 0; lane < kLanes; ++lane) {
      step[lane] =
          diagonal_[first + i][lane] * (coefficient[lane] * a[first + i][lane] - dy[row][lane]);
    }
    dw[first + i] = step;
  }
}

}  // namespace bolza
