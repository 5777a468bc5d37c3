#include "core/methods/start.h"

#include <algorithm>
#include <cmath>

#include "core/analysis/mesh_refinement.h"
#include "core/linalg/numbers.h"
#include "core/transcription/guess.h"
#include "core/transcription/sampling.h"
#include "core/transcription/simulation.h"

namespace bolza {
namespace {

enum class Quality { kNotFinite, kFlatEquality, kIdleControl, kUsable };

// Larger meshes are judged by a sample of their points.
constexpr int kJudgedPoints = 4096;

// Looks for an equality, or the dynamics as a whole in a control, with slopes in general but none
// here.
Quality JudgeRank(const Function& function, const std::vector<Constraint>& constraints,
                  const std::vector<bool>& sloped, int first_control, int controls) {
  const int first_constraint = function.rows - static_cast<int>(constraints.size());
  std::vector<int> rows(constraints.size()),
      columns(controls);  // Bit 0: has entries. Bit 1: sloped.
  for (size_t e = 0; e < function.jacobian.size(); ++e) {
    const auto [row, column] = function.jacobian[e];
    const int mark = sloped[e] ? 3 : 1;
    if (row >= first_constraint && constraints[row - first_constraint].bounds.IsEquality()) {
      rows[row - first_constraint] |= mark;
    }
    if (row < first_constraint && column >= first_control && column < first_control + controls) {
      columns[column - first_control] |= mark;
    }
  }
  if (std::count(rows.begin(), rows.end(), 1) > 0) return Quality::kFlatEquality;
  return std::count(columns.begin(), columns.end(), 1) > 0 ? Quality::kIdleControl
                                                           : Quality::kUsable;
}

Quality JudgePhase(const Functions& functions, const Trajectory& trajectory, int p) {
  const Phase& phase = functions.model.phases[p];
  const Function& function = functions.phases[p];
  const int states = trajectory.phases[p].states();
  const int stride = trajectory.phases[p].mesh.points() / kJudgedPoints + 1;
  Matrix values = SampleAtPoints(functions.model, function.values, trajectory, p, stride);
  Matrix derivatives = SampleAtPoints(functions.model, function.derivatives, trajectory, p, stride);
  const std::vector<double> taus = trajectory.phases[p].mesh.Taus();
  std::vector<bool> sloped(function.jacobian.size());
  for (int i = 0; i < values.rows(); ++i) {
    const auto imposed = [&](int row) {
      const double tau = taus[static_cast<size_t>(i) * stride];
      return row < states ||
             (phase.path[row - states].from <= tau && tau <= phase.path[row - states].to);
    };
    for (int r = states; r < function.rows; ++r) values(i, r) = imposed(r) ? values(i, r) : 0;
    for (int e = 0; e < std::ssize(sloped); ++e) {
      if (std::abs(derivatives(i, e)) > 1e-14) sloped[e] = true;
      if (!imposed(function.jacobian[e].row)) derivatives(i, e) = 0;
    }
    if (!AllFinite(values.Row(i)) || !AllFinite(derivatives.Row(i))) return Quality::kNotFinite;
  }
  const int controls = static_cast<int>(phase.controls.size());
  return JudgeRank(function, phase.path, sloped, states, controls);
}

Quality JudgeJunction(const Functions& functions, const Trajectory& trajectory, int j) {
  const Function& function = functions.junctions[j];
  const std::vector<double> derivatives = SampleAtJunction(function.derivatives, trajectory, j);
  if (!AllFinite(derivatives) || !AllFinite(SampleAtJunction(function.values, trajectory, j))) {
    return Quality::kNotFinite;
  }
  std::vector<bool> sloped(function.jacobian.size());
  for (size_t e = 0; e < sloped.size(); ++e) sloped[e] = derivatives[e] != 0;
  return JudgeRank(function, functions.model.junctions[j].constraints, sloped, 0, 0);
}

Quality Judge(const Functions& functions, const Trajectory& trajectory) {
  Quality quality = Quality::kUsable;
  for (int p = 0; p < std::ssize(functions.phases); ++p)
    quality = std::min(quality, JudgePhase(functions, trajectory, p));
  for (int j = 0; j < std::ssize(functions.junctions); ++j)
    quality = std::min(quality, JudgeJunction(functions, trajectory, j));
  return quality;
}

void KeepStates(const PhaseTrajectory& from, PhaseTrajectory& to) {
  to.node_states = from.node_states;
  for (int i = 0; i < to.variables.rows(); ++i) {
    std::copy_n(from.variables.Row(i).begin(), to.states(), to.variables.Row(i).begin());
  }
}

}  // namespace

std::vector<Mesh> FirstMeshes(const Model& model, const Settings& settings) {
  const int degree = settings.degree.value_or(settings.refine && settings.tolerance < 1e-7 ? 6 : 4);
  std::vector<Mesh> meshes;
  for (const Phase& phase : model.phases) {
    // A mesh that is kept must be fine enough by itself.
    const int usual = !settings.refine ? 50 : model.phases.size() > 1 ? kLanes : 2 * kLanes;
    meshes.push_back(settings.intervals
                         ? Mesh::Uniform(settings.scheme, degree, *settings.intervals)
                         : FittedMesh(phase, settings.scheme, degree, usual));
  }
  return meshes;
}

void RestrainControls(const Functions& functions, const Settings& settings, Trajectory& start) {
  for (int p = 0; settings.refine && p < std::ssize(start.phases); ++p) {
    start.phases[p].mesh.smoothed = LinearControls(functions, p);
  }
}

bool IsUsable(const Functions& functions, const Trajectory& guess) {
  return Judge(functions, guess) == Quality::kUsable;
}

std::optional<Trajectory> UsableStart(const Task& task, const Trajectory& guess) {
  constexpr int kSeeds = 8;
  const Quality quality = Judge(task.functions, guess);
  if (quality == Quality::kUsable || (quality != Quality::kNotFinite && guess.has_multipliers))
    return guess;
  const Scaling scaling = ScalingOf(task.functions, guess);
  // The states' guesses choose among local optima, and the first step moves them anyway. So only
  // what is not finite, or an equality without a slope, disturbs them.
  if (quality == Quality::kIdleControl) {
    Trajectory trial = guess;
    Perturb(task.functions, scaling, 0, 0.1, trial);
    for (size_t p = 0; p < trial.phases.size(); ++p) KeepStates(guess.phases[p], trial.phases[p]);
    return Judge(task.functions, trial) == Quality::kUsable ? trial : guess;
  }
  for (const double amount : {0.1, 1e-3, 1.0, 10.0, 1e3}) {
    for (int seed = 0; seed < kSeeds && !task.monitor.ShouldStop(); ++seed) {
      Trajectory trial = guess;
      Perturb(task.functions, scaling, seed, amount, trial);
      if (Judge(task.functions, trial) != Quality::kNotFinite) return trial;
    }
    if (quality != Quality::kNotFinite) return guess;
  }
  return std::nullopt;
}

std::optional<Trajectory> Simulated(const Functions& functions, Trajectory guess) {
  // A control that nobody guessed sits at a bound, where it may leave the states at rest.
  for (size_t p = 0; p < guess.phases.size(); ++p) {
    PhaseTrajectory& path = guess.phases[p];
    for (int c = path.states(); c < path.variables.columns(); ++c) {
      const Variable& control = VariableOf(functions.model.phases[p], c);
      const double lower = control.bounds.lower.value, upper = control.bounds.upper.value;
      if (control.guess_given || !std::isfinite(upper - lower)) continue;
      const double margin = 0.2 * (upper - lower);
      for (int i = 0; i < path.variables.rows(); ++i) {
        path.variables(i, c) = std::clamp(path.variables(i, c), lower + margin, upper - margin);
      }
    }
  }
  if (!Simulate(functions, guess)) return std::nullopt;
  DeriveAuxiliaries(functions, guess);
  guess.has_multipliers = false;
  return guess;
}

std::optional<Trajectory> WithLongerTimes(const Functions& functions, Trajectory guess,
                                          double factor) {
  bool changed = false;
  for (size_t s = 0; s < guess.statics.size(); ++s) {
    const Variable& variable = functions.model.statics[s];
    const double lower = variable.bounds.lower.value, upper = variable.bounds.upper.value;
    if (variable.role != Variable::Role::kTime || !std::isfinite(lower)) continue;
    const double longer =
        std::min(lower + factor * (guess.statics[s] - lower), (guess.statics[s] + upper) / 2);
    changed |= longer - lower > 1.5 * (guess.statics[s] - lower);
    guess.statics[s] = longer;
  }
  guess.has_multipliers = false;
  return changed ? std::optional(std::move(guess)) : std::nullopt;
}

}  // namespace bolza
