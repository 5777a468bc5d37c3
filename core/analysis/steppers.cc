#include "core/analysis/steppers.h"

#include <algorithm>
#include <array>

#include "core/linalg/vector.h"

namespace bolza {
namespace {

constexpr int kStages = 7;
constexpr double kNodes[kStages] = {0, 1.0 / 5, 3.0 / 10, 4.0 / 5, 8.0 / 9, 1, 1};
// Row 0 is unused as a stage, and holds the weights of the error.
constexpr double kTableau[kStages][kStages] = {
    {71.0 / 57600, 0, -71.0 / 16695, 71.0 / 1920, -17253.0 / 339200, 22.0 / 525, -1.0 / 40},
    {1.0 / 5},
    {3.0 / 40, 9.0 / 40},
    {44.0 / 45, -56.0 / 15, 32.0 / 9},
    {19372.0 / 6561, -25360.0 / 2187, 64448.0 / 6561, -212.0 / 729},
    {9017.0 / 3168, -355.0 / 33, 46732.0 / 5247, 49.0 / 176, -5103.0 / 18656},
    {35.0 / 384, 0, 500.0 / 1113, 125.0 / 192, -2187.0 / 6784, 11.0 / 84}};

constexpr int kExtrapolations = 5;

TapeRunner RunnerWithStatics(const PhaseView& view, const Tape& tape) {
  TapeRunner runner(tape, 1);
  int input = view.states + view.controls;
  for (const double value : view.trajectory.statics) runner.Fill(input++, value);
  return runner;
}

bool IsBetweenStates(Entry entry, int states) {
  return entry.row < states && entry.column < states;
}

}  // namespace

Steppers::Steppers(const PhaseView& view, const IntervalBlock& block)
    : view_(&view),
      block_(&block),
      size_(view.states + 1),
      runner_(RunnerWithStatics(view, view.function.values)),
      rows_(static_cast<size_t>(kStages) * size_) {}

void Steppers::Run(double fraction, ConstSpan y, TapeRunner& runner) {
  std::copy_n(y.begin(), view_->states, runner.input(0));
  block_->ControlsAt(fraction, Span(runner.input(view_->states), view_->controls));
  *runner.input(view_->function.columns) = block_->TauAt(fraction);
  runner.Run();
}

void Steppers::Rate(double fraction, ConstSpan y, Span out) {
  Run(fraction, y, runner_);
  const Pack lengths = block_->lengths();
  for (int i = 0; i < size_; ++i) {
    Pack rate = *runner_.output(i < view_->states ? i : view_->function.rows);
    for (int lane = 0; lane < kLanes; ++lane) rate[lane] *= lengths[lane];
    out[i] = rate;
  }
}

void Steppers::Accept(double end) {
  if (rate_at_ < 0) return;
  std::copy_n(Row(kStages - 1).begin(), size_, Row(0).begin());
  rate_at_ = end;
}

void Steppers::StepExplicit(double from, double step, ConstSpan y, Span next, Span error) {
  if (rate_at_ != from) Rate(from, y, Row(0));
  rate_at_ = from;
  const auto combine = [&](int row, int count, Span out) {
    std::array<double, kStages> factors;
    for (int k = 0; k < count; ++k) factors[k] = step * kTableau[row][k];
    AddCombination(out, std::span(factors).first(count), rows_);
  };
  for (int stage = 1; stage < kStages; ++stage) {
    std::copy(y.begin(), y.end(), next.begin());
    combine(stage, stage, next);
    Rate(from + kNodes[stage] * step, next, Row(stage));
  }
  Fill(error, 0);
  combine(0, kStages, error);
}

void Steppers::Linearize(double fraction, ConstSpan y) {
  if (!implicit_) {
    std::vector<Entry> entries = view_->function.jacobian;
    std::erase_if(entries, [&](Entry e) { return !IsBetweenStates(e, view_->states); });
    BatchedLu lu(EliminationOrder(view_->states, entries), entries, 1);
    Vector values(lu.value_count());
    implicit_.emplace(Linearization{RunnerWithStatics(*view_, view_->function.derivatives),
                                    std::move(lu), std::move(values), Vector(size_)});
  }
  Run(fraction, y, implicit_->runner);
}

// Factors I - step*(the rates' Jacobian). The method is consistent with any Jacobian, so an entry
// that is not finite is left out.
bool Steppers::FactorEuler(double step) {
  Linearization& linear = *implicit_;
  Fill(linear.values, 0);
  for (int i = 0; i < view_->states; ++i) linear.values[linear.lu.PlaceOf({i, i})] = Pack::Of(1);
  const std::vector<Entry>& entries = view_->function.jacobian;
  for (int e = 0; e < std::ssize(entries); ++e) {
    if (!IsBetweenStates(entries[e], view_->states)) continue;
    Pack& value = linear.values[linear.lu.PlaceOf(entries[e])];
    for (int lane = 0; lane < kLanes; ++lane) {
      const double slope = (*linear.runner.output(e))[lane];
      if (std::isfinite(slope)) value[lane] -= step * block_->lengths()[lane] * slope;
    }
  }
  return linear.lu.Factor(0, linear.values.data(), linear.scratch.data());
}

void Steppers::StepImplicit(double from, double step, ConstSpan y, Span next, Span error) {
  Restart();
  Linearize(from, y);
  const Span rate = Row(kExtrapolations);
  for (int parts = 1; parts <= kExtrapolations; ++parts) {
    const double part = step / parts;
    if (!FactorEuler(part)) return Fill(error, INFINITY);
    std::copy(y.begin(), y.end(), next.begin());
    for (int k = 1; k <= parts; ++k) {
      // The rate is taken at the end of the part, where a fast state has already followed its
      // input.
      Rate(from + k * part, next, rate);
      implicit_->lu.Solve(0, rate.data(), 1);
      AddScaled(next, next, part, rate);
    }
    // Aitken and Neville's scheme: row k holds the last result of order k + 1.
    for (int k = 0; k + 1 < parts; ++k) {
      AddScaled(error, next, -1, Row(k));
      Scale(error, (parts - k - 1.0) / (k + 1), error);
      std::copy(next.begin(), next.end(), Row(k).begin());
      AddScaled(next, next, 1, error);
    }
    std::copy(next.begin(), next.end(), Row(parts - 1).begin());
  }
}

}  // namespace bolza
