// An Nlp as sequential quadratic programming sees it: equalities, and one list of inequalities.
#pragma once

#include <span>
#include <vector>

#include "core/transcription/nlp.h"

namespace bolza::sqp {

// A variable's bounds, or a row's limits.
struct Inequality {
  int index;  // Among the numbers of an Iterate's `values` and `multipliers`.
  double lower;
  double upper;
  double weight;  // Its share in an integral over the phase.
  // With no control in it, its multiplier may be an impulse, all at this one point.
  bool impulsive = false;
};

// The variables and the rows share one vector, so that a bound and a row are treated alike.
struct Iterate {
  Vector values;       // x, and then c(x).
  Vector multipliers;  // z, and then y.
  Vector gradient;     // Of f.
  double objective = 0;
};

// What is left of the first-order conditions, scaled.
struct Errors {
  double infeasibility = 0;  // The largest violation.
  double kkt = 0;
};

class Program {
 public:
  // The program must outlive this.
  explicit Program(Nlp& nlp);

  Nlp& nlp() const { return *nlp_; }
  int packs() const { return variable_packs_ + nlp_->layout().row_packs; }
  Span Variables(Vector& both) const { return Span(both).first(variable_packs_); }
  ConstSpan Variables(const Vector& both) const { return ConstSpan(both).first(variable_packs_); }
  Span Rows(Vector& both) const { return Span(both).subspan(variable_packs_); }
  ConstSpan Rows(const Vector& both) const { return ConstSpan(both).subspan(variable_packs_); }

  // The bounds, and then the rows. A control or a static never leaves its bounds. A state may, as a
  // row may, because to move it back would break the dynamics; so both count in the penalty term.
  const std::vector<Inequality>& inequalities() const { return inequalities_; }
  std::span<const Inequality> bounds() const { return std::span(inequalities_).first(bounds_); }
  std::span<const Inequality> penalized() const {
    return std::span(inequalities_).subspan(hard_bounds_);
  }
  bool IsRow(const Inequality& limit) const { return limit.index >= variable_packs_ * kLanes; }
  // For each row: the weight of its square in the penalty term if it is an equality, and else 0.
  const Vector& equality_weights() const { return equality_weights_; }
  // 1/weight on the defects, or on the equalities of paths and junctions; 0 elsewhere.
  const Vector& defect_compliance() const { return defect_compliance_; }
  const Vector& equality_compliance() const { return equality_compliance_; }

  // The trajectory must be on the program's meshes. The result is not evaluated yet.
  Iterate Load(const Trajectory& trajectory) const;
  Trajectory Store(const Iterate& at) const;
  // Sets the multipliers to 0 that push from a side where there is no limit.
  void ClearWrongSigns(Vector& multipliers) const;

  // Enforces the bounds that x never leaves, and sets the rows and the objective. False if one is
  // not finite, even with the states within their bounds.
  bool Evaluate(Iterate& at) const;
  // Sets the gradient, and the Nlp's Jacobian and Hessian. False if one is not finite.
  bool Differentiate(Iterate& at) const;

  // P of (E7.2): half the integral of the squared violations in `values`.
  double Penalty(const Vector& values) const;
  double LargestViolation(const Vector& values);
  // The norm of (E5.4), of the variables in `change`.
  double Norm(const Vector& change) const;
  // The iterate must be the one that was differentiated last.
  Errors ErrorsOf(const Iterate& at);

 private:
  void ListBounds();
  void WeighRows();

  Nlp* nlp_;
  int variable_packs_;
  std::vector<Inequality> inequalities_;
  size_t hard_bounds_ = 0;
  size_t bounds_ = 0;
  Vector equality_weights_, defect_compliance_, equality_compliance_;
  Vector scratch_;
};

// How far `value` lies above the upper limit or, negative, below the lower one.
inline double Excess(const Inequality& limit, double value) {
  return value > limit.upper ? value - limit.upper : value < limit.lower ? value - limit.lower : 0;
}

// The sum of weights*x*y.
double WeightedDot(ConstSpan weights, ConstSpan x, ConstSpan y);

}  // namespace bolza::sqp
