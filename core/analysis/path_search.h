// Looks between the collocation points: for violated limits, and for controls that could do better.
#pragma once

#include <span>
#include <vector>

#include "core/analysis/interval_block.h"
#include "core/analysis/interval_errors.h"
#include "core/expr/tape_runner.h"

namespace bolza {

class PathSearch {
 public:
  PathSearch(const PhaseView& view, const IntervalBlock& block, double tolerance);

  // Checks the loaded block, and records it in `errors`, which has all of the phase's intervals.
  void Check(std::span<IntervalErrors> errors);

 private:
  void ChooseSamples(int parts);
  void Sample();
  void CheckLimit(int limit, int lane, IntervalErrors& errors);
  void CheckControl(int control, int lane, IntervalErrors& errors) const;
  double ExcessAt(const PathLimit& limit, double tau);
  double Climb(const PathLimit& limit, double low, double high, double& tau);
  double Unresolved(int control, int interval) const;
  const Pack& ValueOf(const PathLimit& limit, int sample) const;
  int count() const { return static_cast<int>(fractions_.size()); }

  const PhaseView* view_;
  const IntervalBlock* block_;
  double tolerance_;
  TapeRunner runner_;
  Weights start_weights_, end_weights_;
  // An interval's two ends, with Gauss points between them that interlace its own.
  int parts_ = 0;
  std::vector<double> fractions_, weights_;
  // A row for each sample.
  Vector variables_, multipliers_, outputs_;
  std::vector<double> excesses_, inputs_, scalar_outputs_, registers_;
};

// How much a function with this slope and curvature falls within a distance `reach`.
double GainWithin(double slope, double curvature, double reach);

}  // namespace bolza
