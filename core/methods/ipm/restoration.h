// The feasibility restoration phase: section 3.3 of Waechter and Biegler.
#pragma once

#include "core/methods/ipm/interior_point.h"

namespace bolza {

// Minimises the violations near `state`, through an elastic problem, and moves the iterate and
// values of `state` there. kConverged means a point that is much less infeasible and that the
// filter allows, or else a feasible one and a cleared filter. kInfeasible means a local minimum of
// the violations, whose multipliers are left in `state`.
Ending RestoreFeasibility(BarrierProblem& problem, Filter& filter, double mu,
                          const InteriorPoint::Options& options, Monitor& monitor, State& state);

}  // namespace bolza
