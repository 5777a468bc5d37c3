// The logarithmic barrier on the limits of a vector w:  -mu * sum of weight*log(distance).
//
// A limit along a path has its quadrature weight, so mu means the same on every mesh. Each limit
// has a multiplier z >= 0, and the central path has distance*z = mu*weight.
#pragma once

#include <vector>

#include "core/expr/pack.h"

namespace bolza {

// The lower or the upper limits of one pack of w.
struct Side {
  Pack limit;
  Pack weight;  // 0 in a lane with no limit.
  int index;
  double sign;  // distance = sign*(w - limit).
};

// Appends the sides of w[index] that have a finite limit in a lane of positive weight.
void AddSides(int index, const Pack& lower, const Pack& upper, const Pack& weight,
              std::vector<Side>& sides);

// The vectors z below have a pack for each side.
using Sides = std::span<const Side>;

// The barrier for mu = 1, with a slight slope that keeps a one-sided variable from running off.
double BarrierValue(Sides sides, ConstSpan w);

// Adds the limits' term, -sign*z, to the gradient of a Lagrangian.
void AddLimitForces(Sides sides, ConstSpan z, Span gradient);

struct Complementarity {
  double sum = 0;      // Of distance*z: the duality gap.
  double largest = 0;  // Of distance*z.
};
Complementarity MeasureComplementarity(Sides sides, ConstSpan w, ConstSpan z);

// diagonal += z/distance.
void AddBarrierCurvature(Sides sides, ConstSpan w, ConstSpan z, Span diagonal);

// Below, a step aims at distance*z = mu*weight - bend. An empty `bend` is 0, for Newton's own step.

// Subtracts the barrier's gradient from a right-hand side.
void SubtractBarrierGradient(Sides sides, ConstSpan w, double mu, Span rhs, ConstSpan bend = {});

struct StepLimits {
  double primal =
      1;  // The longest steps, up to 1, that go at most `fraction` of the way to a limit.
  double dual = 1;
  double barrier_slope = 0;  // The derivative of BarrierValue along dw.
};
// Sets dz to the Newton step for dw.
StepLimits StepMultipliers(Sides sides, ConstSpan w, ConstSpan z, ConstSpan dw, double mu,
                           double fraction, Span dz, ConstSpan bend = {});

// What dw adds to each distance, as a share of it.
void RelativeGains(Sides sides, ConstSpan w, ConstSpan dw, Span gains);

// Returns the duality gap after the steps `limits` along (dw, dz). Sets `bend` to the term of
// second order in distance*z, which Newton's step leaves out.
double PredictGap(Sides sides, ConstSpan w, ConstSpan z, ConstSpan dw, ConstSpan dz,
                  StepLimits limits, Span bend);

// Moves w to at least its margin from each limit, but no further than `most_share` of the way to
// the opposite one.
void PushInside(Sides sides, ConstSpan margins, double most_share, Span w);

// Where w has kept less than `least` of the distance that `before` had, moves it to `share` of it.
void ProjectInside(Sides sides, ConstSpan before, double least, double share, Span w);

// Where z + step*dz is not positive, changes dz to leave `share` of z.
void ProjectMultipliers(ConstSpan z, double step, double share, Span dz);

// (w, z) is a whole step from (old_w, old_z). Where that has passed a limit, or turned a multiplier
// negative, the point changes sides. With a positive `curvatures` of the Lagrangian in its
// variable, it moves to the central path such that the Lagrangian's slope stays, as in a semismooth
// Newton method. Without, it keeps a share of its old distance or multiplier.
void ChangeSides(Sides sides, ConstSpan old_w, ConstSpan old_z, ConstSpan curvatures, double mu,
                 Span w, Span z);

// Keeps distance*z within `spread` times mu*weight, on either side.
void ClampMultipliers(Sides sides, ConstSpan w, double mu, double spread, Span z);

}  // namespace bolza
