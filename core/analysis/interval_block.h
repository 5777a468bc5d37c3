// The polynomials of eight consecutive intervals, one in each lane.
#pragma once

#include <vector>

#include "core/analysis/phase_view.h"
#include "core/expr/pack.h"

namespace bolza {

// Lanes past the phase's last interval repeat it. A fraction is of each lane's own interval.
class IntervalBlock {
 public:
  explicit IntervalBlock(const PhaseView& view);

  void Load(int block);

  int count() const { return count_; }
  int IntervalIn(int lane) const { return first_ + std::min(lane, count_ - 1); }
  const Pack& lengths() const { return lengths_; }

  // Each fills one pack for each of its kind. The controls are clipped to their bounds.
  Pack TauAt(double fraction) const;
  void StatesAt(double fraction, Span out) const;
  void ControlsAt(double fraction, Span out) const;
  void CostatesAt(double fraction, Span out) const;
  void MultipliersAt(double fraction, Span out) const;  // One for each PathLimit.

 private:
  const PhaseView* view_;
  const Basis* basis_;
  int first_ = 0;
  int count_ = 0;
  Pack starts_{};
  Pack lengths_{};
  Vector states_, controls_, costates_, multipliers_;  // A row for each knot of the polynomial.
};

}  // namespace bolza
