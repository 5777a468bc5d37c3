#include "core/methods/ipm/barrier.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/methods/ipm/barrier.cc"
#include <hwy/foreach_target.h>

#include "core/expr/lane_math-inl.h"

HWY_BEFORE_NAMESPACE();
namespace bolza::HWY_NAMESPACE {
namespace {

// The slope of section 3.7 of Waechter and Biegler. Between two limits it cancels.
constexpr double kDamping = 1e-4;

HWY_INLINE Lanes Distance(const Side& side, ConstSpan w) {
  return IfLess(0.0, side.weight, side.sign * (w[side.index] - side.limit), 1.0);
}

HWY_INLINE Lanes Gain(const Side& side, ConstSpan dw) {
  return IfLess(0.0, side.weight, side.sign * dw[side.index], 0.0);
}

HWY_INLINE Lanes Target(Sides sides, size_t s, double mu, ConstSpan bend) {
  return bend.empty() ? mu * sides[s].weight : mu * sides[s].weight - bend[s];
}

double BarrierValue(Sides sides, ConstSpan w) {
  Lanes sum = 0.0;
  for (const Side& side : sides) {
    sum += side.weight * (kDamping * side.sign * w[side.index] - Log(Distance(side, w)));
  }
  return SumOf(sum);
}

void AddLimitForces(Sides sides, ConstSpan z, Span gradient) {
  for (size_t s = 0; s < sides.size(); ++s) gradient[sides[s].index] -= sides[s].sign * z[s];
}

Complementarity MeasureComplementarity(Sides sides, ConstSpan w, ConstSpan z) {
  Lanes sum = 0.0, largest = 0.0;
  for (size_t s = 0; s < sides.size(); ++s) {
    const Lanes product = Distance(sides[s], w) * z[s];
    sum += product;
    largest = Max(largest, product);
  }
  return {SumOf(sum), MaxOf(largest)};
}

void AddBarrierCurvature(Sides sides, ConstSpan w, ConstSpan z, Span diagonal) {
  for (size_t s = 0; s < sides.size(); ++s)
    diagonal[sides[s].index] += z[s] / Distance(sides[s], w);
}

void SubtractBarrierGradient(Sides sides, ConstSpan w, double mu, Span rhs, ConstSpan bend) {
  for (size_t s = 0; s < sides.size(); ++s) {
    const Side& side = sides[s];
    rhs[side.index] +=
        side.sign * (Target(sides, s, mu, bend) / Distance(side, w) - kDamping * mu * side.weight);
  }
}

StepLimits StepMultipliers(Sides sides, ConstSpan w, ConstSpan z, ConstSpan dw, double mu,
                           double fraction, Span dz, ConstSpan bend) {
  // The largest shares of a distance and of a multiplier that a full step would take away.
  Lanes primal_loss = fraction, dual_loss = fraction, slope = 0.0;
  for (size_t s = 0; s < sides.size(); ++s) {
    const Side& side = sides[s];
    const Lanes inverse = 1.0 / Distance(side, w);
    const Lanes gain = Gain(side, dw);
    const Lanes step = (Target(sides, s, mu, bend) - z[s] * gain) * inverse - z[s];
    Set(dz[s], step);
    primal_loss = Max(primal_loss, -gain * inverse);
    dual_loss = Max(dual_loss, IfLess(step, 0.0, -step / z[s], 0.0));
    slope += side.weight * gain * (kDamping - inverse);
  }
  return {fraction / MaxOf(primal_loss), fraction / MaxOf(dual_loss), SumOf(slope)};
}

void RelativeGains(Sides sides, ConstSpan w, ConstSpan dw, Span gains) {
  for (size_t s = 0; s < sides.size(); ++s)
    Set(gains[s], Gain(sides[s], dw) / Distance(sides[s], w));
}

double PredictGap(Sides sides, ConstSpan w, ConstSpan z, ConstSpan dw, ConstSpan dz,
                  StepLimits limits, Span bend) {
  Lanes gap = 0.0;
  // A step that the limits cut short says little about the whole of it.
  const double trust = std::sqrt(limits.primal * limits.dual);
  for (size_t s = 0; s < sides.size(); ++s) {
    const Lanes gain = Gain(sides[s], dw);
    gap += (Distance(sides[s], w) + limits.primal * gain) * (z[s] + limits.dual * dz[s]);
    Set(bend[s], trust * gain * dz[s]);
  }
  return SumOf(gap);
}

void PushInside(Sides sides, ConstSpan margins, double most_share, Span w) {
  for (size_t s = 0; s < sides.size(); ++s) {
    const Side& side = sides[s];
    const size_t other = side.sign > 0 ? s + 1 : s - 1;
    Lanes least = Max(margins[s], 1e-14 * Abs(side.limit));
    if (other < sides.size() && sides[other].index == side.index) {
      const Lanes range = Abs(side.limit - sides[other].limit);
      least = IfLess(0.0, sides[other].weight, Min(least, most_share * range), least);
    }
    const Lanes inside =
        IfLess(least, Distance(side, w), w[side.index], side.limit + side.sign * least);
    Set(w[side.index], IfLess(0.0, side.weight, inside, w[side.index]));
  }
}

void ProjectInside(Sides sides, ConstSpan before, double least, double share, Span w) {
  for (const Side& side : sides) {
    const Lanes had = Distance(side, before);
    Set(w[side.index], IfLess(Distance(side, w), least * had, side.limit + side.sign * share * had,
                              w[side.index]));
  }
}

void ProjectMultipliers(ConstSpan z, double step, double share, Span dz) {
  for (size_t s = 0; s < z.size(); ++s) {
    Set(dz[s], IfLess(0.0, z[s] + step * dz[s], dz[s], (share - 1) / step * z[s]));
  }
}

void ChangeSides(Sides sides, ConstSpan old_w, ConstSpan old_z, ConstSpan curvatures, double mu,
                 Span w, Span z) {
  constexpr double kUsedUp = 1e-3, kKept = 0.1;
  // A slight curvature would throw a variable further, and away from those that it is held to.
  constexpr double kFarthest = 0.03;
  for (size_t s = 0; s < sides.size(); ++s) {
    const Side& side = sides[s];
    const Lanes had = Distance(side, old_w), distance = Distance(side, w);
    const Lanes left = Min(distance / had, IfLess(0.0, side.weight, z[s] / old_z[s], 1.0));
    if (MaxOf(-left) <= -kUsedUp) continue;
    const Lanes curvature = curvatures[side.index], product = mu * side.weight;
    const Lanes slope = curvature * distance - z[s];
    const Lanes sum = Abs(slope) + Sqrt(slope * slope + 4.0 * curvature * product);
    const Lanes central = Min(IfLess(0.0, slope, 0.5 * sum / curvature, 2.0 * product / sum),
                              Max(distance, kFarthest));
    const Lanes kept = IfLess(distance, kUsedUp * had, kKept * had, distance);
    const Lanes kept_z =
        IfLess(z[s], kUsedUp * old_z[s], Min(kKept * old_z[s], product / kept), z[s]);
    Set(w[side.index],
        IfLess(left, kUsedUp, side.limit + side.sign * IfLess(0.0, curvature, central, kept),
               w[side.index]));
    Set(z[s], IfLess(left, kUsedUp, IfLess(0.0, curvature, product / central, kept_z), z[s]));
  }
}

void ClampMultipliers(Sides sides, ConstSpan w, double mu, double spread, Span z) {
  const double narrow = 1 / spread;
  for (size_t s = 0; s < sides.size(); ++s) {
    const Lanes central = mu * sides[s].weight / Distance(sides[s], w);
    Set(z[s], Max(Min(z[s], spread * central), narrow * central));
  }
}

}  // namespace
}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace bolza {

void AddSides(int index, const Pack& lower, const Pack& upper, const Pack& weight,
              std::vector<Side>& sides) {
  for (const double sign : {1.0, -1.0}) {
    const Pack& limit = sign > 0 ? lower : upper;
    if (std::ranges::none_of(limit.lane, [](double value) { return std::isfinite(value); }))
      continue;
    Side side{.index = index, .sign = sign};
    bool any = false;
    for (int lane = 0; lane < kLanes; ++lane) {
      if (!std::isfinite(limit[lane]) || !(weight[lane] > 0)) continue;
      side.limit[lane] = limit[lane];
      side.weight[lane] = weight[lane];
      any = true;
    }
    if (any) sides.push_back(side);
  }
}

double BarrierValue(Sides sides, ConstSpan w) { return BOLZA_DISPATCH(BarrierValue)(sides, w); }

void AddLimitForces(Sides sides, ConstSpan z, Span gradient) {
  BOLZA_DISPATCH(AddLimitForces)(sides, z, gradient);
}

Complementarity MeasureComplementarity(Sides sides, ConstSpan w, ConstSpan z) {
  return BOLZA_DISPATCH(MeasureComplementarity)(sides, w, z);
}

void AddBarrierCurvature(Sides sides, ConstSpan w, ConstSpan z, Span diagonal) {
  BOLZA_DISPATCH(AddBarrierCurvature)(sides, w, z, diagonal);
}

void SubtractBarrierGradient(Sides sides, ConstSpan w, double mu, Span rhs, ConstSpan bend) {
  BOLZA_DISPATCH(SubtractBarrierGradient)(sides, w, mu, rhs, bend);
}

StepLimits StepMultipliers(Sides sides, ConstSpan w, ConstSpan z, ConstSpan dw, double mu,
                           double fraction, Span dz, ConstSpan bend) {
  return BOLZA_DISPATCH(StepMultipliers)(sides, w, z, dw, mu, fraction, dz, bend);
}

void RelativeGains(Sides sides, ConstSpan w, ConstSpan dw, Span gains) {
  BOLZA_DISPATCH(RelativeGains)(sides, w, dw, gains);
}

double PredictGap(Sides sides, ConstSpan w, ConstSpan z, ConstSpan dw, ConstSpan dz,
                  StepLimits limits, Span bend) {
  return BOLZA_DISPATCH(PredictGap)(sides, w, z, dw, dz, limits, bend);
}

void PushInside(Sides sides, ConstSpan margins, double most_share, Span w) {
  BOLZA_DISPATCH(PushInside)(sides, margins, most_share, w);
}

void ProjectInside(Sides sides, ConstSpan before, double least, double share, Span w) {
  BOLZA_DISPATCH(ProjectInside)(sides, before, least, share, w);
}

void ProjectMultipliers(ConstSpan z, double step, double share, Span dz) {
  BOLZA_DISPATCH(ProjectMultipliers)(z, step, share, dz);
}

void ChangeSides(Sides sides, ConstSpan old_w, ConstSpan old_z, ConstSpan curvatures, double mu,
                 Span w, Span z) {
  BOLZA_DISPATCH(ChangeSides)(sides, old_w, old_z, curvatures, mu, w, z);
}

void ClampMultipliers(Sides sides, ConstSpan w, double mu, double spread, Span z) {
  BOLZA_DISPATCH(ClampMultipliers)(sides, w, mu, spread, z);
}

}  // namespace bolza
#endif
