// Integrates each interval again from its start, under the trajectory's own controls.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/analysis/interval_block.h"
#include "core/analysis/interval_errors.h"
#include "core/analysis/steppers.h"

namespace bolza {

// It adapts its step, and turns implicit where explicit steps get nowhere. It shares nothing with
// collocation but the model's functions.
class Reintegration {
 public:
  // `objective_reference` is what an error of the objective is relative to.
  Reintegration(const PhaseView& view, const IntervalBlock& block, double tolerance,
                double objective_reference);

  // Checks the loaded block, and records it in `errors`, which has all of the phase's intervals.
  void Check(std::span<IntervalErrors> errors);

 private:
  void Integrate();
  Pack StepErrors() const;
  void Compare(double fraction);
  void Abandon(int lane);
  void AddSamples(int lane);
  void Record(int lane, IntervalErrors& errors);

  const PhaseView* view_;
  const IntervalBlock* block_;
  Steppers steppers_;
  double tolerance_;
  std::vector<double> inverse_sizes_;
  Vector y_, next_, error_, polynomial_;
  Pack gaps_{};  // The largest so far, in each lane.
  std::array<int, kLanes> worst_{};
  std::array<bool, kLanes> abandoned_{};
  bool stiff_ = false;
};

}  // namespace bolza
