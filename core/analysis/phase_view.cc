#include "core/analysis/phase_view.h"

#include <algorithm>
#include <cmath>

#include "core/transcription/sampling.h"

namespace bolza {

PhaseView::PhaseView(const Functions& functions, const Probes& all_probes, const Trajectory& whole,
                     const Scaling& scaling, int p)
    : phase(functions.model.phases[p]),
      function(functions.phases[p]),
      probes(all_probes.phases[p]),
      trajectory(whole),
      path(whole.phases[p]),
      mesh(path.mesh),
      sizes(scaling.phases[p].columns),
      objective_size(scaling.objective),
      states(path.states()),
      controls(path.variables.columns() - states),
      taus(mesh.Taus()),
      shares(mesh.Shares()),
      values(SampleAtPoints(functions.model, probes.at_points, whole, p)),
      limit_sizes(mesh.intervals(), static_cast<int>(probes.limits.size())) {
  std::vector<double> changes(phase.path.size());
  for (int k = 0; k < mesh.intervals(); ++k) {
    for (int l = 0; l < limit_sizes.columns(); ++l) {
      const PathLimit& limit = probes.limits[l];
      const bool constraint = limit.kind == PathLimit::Kind::kConstraint;
      limit_sizes(k, l) =
          constraint ? 1e-3 * scaling.phases[p].rows[states + l] : sizes[limit.index];
    }
    for (int point = k * mesh.degree; !changes.empty() && point < (k + 1) * mesh.degree; ++point) {
      std::fill(changes.begin(), changes.end(), 0);
      const double* entry = values.Row(point).data() + probes.first_path_entry;
      for (const auto [row, column] : probes.path_jacobian)
        changes[row] += std::abs(*entry++) * sizes[column];
      for (int r = 0; r < std::ssize(changes); ++r) {
        // Next to a pole or a steep wall, the slope says nothing of the constraint's size.
        const double most = 10 * scaling.phases[p].rows[states + r];
        limit_sizes(k, r) = std::max(limit_sizes(k, r), std::min(changes[r], most));
      }
    }
  }
}

double PhaseView::HamiltonianAt(int point) const {
  double sum = values(point, function.rows);
  for (int i = 0; i < states; ++i) sum += path.costates(point, i) * values(point, i);
  return sum;
}

}  // namespace bolza
