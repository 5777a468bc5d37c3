#include "core/analysis/interval_block.h"

#include <algorithm>

#include "core/linalg/vector.h"

namespace bolza {
namespace {

void Interpolate(const Weights& weights, size_t knots, const Vector& rows, Span out) {
  Fill(out, 0);
  AddCombination(out, std::span(weights).first(knots), rows);
}

}  // namespace

IntervalBlock::IntervalBlock(const PhaseView& view)
    : view_(&view),
      basis_(&view.mesh.basis()),
      states_(static_cast<size_t>(view.states) * (basis_->degree + 1)),
      controls_(static_cast<size_t>(view.controls) * basis_->degree),
      costates_(states_.size()),
      multipliers_(view.probes.limits.size() * basis_->degree) {}

void IntervalBlock::Load(int block) {
  const PhaseTrajectory& path = view_->path;
  const int states = view_->states, degree = basis_->degree;
  first_ = block * kLanes;
  count_ = std::min(kLanes, path.mesh.intervals() - first_);
  for (int lane = 0; lane < kLanes; ++lane) {
    const int k = IntervalIn(lane);
    starts_[lane] = path.mesh.nodes[k];
    lengths_[lane] = path.mesh.Length(k);
    const auto put = [lane](std::span<const double> values, Vector& rows, int knot) {
      Pack* row = rows.data() + knot * values.size();
      for (size_t i = 0; i < values.size(); ++i) row[i][lane] = values[i];
    };
    put(path.node_states.Row(k), states_, 0);
    put(path.node_costates.Row(k), costates_, 0);
    Pack* multiplier = multipliers_.data();
    for (int j = 0; j < degree; ++j) {
      const int point = k * degree + j;
      put(path.variables.Row(point).first(states), states_, j + 1);
      put(path.variables.Row(point).subspan(states), controls_, j);
      put(path.costates.Row(point), costates_, j + 1);
      for (const PathLimit& limit : view_->probes.limits)
        (*multiplier++)[lane] = limit.MultiplierAt(path, point);
    }
  }
}

Pack IntervalBlock::TauAt(double fraction) const {
  const double nudge = Nudge(view_->phase) * (1 - 2 * fraction);
  Pack tau;
  for (int lane = 0; lane < kLanes; ++lane)
    tau[lane] = starts_[lane] + fraction * lengths_[lane] + nudge;
  return tau;
}

void IntervalBlock::StatesAt(double fraction, Span out) const {
  Interpolate(basis_->StateWeights(fraction), basis_->degree + 1, states_, out);
}

void IntervalBlock::ControlsAt(double fraction, Span out) const {
  Interpolate(basis_->ControlWeights(fraction), basis_->degree, controls_, out);
  for (int i = 0; i < view_->controls; ++i) {
    const Bounds& bounds = view_->phase.controls[i].bounds;
    const double lower = bounds.lower.value, upper = bounds.upper.value;
    for (double& value : out[i].lane) value = std::min(std::max(value, lower), upper);
  }
}

void IntervalBlock::CostatesAt(double fraction, Span out) const {
  Interpolate(basis_->StateWeights(fraction), basis_->degree + 1, costates_, out);
}

void IntervalBlock::MultipliersAt(double fraction, Span out) const {
  Interpolate(basis_->ControlWeights(fraction), basis_->degree, multipliers_, out);
}

}  // namespace bolza
