#include "core/methods/ipm/restoration.h"

#include <algorithm>
#include <cmath>

#include "core/linalg/vector.h"
#include "core/methods/ipm/tune.h"

namespace bolza {
namespace {

// A violation of the dynamics costs more, so that a conflict shows in the user's constraints.
const double kDefectFactor = Tune("DEFECT", 10);
// The phase ends once the infeasibility has fallen to this share.
const double kReduction = Tune("RESTO", 0.1);

}  // namespace

Ending RestoreFeasibility(BarrierProblem& problem, Filter& filter, double mu,
                          const InteriorPoint::Options& options, Monitor& monitor, State& state) {
  const double before = state.values.infeasibility;
  // Equation (30), divided by its penalty.
  const double first_mu = Tune("RMU", 0.1) * std::min(1.0, before);
  BarrierProblem elastic(problem.nlp(), Elasticity{.defect_factor = kDefectFactor,
                                                   .objective_factor = 0,
                                                   .proximity = Tune("PROX", 1e-2),
                                                   .center = problem.PointOf(state.at).x});
  Iterate start = state.at;
  start.w.resize(elastic.size());
  start.z.resize(elastic.sides().size());
  Fill(start.y, 0);
  ClampMultipliers(problem.sides(), start.w, first_mu, 1, start.z);
  if (!elastic.CenterElastics(first_mu, start)) return Ending::kFailed;

  bool enough = false;
  InteriorPoint::Options inner{.tolerance = std::max(options.tolerance, 1e-7),
                               .gap_tolerance = 1e-4,
                               .max_iterations = options.max_iterations,
                               .stage = Iteration::Stage::kRestoring};
  inner.is_enough = [&](const Iterate& at) {
    Values& values = state.values;
    enough = problem.Evaluate(at.w, values) && values.infeasibility <= kReduction * before &&
             filter.Allows({values.infeasibility, values.BarrierObjective(mu)});
    return enough;
  };
  InteriorPoint solver(elastic, monitor);
  Ending ending = solver.Solve(std::move(start), first_mu, inner);
  if (ending == Ending::kConverged && !enough && !inner.is_enough(solver.state().at)) {
    // Only without the pull of the old point does a minimum say that the problem is infeasible.
    elastic.elasticity()->proximity = 1e-8;
    Iterate again = solver.state().at;
    const double again_mu = std::max(solver.mu(), 1e-2 * first_mu);
    ClampMultipliers(elastic.sides(), again.w, again_mu, 1e4, again.z);
    ending = solver.Solve(std::move(again), again_mu, inner);
  }

  const Iterate& reached = solver.state().at;
  std::copy_n(reached.w.begin(), state.at.w.size(), state.at.w.begin());
  std::copy_n(reached.z.begin(), state.at.z.size(), state.at.z.begin());
  state.at.y = reached.y;
  if (!problem.Evaluate(state.at.w, state.values)) return Ending::kFailed;
  if (ending == Ending::kStopped || enough) return ending;
  const bool feasible = MaxNorm(state.values.residual) <= 10 * inner.tolerance;
  if (ending == Ending::kConverged && !feasible) return Ending::kInfeasible;
  if (!feasible && state.values.infeasibility > 0.9 * before) return Ending::kFailed;
  filter.Clear();
  return Ending::kConverged;
}

}  // namespace bolza
