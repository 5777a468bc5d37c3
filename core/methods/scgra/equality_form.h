// An Nlp in the form of Cloutier, Mohanty and Miele, which has only equalities:
//
//   minimise I(w)  subject to  c(w) = 0,   w = (x, slacks),   with  J = I + y'c.
//
// Each limit on a variable or a row becomes Valentine's equality  s^2/2 - gap = 0,  where the gap
// is the distance inside the limit. Its slack s is a control along a path, and else a parameter. In
// w the slacks follow the Nlp's variables; in c and y their equalities follow the Nlp's rows.
#pragma once

#include <vector>

#include "core/transcription/nlp.h"

namespace bolza {

// A point w with its functions.
struct Nominal {
  Vector w;
  Vector c;  // 0 on the Nlp's inequality rows.
  std::vector<double> gaps;
  double cost = 0;   // I.
  double error = 0;  // P, equation (24).
};

// The sum of x*weights*y.
double WeightedDot(ConstSpan x, ConstSpan weights, ConstSpan y);

class EqualityForm {
 public:
  struct Limit {
    int index;  // Of a variable or a row.
    bool on_row;
    double sign;  // gap = sign*(value - limit).
    double limit;
    double range;  // The distance to the opposite limit.
    double share;  // In the quadrature; 1 off the paths.
  };

  // The Nlp must outlive the form.
  explicit EqualityForm(Nlp& nlp);

  Nlp& nlp() const { return *nlp_; }
  const std::vector<Limit>& limits() const { return limits_; }
  // P is the sum of these times c^2.
  const Vector& error_weights() const { return error_weights_; }
  int variable_packs() const { return nlp_->layout().variable_packs + slack_packs(); }
  int row_packs() const { return nlp_->layout().row_packs + slack_packs(); }
  // The parts of a vector like w, and of one like c, that have a number for each limit.
  template <typename Packs>
  auto Slacks(Packs& w) const {
    return Numbers(w.data() + nlp_->layout().variable_packs);
  }
  template <typename Packs>
  auto LimitRows(Packs& c) const {
    return Numbers(c.data() + nlp_->layout().row_packs);
  }

  // Moves the variables of a guess at least `margin` inside their limits, and gives every slack at
  // least that gap. Returns false as Evaluate does.
  bool Start(const NlpPoint& guess, double margin, Nominal& at);
  // The multipliers y of a point of the Nlp.
  Vector MultipliersOf(const NlpPoint& point) const;

  // Sets all of `at` from its w. False if a number is not finite or time runs backwards.
  bool Evaluate(Nominal& at);
  // Lowers P by changing the slacks alone, after a step from `before`.
  void FitSlacks(const Nominal& before, Nominal& at) const;
  // Fills the Nlp's matrix. False if a derivative is not finite.
  bool Differentiate(const Nominal& at);
  // The gradient of J, at the point that was last differentiated.
  void AugmentedGradient(const Nominal& at, ConstSpan y, Span gradient);

  // With no y, the trajectory has no multipliers.
  Trajectory TrajectoryOf(const Nominal& at, ConstSpan y = {}) const;

 private:
  int slack_packs() const { return PacksFor(static_cast<int>(limits_.size())); }
  void AddLimits(const Limits& limits, const Vector& shares, bool on_row);
  bool TimeRunsForwards(ConstSpan w);
  void MeasureError(Nominal& at) const;

  Nlp* nlp_;
  std::vector<Limit> limits_;
  Vector error_weights_;
  Tape durations_;  // Of the phases, from the statics.
  Vector cost_gradient_, no_multipliers_, row_multipliers_;
  Vector differentiated_;  // The w that the derivatives belong to, or empty.
  std::vector<double> statics_, lengths_, registers_;
};

}  // namespace bolza
