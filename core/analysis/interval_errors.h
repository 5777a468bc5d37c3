// What verification finds in one interval.
#pragma once

namespace bolza {

struct IntervalErrors {
  // The largest relative gap between a state and its second integration, and that state.
  double dynamics = 0;
  int state = 0;
  // The largest relative violation, its PathLimit and its tau.
  double constraint = 0;
  int limit = 0;
  double peak = 0;
  // The interval's part of the objective's estimated error, in the objective's units.
  double objective = 0;
  // The integral of |dH/du|*size over it, for controls that are free to move.
  double stationarity = 0;
};

}  // namespace bolza
