// Where the inequalities along a trajectory are active.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/analysis/phase_view.h"

namespace bolza {

struct Arc {
  int phase = 0;
  int limit = 0;  // Among the phase's PathLimits.
  std::string name;
  bool upper = false;
  // In tau. They are equal at a contact point.
  double start = 0;
  double end = 0;
  std::optional<int> order;  // As in PathLimit.
  // The multiplier's impulses at the two ends, if the method found them.
  std::optional<double> start_jump;
  std::optional<double> end_jump;
};

// The arcs of phase p, by rising start. Their ends are placed between the collocation points, by
// the shape of the distance to the limit. `tolerance` is the relative distance that counts as none.
std::vector<Arc> FindArcs(const PhaseView& view, int p, double tolerance);

}  // namespace bolza
