#include "core/methods/ipm/filter.h"

#include <algorithm>
#include <cmath>

namespace bolza {
namespace {

constexpr double kInfeasibilityMargin = 1e-5;  // gamma_theta.
constexpr double kObjectiveMargin = 1e-8;      // gamma_phi.
constexpr double kArmijo = 1e-8;               // eta_phi.
constexpr double kInfeasibilityPower = 1.1;    // s_theta.
constexpr double kSlopePower = 2.3;            // s_phi.
// An infeasibility below this is rounding, and no worse than any other.
constexpr double kNoInfeasibility = 1e-11;

bool AtMost(double value, double limit) {
  return value <= limit + 1e-14 * std::max(1.0, std::abs(limit));
}

Filter::Point Corner(Filter::Point point) {
  return {(1 - kInfeasibilityMargin) * point.infeasibility,
          point.objective - kObjectiveMargin * point.infeasibility};
}

bool Improves(Filter::Point point, Filter::Point corner) {
  return point.infeasibility <= corner.infeasibility || AtMost(point.objective, corner.objective);
}

// The switching condition (19) holds for steps above this.
double SwitchingStep(double infeasibility, double slope) {
  if (slope >= 0) return INFINITY;
  return std::pow(infeasibility, kInfeasibilityPower) / std::pow(-slope, kSlopePower);
}

}  // namespace

void Filter::Start(double infeasibility, double allowed) {
  small_infeasibility_ = 1e-4 * std::max(1.0, infeasibility);
  // The paper allows 1e4 times the start, but from so far away an iterate seldom finds its way
  // back.
  most_infeasibility_ = std::max(allowed, 3 * infeasibility);
  Clear();
}

void Filter::Add(Point point) {
  if (point.infeasibility > kNoInfeasibility) corners_.push_back(Corner(point));
}

bool Filter::Allows(Point point) const {
  return point.infeasibility <= most_infeasibility_ &&
         std::all_of(corners_.begin(), corners_.end(), [&](Point c) { return Improves(point, c); });
}

bool Filter::Accept(Point current, double slope, double step, Point trial) {
  if (!Allows(trial)) return false;
  const bool switching = step > SwitchingStep(current.infeasibility, slope);
  const bool armijo = AtMost(trial.objective, current.objective + kArmijo * step * slope);
  if (switching && current.infeasibility <= small_infeasibility_) return armijo;
  if (!Improves(trial, Corner(current))) return false;
  if (!switching || !armijo) Add(current);
  return true;
}

double Filter::LeastStep(Point current, double slope) const {
  double least = kInfeasibilityMargin;
  if (slope < 0) {
    least = std::min(least, kObjectiveMargin * current.infeasibility / -slope);
    if (current.infeasibility <= small_infeasibility_) {
      least = std::min(least, SwitchingStep(current.infeasibility, slope));
    }
  }
  return std::max(0.05 * least, 1e-12);
}

}  // namespace bolza
