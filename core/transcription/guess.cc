#include "core/transcription/guess.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <random>
#include <utility>

#include "core/expr/tape_runner.h"
#include "core/transcription/sampling.h"

namespace bolza {
namespace {

double Clip(double value, const Variable& variable) {
  return std::clamp(value, variable.bounds.lower.value, variable.bounds.upper.value);
}

// Uniform on [-1, 1), and the same with every standard library.
double Draw(std::mt19937_64& random) { return static_cast<double>(random() >> 11) * 0x1p-52 - 1; }

// Fills each row of `values` with the guesses at one of `taus`.
void EvaluateGuesses(const Phase& phase, TapeRunner& runner, const std::vector<double>& taus,
                     Matrix& values) {
  for (int first = 0; first < values.rows(); first += kLanes) {
    const int count = std::min(kLanes, values.rows() - first);
    std::copy_n(&taus[first], count, Numbers(runner.input(0)));
    runner.Run();
    for (int c = 0; c < values.columns(); ++c) {
      const Variable& variable = VariableOf(phase, c);
      for (int lane = 0; lane < count; ++lane) {
        values(first + lane, c) = Clip((*runner.output(c))[lane], variable);
      }
    }
  }
}

// Calls change(value, column, tau) for each state and control of a phase, and clips the result.
template <typename Change>
void ChangeVariables(const Phase& phase, PhaseTrajectory& path, Change change) {
  const auto apply = [&](Matrix& values, const std::vector<double>& taus) {
    for (int i = 0; i < values.rows(); ++i) {
      for (int c = 0; c < values.columns(); ++c) {
        values(i, c) = Clip(change(values(i, c), c, taus[i]), VariableOf(phase, c));
      }
    }
  };
  apply(path.node_states, path.mesh.nodes);
  apply(path.variables, path.mesh.Taus());
}

double OrZero(double value) { return std::isfinite(value) ? value : 0; }

void Integrate(const Functions& functions, Trajectory& trajectory, int p) {
  const Phase& phase = functions.model.phases[p];
  PhaseTrajectory& path = trajectory.phases[p];
  const Basis& basis = path.mesh.basis();
  Matrix rates;
  for (int c = 0; c < path.states(); ++c) {
    if (phase.states[c].role != Variable::Role::kIntegral) continue;
    if (rates.rows() == 0) {
      rates = SampleAtPoints(functions.model, functions.phases[p].values, trajectory, p);
    }
    double sum = 0;
    for (int b = 0; p > 0 && b < trajectory.phases[p - 1].states(); ++b) {
      const PhaseTrajectory& before = trajectory.phases[p - 1];
      if (functions.model.phases[p - 1].states[b].name != phase.states[c].name) continue;
      sum = before.node_states(before.mesh.intervals(), b);
    }
    for (int k = 0; k < path.mesh.intervals(); ++k) {
      double rise = 0;
      for (int j = 0; j < basis.degree; ++j) {
        rise += basis.weights[j] * path.mesh.Length(k) * OrZero(rates(k * basis.degree + j, c));
      }
      path.node_states(k, c) = sum;
      for (int j = 0; j < basis.degree; ++j) {
        path.variables(k * basis.degree + j, c) = sum + basis.points[j] * rise;
      }
      sum += rise;
    }
    path.node_states(path.mesh.intervals(), c) = sum;
  }
}

// Each constraint that defines a carrier is the carried value less the carrier.
template <typename Evaluate>
void Carry(const std::vector<Constraint>& constraints, Trajectory& trajectory, Evaluate evaluate) {
  for (int r = 0; r < std::ssize(constraints); ++r) {
    if (constraints[r].carrier) trajectory.statics[*constraints[r].carrier] += OrZero(evaluate(r));
  }
}

}  // namespace

void DeriveAuxiliaries(const Functions& functions, Trajectory& trajectory) {
  const Model& model = functions.model;
  for (int p = 0; p < std::ssize(model.phases); ++p) {
    Integrate(functions, trajectory, p);
    const Phase& phase = model.phases[p];
    Carry(phase.path, trajectory, [&](int r) {
      const Matrix values = SampleAtPoints(model, functions.phases[p].values, trajectory, p);
      const int point = phase.path[r].from > 0 ? values.rows() - 1 : 0;
      return values(point, trajectory.phases[p].states() + r);
    });
  }
  for (int j = 0; j < std::ssize(model.junctions); ++j) {
    Carry(model.junctions[j].constraints, trajectory,
          [&](int r) { return SampleAtJunction(functions.junctions[j].values, trajectory, j)[r]; });
  }
}

Trajectory GuessOf(const Functions& functions, std::vector<Mesh> meshes) {
  const Model& model = functions.model;
  Trajectory trajectory(model, std::move(meshes));
  for (size_t i = 0; i < model.statics.size(); ++i) {
    const Variable& variable = model.statics[i];
    trajectory.statics[i] = Clip(model.graph.Evaluate({&variable.guess, 1})[0], variable);
  }
  for (size_t p = 0; p < model.phases.size(); ++p) {
    const Phase& phase = model.phases[p];
    PhaseTrajectory& path = trajectory.phases[p];
    std::vector<Expr> inputs = SymbolsOf(model.statics), guesses;
    inputs.insert(inputs.begin(), phase.tau);
    for (int c = 0; c < path.variables.columns(); ++c)
      guesses.push_back(VariableOf(phase, c).guess);
    const Tape tape(model.graph, inputs, guesses);
    TapeRunner runner(tape, 1);
    for (int i = 0; i < std::ssize(model.statics); ++i) runner.Fill(i + 1, trajectory.statics[i]);
    EvaluateGuesses(phase, runner, path.mesh.nodes, path.node_states);
    EvaluateGuesses(phase, runner, path.mesh.Taus(), path.variables);
  }
  DeriveAuxiliaries(functions, trajectory);
  return trajectory;
}

void Randomize(const Functions& functions, uint64_t seed, double range, Trajectory& trajectory) {
  std::mt19937_64 random(seed);
  for (size_t p = 0; p < trajectory.phases.size(); ++p) {
    PhaseTrajectory& path = trajectory.phases[p];
    ChangeVariables(functions.model.phases[p], path,
                    [&](double, int, double) { return range * Draw(random); });
    // A Radau interval's last point is the next node.
    for (int k = 1; path.mesh.scheme == Scheme::kRadau && k <= path.mesh.intervals(); ++k) {
      std::copy_n(path.variables.Row(k * path.mesh.degree - 1).begin(), path.states(),
                  path.node_states.Row(k).begin());
    }
  }
  DeriveAuxiliaries(functions, trajectory);
}

void Perturb(const Functions& functions, const Scaling& scaling, uint64_t seed, double amount,
             Trajectory& trajectory) {
  std::mt19937_64 random(seed);
  // Seed 0 moves everything up, where roots and logarithms are defined.
  const auto direction = [&](double value, const Variable& variable) {
    const double drawn = Draw(random);
    if (value >= variable.bounds.upper.value) return -1.0;
    return seed == 0 || value <= variable.bounds.lower.value || drawn > 0 ? 1.0 : -1.0;
  };
  const auto shift = [&](double value, const Variable& variable, double size) {
    const double range = variable.bounds.upper.value - variable.bounds.lower.value;
    const double sign = direction(value, variable);
    return sign * std::min(amount * size, range / 3) * (0.75 + 0.25 * Draw(random));
  };
  const Model& model = functions.model;
  for (size_t i = 0; i < model.statics.size(); ++i) {
    const Variable& variable = model.statics[i];
    double& value = trajectory.statics[i];
    const double move = shift(value, variable, scaling.statics[i]);
    // A time goes at most halfway to its lower bound, so that no phase collapses.
    const double least = variable.role == Variable::Role::kTime
                             ? (value + variable.bounds.lower.value) / 2
                             : -INFINITY;
    value = Clip(std::max(value + move, least), variable);
  }
  for (size_t p = 0; p < model.phases.size(); ++p) {
    PhaseTrajectory& path = trajectory.phases[p];
    std::vector<double> shifts, angles;
    for (int c = 0; c < path.variables.columns(); ++c) {
      shifts.push_back(shift(path.variables(path.mesh.points() / 2, c),
                             VariableOf(model.phases[p], c), scaling.phases[p].columns[c]));
      angles.push_back(std::numbers::pi * Draw(random));
    }
    ChangeVariables(model.phases[p], path, [&](double value, int c, double tau) {
      return OrZero(value) + shifts[c] * (1 + 0.5 * std::sin(5 * tau + angles[c]));
    });
  }
  trajectory.has_multipliers = false;
  DeriveAuxiliaries(functions, trajectory);
}

}  // namespace bolza
