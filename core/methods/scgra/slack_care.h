// What Valentine's slacks need if a gradient method is to converge with them.
//
// The curvature of J in a slack is the limit's multiplier, which ranges from 0 at the end of an arc
// to an impulse at a contact. So each slack is scaled to match. And a slack of 0 is stationary even
// if its multiplier pulls away from the limit, so such a slack has to be moved off 0.
#pragma once

#include "core/methods/scgra/equality_form.h"

namespace bolza {

struct SlackScale {
  double step;   // The stepsize that suits the controls.
  double error;  // Q.
};

// Sets the slacks' part of the metric, so that `scale.step` takes each pressed slack to 0.
void WeighSlacks(const EqualityForm& form, ConstSpan y, SlackScale scale, Span metric);

// By how much WeighSlacks would change Q.
double Staleness(const EqualityForm& form, const Nominal& at, ConstSpan y, SlackScale scale,
                 ConstSpan metric);

// Sets `variation` to open a gap of up to `reach` at each limit that its multiplier pulls away
// from, and returns how much that should lower I.
double ReleaseSlacks(const EqualityForm& form, const Nominal& at, ConstSpan y, double reach,
                     Span variation);

}  // namespace bolza
