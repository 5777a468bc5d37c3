#include "core/methods/sqp/merit.h"

#include <algorithm>
#include <cmath>

#include "core/linalg/vector.h"

namespace bolza::sqp {
namespace {

constexpr double kMostPenalty = 1e12;

}  // namespace

// (4.3.9), for two limits: the value less the point within them that makes M least.
double Merit::Residual(const Inequality& limit, const Iterate& at) const {
  const double value = Numbers(at.values)[limit.index];
  const double shift = Numbers(at.multipliers)[limit.index] / (penalty_ * limit.weight);
  return std::clamp(-shift, value - limit.upper, value - limit.lower);
}

// Here and in Slope, sums over all rows come first, and each inequality then replaces its term.
double Merit::At(const Iterate& at) const {
  const ConstSpan rows = program_->Rows(at.values);
  double merit = at.objective + Dot(rows, program_->Rows(at.multipliers)) +
                 penalty_ / 2 * WeightedDot(program_->equality_weights(), rows, rows);
  for (const Inequality& limit : program_->penalized()) {
    const double residual = Residual(limit, at), y = Numbers(at.multipliers)[limit.index];
    if (program_->IsRow(limit)) merit -= y * Numbers(at.values)[limit.index];
    merit += (y + penalty_ / 2 * limit.weight * residual) * residual;
  }
  return merit;
}

// g'd + (y + penalty*r)'J*d + r'(new y - y).
double Merit::Slope(const Iterate& at, const Direction& direction) const {
  const ConstSpan rows = program_->Rows(at.values), changes = program_->Rows(direction.change);
  const ConstSpan multipliers = program_->Rows(at.multipliers);
  double slope = Dot(at.gradient, direction.change) + Dot(multipliers, changes) +
                 penalty_ * WeightedDot(program_->equality_weights(), rows, changes) +
                 Dot(rows, program_->Rows(direction.multipliers)) - Dot(rows, multipliers);
  for (const Inequality& limit : program_->penalized()) {
    const double residual = Residual(limit, at), y = Numbers(at.multipliers)[limit.index];
    const double change = Numbers(direction.change)[limit.index];
    const double turn = Numbers(direction.multipliers)[limit.index] - y;
    if (program_->IsRow(limit)) slope -= y * change + Numbers(at.values)[limit.index] * turn;
    slope += (y + penalty_ * limit.weight * residual) * change + residual * turn;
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
