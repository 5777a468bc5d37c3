// Rewrites kinks of the objective as smooth constraints. An optimum tends to sit on such a kink, as
// a coast does in a fuel cost of abs(u), and Newton's method cannot converge there.
#pragma once

#include "core/model/model.h"

namespace bolza {

// Each abs or max that the objective charges for, and each min that it rewards, becomes a carrier
// that internal constraints hold beyond both branches. The objective presses it onto the right one.
void LiftKinks(Model& model);

}  // namespace bolza
