// One phase of a trajectory, with its probes evaluated at the collocation points.
#pragma once

#include <vector>

#include "core/analysis/probes.h"
#include "core/transcription/scaling.h"

namespace bolza {

// All arguments must outlive the view.
struct PhaseView {
  PhaseView(const Functions& functions, const Probes& all_probes, const Trajectory& whole,
            const Scaling& scaling, int p);

  double ValueAt(int limit, int point) const {
    const PathLimit& l = probes.limits[limit];
    return l.kind == PathLimit::Kind::kConstraint ? values(point, states + l.index)
                                                  : path.variables(point, l.index);
  }
  // duration*H.
  double HamiltonianAt(int point) const;

  const Phase& phase;
  const Function& function;
  const PhaseProbes& probes;
  const Trajectory& trajectory;
  const PhaseTrajectory& path;
  const Mesh& mesh;
  const std::vector<double>& sizes;  // Of the columns.
  const double objective_size;
  const int states;
  const int controls;
  const std::vector<double> taus;
  const std::vector<double> shares;
  const Matrix values;  // Of probes.at_points.
  // For each interval and limit: how much its value changes when the variables change by their
  // sizes. Over this, a violation is the relative move that would mend it.
  Matrix limit_sizes;
};

}  // namespace bolza
