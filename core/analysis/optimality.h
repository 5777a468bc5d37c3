// The necessary conditions at the collocation points and junctions, whatever method found them.
#pragma once

#include <span>

#include "core/analysis/phase_view.h"

namespace bolza {

// In the objective's units, but for the two violations and the drift, which are relative.
struct OptimalityErrors {
  // The integrated residuals of the costate equations, of transversality and of the stationarity in
  // the statics, each times its variable's size.
  double adjoint = 0;
  // What the objective could gain: through each interval's mean control, and through multipliers on
  // limits that are not quite met.
  double gain = 0;
  // The largest violation at a junction, and the constraint's name.
  double violation = 0;
  std::string violated;
  // The largest drift of H from the integral of its partial derivative by time.
  double hamiltonian_drift = 0;
};

OptimalityErrors CheckOptimality(const Functions& functions, const Probes& probes,
                                 const Scaling& scaling, std::span<const PhaseView> views);

}  // namespace bolza
