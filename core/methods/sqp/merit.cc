#include "core/methods/sqp/merit.h"

#include <algorithm>
#include <cmath>

#include "core/linalg/vector.h"

namespace bolza::sqp {
namespace {

constexpr double kMostPenalty = 1e12;

}  // namespace

// (4.3.9), for two limits: the value less the point within them that makes M least.
double Merit::Residual(const Inequality& row, const Iterate& at) const {
  const double value = Numbers(at.values)[row.index];
  const double shift = Numbers(at.multipliers)[row.index] / (penalty_ * row.weight);
  return std::clamp(-shift, value - row.upper, value - row.lower);
}

double Merit::At(const Iterate& at) const {
  const ConstSpan rows = program_->Rows(at.values);
  double merit = at.objective + Dot(rows, program_->Rows(at.multipliers)) +
                 penalty_ / 2 * WeightedDot(program_->equality_weights(), rows, rows);
  for (const Inequality& row : program_->limited_rows()) {
    const double residual = Residual(row, at);
    merit += Numbers(at.multipliers)[row.index] * (residual - Numbers(at.values)[row.index]) +
             penalty_ / 2 * row.weight * residual * residual;
  }
  return merit;
}

// g'd + (y + penalty*r)'J*d + r'(new y - y).
double Merit::Slope(const Iterate& at, const Direction& direction) const {
  const ConstSpan rows = program_->Rows(at.values), change = program_->Rows(direction.change);
  const ConstSpan y = program_->Rows(at.multipliers);
  double slope = Dot(at.gradient, direction.change) + Dot(y, change) +
                 penalty_ * WeightedDot(program_->equality_weights(), rows, change) +
                 Dot(rows, program_->Rows(direction.multipliers)) - Dot(rows, y);
  for (const Inequality& row : program_->limited_rows()) {
    const double residual = Residual(row, at);
    const double turn =
        Numbers(direction.multipliers)[row.index] - Numbers(at.multipliers)[row.index];
    slope += penalty_ * row.weight * residual * Numbers(direction.change)[row.index] +
             (residual - Numbers(at.values)[row.index]) * turn;
  }
  return slope;
}

double Merit::AdjustPenalty(const Iterate& at, const Direction& direction) {
  const ConstSpan d = program_->Variables(direction.change);
  scratch_.assign(d.size(), Pack{});
  AddProduct(scratch_, direction.convexification, program_->nlp().variable_weights(), d);
  program_->nlp().matrix().AddHessianProduct(d, scratch_);
  const double wanted = -std::abs(Dot(d, scratch_)) / 2;  // (E5.3).
  const double before = penalty_;
  for (; penalty_ <= kMostPenalty; penalty_ *= 10) {
    if (const double slope = Slope(at, direction); slope <= wanted) return slope;
  }
  penalty_ = before;  // At a feasible point, no penalty helps.
  return Slope(at, direction);
}

}  // namespace bolza::sqp
