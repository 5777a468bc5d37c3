#include "core/analysis/verification.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>

#include "absl/strings/str_format.h"
#include "core/analysis/jumps.h"
#include "core/analysis/optimality.h"
#include "core/analysis/path_search.h"
#include "core/analysis/reintegration.h"

namespace bolza {
namespace {

// What one thread needs to check blocks.
struct Checker {
  Checker(const PhaseView& view, double tolerance, double reference)
      : block(view),
        reintegration(view, block, tolerance, reference),
        search(view, block, tolerance) {}

  IntervalBlock block;
  Reintegration reintegration;
  PathSearch search;
};

bool CheckIntervals(const PhaseView& view, const Workers& workers, double tolerance,
                    double reference, std::vector<IntervalErrors>& errors) {
  errors.resize(view.mesh.intervals());
  std::array<std::unique_ptr<Checker>, Workers::kMost> checkers;
  const double work =
      4000 + 100.0 * static_cast<double>(view.function.values.instructions().size());
  return workers.ForEach(0, PacksFor(view.mesh.intervals()), work, [&](int block, int worker) {
    if (!checkers[worker]) checkers[worker] = std::make_unique<Checker>(view, tolerance, reference);
    checkers[worker]->block.Load(block);
    checkers[worker]->reintegration.Check(errors);
    checkers[worker]->search.Check(errors);
  });
}

std::vector<bool> SingularControls(const PhaseView& view) {
  constexpr double kFlat = 1e-3;
  std::vector<bool> singular(view.controls);
  for (int i = 0; i < view.controls; ++i) {
    const Bounds& bounds = view.phase.controls[i].bounds;
    const double size = view.sizes[view.states + i];
    double share = 0;
    for (int point = 0; point < view.mesh.points(); ++point) {
      const double value = view.path.variables(point, view.states + i);
      const bool inside =
          std::min(value - bounds.lower.value, bounds.upper.value - value) > 1e-2 * size;
      const double curvature = view.values(point, view.probes.first_curvature + i) * size * size;
      if (inside && curvature < kFlat * view.objective_size) share += view.shares[point];
    }
    singular[i] = share > 0.05;
  }
  return singular;
}

// Raises `figure` to `value`, which counts as very large if it is not a number.
bool Raise(double& figure, double value) {
  if (value <= figure) return false;
  figure = std::isnan(value) ? 1e3 : value;
  return true;
}

struct Place {
  int phase = 0;
  int interval = 0;
};

// Sums up the intervals, and describes the worst of them.
void Summarize(const Model& model, std::span<const PhaseView> views, double reference,
               Verification& result) {
  Place dynamics, constraint, objective;
  double largest_part = 0;
  for (int p = 0; p < std::ssize(views); ++p) {
    for (int k = 0; k < views[p].mesh.intervals(); ++k) {
      IntervalErrors& errors = result.intervals[p][k];
      errors.objective = std::isfinite(errors.objective) ? errors.objective / reference : 1;
      result.objective_error += errors.objective;
      result.stationarity_residual += errors.stationarity / views[p].objective_size;
      if (Raise(result.dynamics_error, errors.dynamics)) dynamics = {p, k};
      if (Raise(result.constraint_error, errors.constraint)) constraint = {p, k};
      if (Raise(largest_part, errors.objective)) objective = {p, k};
    }
  }
  if (result.passed()) return;
  const auto time = [&](int p, double tau) {
    return TimeSpanOf(model, p, views[p].trajectory.statics).At(tau);
  };
  const auto middle = [&](Place at) {
    const Mesh& mesh = views[at.phase].mesh;
    return time(at.phase, mesh.nodes[at.interval] + mesh.Length(at.interval) / 2);
  };
  if (result.Error() == result.dynamics_error) {
    const int state = result.intervals[dynamics.phase][dynamics.interval].state;
    const Phase& phase = model.phases[dynamics.phase];
    result.worst =
        absl::StrFormat("'%s' strays from its dynamics by %.1e of its size near t = %.6g",
                        phase.states.empty() ? "the cost" : phase.states[state].name,
                        result.dynamics_error, middle(dynamics));
  } else if (result.Error() == result.constraint_error) {
    const IntervalErrors& errors = result.intervals[constraint.phase][constraint.interval];
    result.worst = absl::StrFormat("'%s' is violated by %.1e of its size at t = %.6g",
                                   views[constraint.phase].probes.limits[errors.limit].name,
                                   result.constraint_error, time(constraint.phase, errors.peak));
  } else {
    result.worst =
        absl::StrFormat("the objective may be off by %.1e of its size, most of all near t = %.6g",
                        result.objective_error, middle(objective));
  }
}

void AddOptimality(const OptimalityErrors& errors, const Scaling& scaling, double reference,
                   Verification& result) {
  // A residual of the gradient costs its square, as it would with a curvature of order 1.
  const double adjoint = errors.adjoint / scaling.objective;
  Raise(result.convergence_error,
        (errors.gain + std::min(adjoint, 1.0) * errors.adjoint) / reference);
  result.hamiltonian_residual = errors.hamiltonian_drift;
  result.stationarity_residual += adjoint;
  const double before = result.Error();
  result.objective_error += result.convergence_error;
  Raise(result.constraint_error, errors.violation);
  Raise(result.convergence_error, errors.violation);
  if (result.passed() || (!result.worst.empty() && before >= result.convergence_error)) return;
  result.worst =
      result.convergence_error == errors.violation
          ? absl::StrFormat("'%s' is violated by %.1e of its size", errors.violated,
                            errors.violation)
          : absl::StrFormat("the objective may be off by %.1e of its size", result.objective_error);
}

// What such a jump costs is not known, so it counts as a set error on top of the others.
void CheckJumps(const Functions& functions, const Trajectory& trajectory, Verification& result) {
  constexpr double kUnknownError = 0.1;
  for (int p = 0; p < std::ssize(trajectory.phases); ++p) {
    const std::optional<double> tau = FindMovingJump(functions, trajectory, p);
    if (!tau) continue;
    result.objective_error = result.Error() + std::max(kUnknownError, 2 * result.tolerance);
    result.worst = absl::StrFormat(
        "the dynamics or the cost jump at t = %.6g, and the solver cannot see what moving that "
        "time would gain; end a phase there",
        TimeSpanOf(functions.model, p, trajectory.statics).At(*tau));
  }
}

}  // namespace

std::optional<Verification> Verifier::Verify(const Trajectory& trajectory, double tolerance) const {
  const Scaling scaling = ScalingOf(*functions_, trajectory);
  const double reference = ObjectiveReference(trajectory.objective, scaling);
  Verification result{.tolerance = tolerance};
  std::vector<PhaseView> views;
  views.reserve(trajectory.phases.size());
  for (int p = 0; p < std::ssize(trajectory.phases); ++p) {
    const PhaseView& view = views.emplace_back(*functions_, probes_, trajectory, scaling, p);
    if (!CheckIntervals(view, *workers_, tolerance, reference, result.intervals.emplace_back())) {
      return std::nullopt;
    }
    const std::vector<Arc> arcs = FindArcs(view, p, tolerance);
    result.arcs.insert(result.arcs.end(), arcs.begin(), arcs.end());
    result.singular.push_back(SingularControls(view));
  }
  Summarize(functions_->model, views, reference, result);
  AddOptimality(CheckOptimality(*functions_, probes_, scaling, views), scaling, reference, result);
  CheckJumps(*functions_, trajectory, result);
  return result;
}

}  // namespace bolza
