#include "core/methods/scgra/equality_form.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace bolza {
namespace {

Tape DurationsOf(const Model& model) {
  std::vector<Expr> durations;
  durations.reserve(model.phases.size());
  for (const Phase& phase : model.phases) durations.push_back(phase.duration);
  return {model.graph, SymbolsOf(model.statics), durations};
}

bool IsSame(const Vector& x, const Vector& y) {
  return x.size() == y.size() && std::equal(Numbers(x), Numbers(x) + x.size() * kLanes, Numbers(y));
}

}  // namespace

double WeightedDot(ConstSpan x, ConstSpan weights, ConstSpan y) {
  Pack sums{};
  for (size_t i = 0; i < x.size(); ++i) {
    for (int lane = 0; lane < kLanes; ++lane)
      sums[lane] += x[i][lane] * weights[i][lane] * y[i][lane];
  }
  return std::accumulate(std::begin(sums.lane), std::end(sums.lane), 0.0);
}

EqualityForm::EqualityForm(Nlp& nlp)
    : nlp_(&nlp),
      error_weights_(nlp.row_weights()),
      durations_(DurationsOf(nlp.functions().model)),
      cost_gradient_(nlp.layout().variable_packs),
      no_multipliers_(nlp.layout().row_packs),
      row_multipliers_(nlp.layout().row_packs),
      statics_(nlp.layout().statics),
      lengths_(nlp.layout().phases.size()) {
  const Vector shares = nlp.RowShares();
  AddLimits(nlp.VariableLimits(), nlp.variable_weights(), false);
  AddLimits(nlp.RowLimits(), shares, true);
  // A defect is its interval's length times dx/dt - phi.
  for (int i = 0; i < std::ssize(shares) * kLanes; ++i) {
    double& weight = Numbers(error_weights_)[i];
    if (Numbers(shares)[i] > 0) weight *= weight / Numbers(shares)[i];
  }
  error_weights_.resize(row_packs());
  for (size_t l = 0; l < limits_.size(); ++l) LimitRows(error_weights_)[l] = limits_[l].share;
}

void EqualityForm::AddLimits(const Limits& limits, const Vector& shares, bool on_row) {
  for (int i = 0; i < std::ssize(shares) * kLanes; ++i) {
    const double lower = Numbers(limits.lower)[i], upper = Numbers(limits.upper)[i];
    const double share = Numbers(shares)[i];
    if (lower == upper || share == 0) continue;
    if (std::isfinite(lower)) limits_.push_back({i, on_row, 1, lower, upper - lower, share});
    if (std::isfinite(upper)) limits_.push_back({i, on_row, -1, upper, upper - lower, share});
  }
}

bool EqualityForm::Start(const NlpPoint& guess, double margin, Nominal& at) {
  const auto least_gap = [&](const Limit& limit) { return margin * std::min(1.0, limit.range); };
  at.w = guess.x;
  at.w.resize(variable_packs());
  for (const Limit& limit : limits_) {
    if (limit.on_row) continue;
    double& value = Numbers(at.w)[limit.index];
    value += limit.sign * std::max(0.0, least_gap(limit) - limit.sign * (value - limit.limit));
  }
  if (!Evaluate(at)) return false;
  for (size_t l = 0; l < limits_.size(); ++l) {
    Slacks(at.w)[l] = std::sqrt(2 * std::max(at.gaps[l], least_gap(limits_[l])));
  }
  MeasureError(at);
  return true;
}

Vector EqualityForm::MultipliersOf(const NlpPoint& point) const {
  Vector y = point.y;
  y.resize(row_packs());
  for (size_t l = 0; l < limits_.size(); ++l) {
    const Limit& limit = limits_[l];
    const double net = Numbers(limit.on_row ? point.y : point.z)[limit.index];
    LimitRows(y)[l] = std::max(0.0, -limit.sign * net);
    if (limit.on_row) Numbers(y)[limit.index] = 0;
  }
  return y;
}

// Inequalities (57) and (209).
bool EqualityForm::TimeRunsForwards(ConstSpan w) {
  for (size_t i = 0; i < statics_.size(); ++i) {
    statics_[i] = Numbers(w)[nlp_->layout().first_static + i] * nlp_->scaling().statics[i];
  }
  durations_.Evaluate(statics_, lengths_, registers_);
  // A phase may shrink to nothing, and is then as close to 0 as its slack's equality holds.
  const auto [shortest, longest] = std::minmax_element(lengths_.begin(), lengths_.end());
  return *shortest > -1e-6 * *longest;
}

