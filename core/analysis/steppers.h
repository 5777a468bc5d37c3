// One step of an integrator over a block of intervals, with an estimate of its error.
#pragma once

#include <optional>
#include <vector>

#include "core/analysis/interval_block.h"
#include "core/expr/tape_runner.h"
#include "core/linalg/batched_lu.h"

namespace bolza {

// The unknowns y are the states and then the running cost, as functions of the fraction of the
// interval, under the block's own controls. The combs are off.
class Steppers {
 public:
  Steppers(const PhaseView& view, const IntervalBlock& block);

  // Forgets the rate that the last step left, because y or the block has changed.
  void Restart() { rate_at_ = -1; }
  // The rate at the end of the last explicit step serves the next one.
  void Accept(double end);

  // Dormand and Prince's pair of orders 5 and 4.
  void StepExplicit(double from, double step, ConstSpan y, Span next, Span error);
  // The linearly implicit Euler method, extrapolated to orders 5 and 4: for stiff equations. See
  // Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.9.
  void StepImplicit(double from, double step, ConstSpan y, Span next, Span error);

 private:
  struct Linearization {
    TapeRunner runner;
    BatchedLu lu;
    Vector values, scratch;
  };

  void Run(double fraction, ConstSpan y, TapeRunner& runner);
  void Rate(double fraction, ConstSpan y, Span out);
  void Linearize(double fraction, ConstSpan y);
  bool FactorEuler(double step);
  Span Row(int k) { return Span(rows_).subspan(static_cast<size_t>(k) * size_, size_); }

  const PhaseView* view_;
  const IntervalBlock* block_;
  int size_;
  TapeRunner runner_;
  Vector rows_;  // The stages' rates, or the extrapolation's table.
  double rate_at_ = -1;
  std::optional<Linearization> implicit_;
};

}  // namespace bolza
