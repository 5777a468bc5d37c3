#include "core/methods/scgra/boundary_value_problem.h"

#include <algorithm>

#include "core/linalg/vector.h"

namespace bolza {
namespace {

// These keep rows that depend on each other from making the system singular.
constexpr double kRegularization = 1e-9;
constexpr double kLeastCompliance = 1e-10;
// Both phases correct what an iteration leaves, so a solve is seldom refined.
constexpr double kAccuracy = 1e-5;

void CopyOrClear(ConstSpan from, Span to) {
  if (from.empty()) {
    Fill(to, 0);
  } else {
    std::copy_n(from.begin(), to.size(), to.begin());
  }
}

// Initial states count as parameters, since they may be free.
Vector MetricOf(const EqualityForm& form, double state_weight) {
  Vector metric = form.nlp().variable_weights();
  for (const PhaseLayout& phase : form.nlp().layout().phases) {
    for (int block = 0; block < phase.blocks; ++block) {
      const Span states = Span(metric).subspan(phase.VariablesOf(block) + phase.Slot(0),
                                               phase.Slot(phase.states) - phase.Slot(0));
      Scale(states, state_weight, states);
    }
    std::fill_n(Numbers(metric) + phase.first_final_state, phase.states, 0);
  }
  metric.resize(form.variable_packs());
  for (size_t l = 0; l < form.limits().size(); ++l) form.Slacks(metric)[l] = form.limits()[l].share;
  return metric;
}

}  // namespace

BoundaryValueProblem::BoundaryValueProblem(EqualityForm& form, double state_weight)
    : form_(&form),
      exact_solver_(form.nlp().layout(), form.nlp().workers()),
      metric_(MetricOf(form, state_weight)),
      primal_(form.nlp().layout().variable_packs),
      dual_(form.nlp().layout().row_packs),
      regularization_(form.nlp().Regularization(kRegularization)),
      a_(primal_.size()),
      b_(dual_.size()),
      slacks_(form.limits().size()),
      stiffnesses_(slacks_.size()),
      targets_(slacks_.size()) {}

// Links stay exact, and an inequality row gives way through its limits.
void BoundaryValueProblem::Soften(double softness) {
  const Nlp& nlp = form_->nlp();
  if (!soft_solver_)
    soft_solver_.emplace(nlp.layout(), nlp.workers(), KktSolver::Defects::kElastic);
  solver_ = &*soft_solver_;
  const Vector shares = nlp.RowShares();
  for (int i = 0; i < std::ssize(shares) * kLanes; ++i) {
    if (Numbers(shares)[i] > 0) Numbers(dual_)[i] = softness / Numbers(form_->error_weights())[i];
  }
  for (const EqualityForm::Limit& limit : form_->limits()) {
    if (limit.on_row) Numbers(dual_)[limit.index] = 0;
  }
}

// Without its slack, a limit is a spring on its variable or row:
//
//   multiplier = stiffness*(target - the variation of the gap).
bool BoundaryValueProblem::Factor(const Nominal& at, double softness) {
  if (!form_->Differentiate(at)) return false;
  KktMatrix& matrix = form_->nlp().matrix();
  matrix.ClearHessian();
  CopyOrClear(metric_, primal_);
  Fill(dual_, 0);
  solver_ = &exact_solver_;
  if (softness > 0) Soften(softness);
  const std::vector<EqualityForm::Limit>& limits = form_->limits();
  const double* weights = form_->Slacks(metric_);
  std::copy_n(form_->Slacks(at.w), slacks_.size(), slacks_.begin());
  for (size_t l = 0; l < limits.size(); ++l) {
    const EqualityForm::Limit& limit = limits[l];
    const double compliance =
        slacks_[l] * slacks_[l] / weights[l] + (kLeastCompliance + softness) / limit.share;
    stiffnesses_[l] = 1 / compliance;
    if (limit.on_row) {
      double& dual = Numbers(dual_)[limit.index];
      dual = dual == 0 ? compliance : dual * compliance / (dual + compliance);
    } else {
      Numbers(primal_)[limit.index] += stiffnesses_[l];
    }
  }
  return solver_->Factor({&matrix, primal_, dual_, regularization_}) ==
         KktSolver::Factored::kConvex;
}

void BoundaryValueProblem::Solve(ConstSpan a, ConstSpan b, Span variation, Span multipliers) {
  const std::vector<EqualityForm::Limit>& limits = form_->limits();
  const double* weights = form_->Slacks(metric_);
  const auto slack_force = [&](size_t l) { return a.empty() ? 0 : form_->Slacks(a)[l]; };
  CopyOrClear(a, a_);
  CopyOrClear(b, b_);
  for (size_t l = 0; l < limits.size(); ++l) {
    const int i = limits[l].index;
    targets_[l] =
        slacks_[l] * slack_force(l) / weights[l] - (b.empty() ? 0 : form_->LimitRows(b)[l]);
    const double force = limits[l].sign * stiffnesses_[l] * targets_[l];
    if (limits[l].on_row) {
      Numbers(b_)[i] += Numbers(dual_)[i] * force;
    } else {
      Numbers(a_)[i] += force;
    }
  }
  solver_->Solve(a_, b_, variation, multipliers, kAccuracy);
  for (size_t l = 0; l < limits.size(); ++l) {
    const int i = limits[l].index;
    const double change = limits[l].on_row
                              ? Numbers(b_)[i] + Numbers(dual_)[i] * Numbers(multipliers)[i]
                              : Numbers(variation)[i];
    const double push = stiffnesses_[l] * (targets_[l] - limits[l].sign * change);
    form_->LimitRows(multipliers)[l] = push;
    form_->Slacks(variation)[l] = (slack_force(l) - slacks_[l] * push) / weights[l];
  }
  for (const EqualityForm::Limit& limit : limits) {
    if (limit.on_row) Numbers(multipliers)[limit.index] = 0;
  }
}

}  // namespace bolza