bool EqualityForm::Evaluate(Nominal& at) {
  if (!TimeRunsForwards(at.w)) return false;
  at.c.resize(row_packs());
  at.gaps.resize(limits_.size());
  at.cost = nlp_->Evaluate(at.w, at.c);
  for (size_t l = 0; l < limits_.size(); ++l) {
    const Limit& limit = limits_[l];
    at.gaps[l] = limit.sign * (Numbers(limit.on_row ? at.c : at.w)[limit.index] - limit.limit);
  }
  for (const Limit& limit : limits_) {
    if (limit.on_row) Numbers(at.c)[limit.index] = 0;
  }
  MeasureError(at);
  return std::isfinite(at.cost + at.error);
}

void EqualityForm::MeasureError(Nominal& at) const {
  const double* slacks = Slacks(at.w);
  double* rows = LimitRows(at.c);
  for (size_t l = 0; l < limits_.size(); ++l) rows[l] = slacks[l] * slacks[l] / 2 - at.gaps[l];
  at.error = WeightedDot(at.c, error_weights_, at.c);
}

void EqualityForm::FitSlacks(const Nominal& before, Nominal& at) const {
  // Past its limit, a slack of 0 would be best, but could never leave 0 again. So it keeps a share
  // of the excess, and shrinks for as long as the limit stays violated.
  constexpr double kRebound = 0.1;
  constexpr double kShrinkage = 0.3;
  double* slacks = Slacks(at.w);
  for (size_t l = 0; l < limits_.size(); ++l) {
    const double gap = at.gaps[l];
    double size = std::sqrt(2 * std::max(gap, -kRebound * gap));
    if (gap <= 0) size = std::min(size, std::abs(slacks[l]));
    if (gap <= 0 && before.gaps[l] < 0)
      size = std::min(size, kShrinkage * std::abs(Slacks(before.w)[l]));
    slacks[l] = std::copysign(size, slacks[l]);
  }
  MeasureError(at);
}

// A search ends at the point that it has probed last, where the restoration then begins.
bool EqualityForm::Differentiate(const Nominal& at) {
  if (IsSame(differentiated_, at.w)) return true;
  differentiated_.clear();
  if (!nlp_->Differentiate(at.w, no_multipliers_, 1, cost_gradient_)) return false;
  differentiated_ = at.w;
  return true;
}

void EqualityForm::AugmentedGradient(const Nominal& at, ConstSpan y, Span gradient) {
  std::copy(cost_gradient_.begin(), cost_gradient_.end(), gradient.begin());
  std::copy_n(y.begin(), row_multipliers_.size(), row_multipliers_.begin());
  const double* pushes = LimitRows(y);
  for (size_t l = 0; l < limits_.size(); ++l) {
    const Limit& limit = limits_[l];
    (limit.on_row ? Numbers(row_multipliers_) : Numbers(gradient))[limit.index] -=
        limit.sign * pushes[l];
    Slacks(gradient)[l] = pushes[l] * Slacks(at.w)[l];
  }
  nlp_->matrix().AddTransposedProduct(row_multipliers_, gradient);
}

Trajectory EqualityForm::TrajectoryOf(const Nominal& at, ConstSpan y) const {
  NlpPoint point;
  if (!y.empty()) {
    point.y.assign(y.begin(), y.begin() + nlp_->layout().row_packs);
    point.z.resize(nlp_->layout().variable_packs);
    for (size_t l = 0; l < limits_.size(); ++l) {
      const Limit& limit = limits_[l];
      const double push = LimitRows(y)[l];
      // Of a gap and its multiplier, the smaller is the one that tends to 0.
      if (push <= limit.share * std::max(0.0, at.gaps[l])) continue;
      Numbers(limit.on_row ? point.y : point.z)[limit.index] -= limit.sign * push;
    }
  }
  Trajectory trajectory = nlp_->Store(at.w, point.y, point.z);
  trajectory.objective = nlp_->ModelObjective(at.w, at.cost);
  return trajectory;
}

}  // namespace bolza
