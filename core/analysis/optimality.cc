#include "core/analysis/optimality.h"

#include <algorithm>
#include <cmath>

#include "core/analysis/path_search.h"
#include "core/transcription/sampling.h"

namespace bolza {
namespace {

// |multiplier| times the distance to the limit that it pushes against. A multiplier with no such
// limit has the wrong sign, and could move the value by its whole size.
double Slackness(double multiplier, double value, double lower, double upper, double size) {
  if (multiplier == 0) return 0;
  const double distance = std::abs(value - (multiplier > 0 ? upper : lower));
  return std::abs(multiplier) * (std::isfinite(distance) ? distance : size);
}

void CheckInterval(const PhaseView& view, int k, OptimalityErrors& errors) {
  const int first = k * view.mesh.degree, last = first + view.mesh.degree;
  const double length = view.mesh.Length(k);
  for (int c = 0; c < view.states + view.controls; ++c) {
    double force = 0, curvature = 0;
    for (int i = first; i < last; ++i) {
      force += view.shares[i] *
               (view.values(i, view.probes.first_gradient + c) + view.path.bound_multipliers(i, c));
      if (c >= view.states)
        curvature += view.shares[i] * view.values(i, view.probes.first_curvature + c - view.states);
    }
    if (c < view.states) {
      force += view.path.node_costates(k + 1, c) - view.path.node_costates(k, c);
      errors.adjoint += std::abs(force) * view.sizes[c];
    } else {
      errors.gain += length * GainWithin(force / length, curvature / length, view.sizes[c]);
    }
  }
  for (int l = 0; l < std::ssize(view.probes.limits); ++l) {
    const PathLimit& limit = view.probes.limits[l];
    for (int i = first; i < last; ++i) {
      errors.gain +=
          view.shares[i] * Slackness(limit.MultiplierAt(view.path, i), view.ValueAt(l, i),
                                     limit.lower, limit.upper, view.limit_sizes(k, l));
    }
  }
}

// Compares the intervals' means of H less the integral of dH/dtau. H may jump at a required node.
double HamiltonianDrift(const PhaseView& view) {
  const std::vector<double> jumps = RequiredNodes(view.phase);
  const Basis& basis = view.mesh.basis();
  double integral = 0, least = INFINITY, most = -INFINITY, drift = 0, size = 0;
  for (int k = 0; k < view.mesh.intervals(); ++k) {
    const auto jump = std::lower_bound(jumps.begin(), jumps.end(), view.mesh.nodes[k] - kSameNode);
    const bool restart = jump != jumps.end() && *jump <= view.mesh.nodes[k + 1] + kSameNode;
    double mean = -integral;
    for (int j = 0, i = k * basis.degree; j < basis.degree; ++j, ++i) {
      const double change =
          view.shares[i] * view.values(i, view.probes.first_gradient + view.function.columns);
      mean += basis.weights[j] * view.HamiltonianAt(i) - (1 - basis.points[j]) * change;
      integral += change;
      double terms = std::abs(view.values(i, view.function.rows));
      for (int c = 0; c < view.states; ++c)
        terms += std::abs(view.path.costates(i, c) * view.values(i, c));
      size = std::max(size, terms);
    }
    least = restart ? INFINITY : std::min(least, mean);
    most = restart ? -INFINITY : std::max(most, mean);
    drift = std::max(drift, most - least);
  }
  return drift / std::max(size, 1e-3 * view.objective_size);
}

void CheckJunction(const Functions& functions, const Scaling& scaling, const Trajectory& trajectory,
                   int j, OptimalityErrors& errors) {
  const std::vector<double> values = SampleAtJunction(functions.junctions[j].values, trajectory, j);
  const std::vector<Constraint>& constraints = functions.model.junctions[j].constraints;
  for (size_t r = 0; r < constraints.size(); ++r) {
    const double lower = constraints[r].bounds.lower.value,
                 upper = constraints[r].bounds.upper.value;
    const double size = scaling.junctions[j].rows[r];
    errors.gain += Slackness(trajectory.junction_multipliers[j][r], values[r], lower, upper, size);
    const double violation = std::max(values[r] - upper, lower - values[r]) / size;
    if (violation <= errors.violation) continue;
    errors.violation = std::isnan(violation) ? 1 : violation;
    errors.violated = constraints[r].name;
  }
}

}  // namespace

OptimalityErrors CheckOptimality(const Functions& functions, const Probes& probes,
                                 const Scaling& scaling, std::span<const PhaseView> views) {
  const Trajectory& trajectory = views[0].trajectory;
  OptimalityErrors errors;
  std::vector<double> static_forces = trajectory.static_multipliers;
  for (const PhaseView& view : views) {
    for (int k = 0; k < view.mesh.intervals(); ++k) CheckInterval(view, k, errors);
    const int first = view.probes.first_gradient + view.states + view.controls;
    for (int s = 0; s < std::ssize(static_forces); ++s) {
      for (int i = 0; i < view.mesh.points(); ++i)
        static_forces[s] += view.shares[i] * view.values(i, first + s);
    }
    errors.hamiltonian_drift = std::max(errors.hamiltonian_drift, HamiltonianDrift(view));
  }
  for (int j = 0; j <= std::ssize(views); ++j) {
    CheckJunction(functions, scaling, trajectory, j, errors);
    const std::vector<double> gradient =
        SampleAtJunction(probes.junction_gradients[j], trajectory, j);
    const double* force = gradient.data();
    for (int c = 0; j > 0 && c < views[j - 1].states; ++c) {
      const PhaseView& before = views[j - 1];
      errors.adjoint += std::abs(*force++ - before.path.node_costates(before.mesh.intervals(), c)) *
                        before.sizes[c];
    }
    for (int c = 0; j < std::ssize(views) && c < views[j].states; ++c) {
      errors.adjoint += std::abs(*force++ + views[j].path.node_costates(0, c)) * views[j].sizes[c];
    }
    for (double& sum : static_forces) sum += *force++;
  }
  for (size_t s = 0; s < static_forces.size(); ++s) {
    const Variable& variable = functions.model.statics[s];
    const double lower = variable.bounds.lower.value, upper = variable.bounds.upper.value;
    const double value = trajectory.statics[s];
    errors.adjoint += std::abs(static_forces[s]) * scaling.statics[s];
    errors.gain +=
        Slackness(trajectory.static_multipliers[s], value, lower, upper, scaling.statics[s]);
    const double violation = std::max(value - upper, lower - value) / scaling.statics[s];
    if (violation <= errors.violation) continue;
    errors.violation = violation;
    errors.violated = variable.name;
  }
  return errors;
}

}  // namespace bolza
