#include "core/methods/ipm/state.h"

#include <algorithm>

#include "core/linalg/vector.h"

namespace bolza {

bool Differentiate(BarrierProblem& problem, State& state) {
  state.gradient.resize(problem.size());
  if (!problem.Differentiate(state.at, state.gradient)) return false;
  state.dual_residual = state.gradient;
  problem.nlp().matrix().AddTransposedProduct(state.at.y, state.dual_residual);
  Pack* out = state.dual_residual.data() + problem.variable_packs();
  for (const auto& [coefficient, row] : problem.auxiliaries()) {
    Pack sum = *out;
    for (int lane = 0; lane < kLanes; ++lane)
      sum[lane] += coefficient[lane] * state.at.y[row][lane];
    *out++ = sum;
  }
  return true;
}

bool Linearize(BarrierProblem& problem, State& state) {
  return problem.EvaluateFunctions(state.at.w, state.values) && Differentiate(problem, state);
}

double TrustedStep(const BarrierProblem& problem, const State& state, ConstSpan dw) {
  const Nlp& nlp = problem.nlp();
  const int packs = problem.variable_packs();
  const double radius = 4 * std::max(1.0, MaxNorm(ConstSpan(state.at.w).first(packs)));
  double step = radius / std::max(radius, MaxNorm(dw.first(packs)));
  for (int i = 0; i < nlp.layout().statics; ++i) {
    const Variable& variable = nlp.functions().model.statics[i];
    const int index = nlp.layout().first_static + i;
    if (variable.role != Variable::Role::kTime || state.values.infeasibility < 1e-2) continue;
    const double room =
        Numbers(state.at.w)[index] - variable.bounds.lower.value / nlp.scaling().statics[i];
    const double fall = -Numbers(dw)[index];
    if (fall > 0) step = std::min(step, 0.5 * room / fall);
  }
  return step;
}

Trajectory TrajectoryOf(const BarrierProblem& problem, const State& state) {
  const NlpPoint point = problem.PointOf(state.at);
  Trajectory trajectory = problem.nlp().Store(point.x, point.y, point.z);
  trajectory.objective = problem.nlp().ModelObjective(point.x, state.values.nlp_objective);
  return trajectory;
}

}  // namespace bolza
