#include "core/methods/pdp/step_rule.h"

#include <algorithm>
#include <numeric>

namespace bolza {

// s_k is the midpoint of the interval that the rule allows.
double StepRule::StepSize(const Violation& h) const {
  if (steps_ < options_.first_rule_steps) {
    // (3.4)  min(eta, |h|_2) <= s <= max(beta, |h|_1 + |h|_2)
    return std::midpoint(std::min(options_.eta, h.two), std::max(options_.beta, h.one + h.two));
  }
  // (3.5)  theta/|h|_1 <= s <= beta/|h|_1
  return std::midpoint(options_.theta, options_.beta2) / h.one;
}

// c_{k+1} = c_k + (alpha_k + 1)*s_k*|h|_1
double StepRule::NextIncrement(const Violation& h) {
  // The theory takes any bounded sequence of alphas. This one grows while the violation lingers,
  // since nobody knows beforehand how large an exact penalty is.
  constexpr double kGrowth = 4;
  const bool lingers = h.one > last_violation_ / 2 || steps_ >= 4;
  if (lingers) alpha_ = std::clamp(options_.most_alpha, alpha_, kGrowth * (alpha_ + 1) - 1);
  const double increment = (alpha_ + 1) * StepSize(h) * h.one;
  last_violation_ = h.one;
  ++steps_;
  return increment;
}

}  // namespace bolza
