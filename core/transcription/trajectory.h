// A point of the standard form of model.h as piecewise polynomials, in the model's own units. It is
// what methods start from and return, and all that the analysis sees of them.
//
// Multipliers belong to  cost + integral of (duration*H + nu'g + zeta'(x, u)) dtau + mu'b + eta's,
// with H = L + lambda'f. They are positive at an upper limit and negative at a lower one.
#pragma once

#include <span>
#include <vector>

#include "core/model/model.h"
#include "core/transcription/mesh.h"

namespace bolza {

// A dense matrix of numbers, by rows.
class Matrix {
 public:
  Matrix() = default;
  Matrix(int rows, int columns)
      : rows_(rows), columns_(columns), values_(static_cast<size_t>(rows) * columns) {}

  int rows() const { return rows_; }
  int columns() const { return columns_; }
  double& operator()(int row, int column) { return values_[Start(row) + column]; }
  double operator()(int row, int column) const { return values_[Start(row) + column]; }
  std::span<double> Row(int row) { return std::span(values_).subspan(Start(row), columns_); }
  std::span<const double> Row(int row) const {
    return std::span(values_).subspan(Start(row), columns_);
  }

 private:
  size_t Start(int row) const { return static_cast<size_t>(row) * columns_; }

  int rows_ = 0;
  int columns_ = 0;
  std::vector<double> values_;
};

// The states and then the controls of a phase.
inline const Variable& VariableOf(const Phase& phase, int column) {
  const int states = static_cast<int>(phase.states.size());
  return column < states ? phase.states[column] : phase.controls[column - states];
}

struct PhaseTrajectory {
  PhaseTrajectory() = default;
  // All values start at 0.
  PhaseTrajectory(const Phase& phase, Mesh on);

  int states() const { return node_states.columns(); }
  // The states and controls at `tau`, from the polynomials, with the controls clipped to their
  // bounds.
  void VariablesAt(const Phase& phase, double tau, std::span<double> out) const;
  void CostatesAt(double tau, std::span<double> out) const;

  Mesh mesh;
  // A row for each node.
  Matrix node_states;
  Matrix node_costates;
  // A row for each point.
  Matrix variables;          // The states and then the controls.
  Matrix costates;           // lambda.
  Matrix path_multipliers;   // nu, per unit of tau.
  Matrix bound_multipliers;  // zeta, per unit of tau.
};

struct Trajectory {
  Trajectory() = default;
  Trajectory(const Model& model, std::vector<Mesh> meshes);

  std::vector<Mesh> Meshes() const;
  int Intervals() const;
  // The values of a junction's columns: the states before it, those after it, and the statics.
  std::vector<double> JunctionColumns(int junction) const;

  std::vector<PhaseTrajectory> phases;
  std::vector<double> statics;
  std::vector<double> static_multipliers;                 // eta.
  std::vector<std::vector<double>> junction_multipliers;  // mu.
  bool has_multipliers = false;                           // If not, they and the costates are 0.
  double objective = 0;                                   // The model's, which is minimised.
};

// The same trajectory on other meshes. Multipliers keep their integrals, since they may be
// impulses.
Trajectory Resample(const Model& model, const Trajectory& from, std::vector<Mesh> meshes);

// When a phase starts, and how long it lasts.
struct TimeSpan {
  double start;
  double duration;

  double At(double tau) const { return start + tau * duration; }
};
TimeSpan TimeSpanOf(const Model& model, int phase, std::span<const double> statics);

std::vector<Expr> SymbolsOf(std::span<const Variable> variables);

}  // namespace bolza
