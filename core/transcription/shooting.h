// Single shooting: a model of one phase as the finite problem
//
//   minimise f_0(z)  subject to  f_j(z) <= 0 for j >= 1,  lower <= z <= upper,
//
// where z holds the statics, the free initial states and a constant control for each step. They are
// scaled so that the dot product of two z is the L2 inner product of what they stand for, each in
// units of its size. The states follow by the implicit midpoint rule (newmark.h), and the gradients
// by its exact adjoint (shooting_adjoint.cc).
#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/expr/tape_runner.h"
#include "core/transcription/newmark.h"
#include "core/transcription/scaling.h"
#include "core/transcription/shooting_form.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// A point z with all that follows from it.
struct Shot {
  // The largest constraint, or -1 if there is none.
  double Violation() const;

  std::vector<double> z;
  std::vector<double> values;  // The f_j. Each constraint is in units of its size.
  Matrix nodes;                // The states at each node.
  Matrix points;               // The inputs of the form's tapes in the middle of each step.
  Matrix integrands;
};

class Shooting {
 public:
  struct Options {
    // An equality holds within this share of its size. Limits along the path become one constraint,
    // which keeps the root mean square of their violations within it.
    double band = 0;
    // If false, limits along the path are left out, and the statics' bounds are constraints.
    bool path_and_box = true;
  };

  // The mesh has one Gauss point in each interval. The sizes are those of `scaling`, which belongs
  // to `sized`: the form's own model, or the same problem at another resolution in space.
  Shooting(const ShootingForm& form, Mesh mesh, const Options& options, const Model& sized,
           const Scaling& scaling);

  const Mesh& mesh() const { return mesh_; }
  int size() const { return static_cast<int>(scales_.size()); }
  int functions() const { return 1 + static_cast<int>(limits_.size()) + (walls_.empty() ? 0 : 1); }
  bool has_bands() const;
  const std::vector<double>& lower() const { return lower_; }
  const std::vector<double>& upper() const { return upper_; }
  int first_control() const { return form_->statics + static_cast<int>(free_states_.size()); }
  // The variable is this times z[i].
  double scale(int i) const { return scales_[i]; }

  // The z of a trajectory of `sized`, within the bounds.
  std::vector<double> PointOf(const Trajectory& trajectory) const;
  // Fills the shot from its z. False if a value is not finite, or a step has no solution.
  bool Simulate(Shot& shot);
  // A row for each function. False if one is not finite.
  bool Differentiate(const Shot& shot, Matrix& gradients);

  // The shot as polynomials of degree 1. With a multiplier for each function, the first of them 1,
  // it has costates and multipliers. Those of the bounds of controls and statics are then whatever
  // makes the Lagrangian stationary, whether a bound is there or not.
  Trajectory TrajectoryOf(const Shot& shot, std::span<const double> multipliers = {});
  // What the objective gains from the bands, to first order.
  double GainFromBands(std::span<const double> multipliers) const;

 private:
  // factor*(value - bound) <= slack, for a row of a junction or, without one, for a static.
  struct Limit {
    std::optional<int> junction;
    int row;
    double factor;
    double bound;
    double slack;
  };
  // A limit along the path, on a path constraint or else on a state.
  struct Wall {
    bool on_state;
    int index;
    double lower;
    double upper;
    double size;
    std::vector<bool> imposed;
  };
  // In each lane, a combination of the functions and its derivatives.
  struct Adjoint {
    Pack cost{}, walls{};
    std::array<Vector, 2> ends;  // The weight of each of a junction's outputs.
    Vector gradient;             // By the variables, unscaled.
    Vector node;                 // The costates.
    Vector weights;              // Of the rates, the path constraints and the cost in a step.
    Vector forces;               // The derivatives by the inputs of a step.
  };

  // shooting.cc
  void AddVariable(const Bounds& bounds, double scale);
  void AddLimits(std::optional<int> junction, int row, const Bounds& bounds, double size);
  void AddWalls(const Model& sized, const Scaling& scaling);
  void SetInputs(Shot& shot);
  std::vector<double> AtEnd(const Tape& tape, const Shot& shot, int junction);
  static void RunAlong(TapeRunner& runner, const Matrix& inputs, Matrix& outputs);
  bool IsFactoredFor(int step) const;
  bool FactorAt(const Shot& shot, int step);
  bool StepLinear(Shot& shot, int step);
  bool StepByNewton(Shot& shot, int step);
  static double Excess(const Wall& wall, const Shot& shot, int step);
  void Evaluate(Shot& shot);

  // shooting_adjoint.cc
  Adjoint EmptyAdjoint() const;
  void Weigh(int function, double weight, int lane, Adjoint& adjoint) const;
  void AddEnd(const Shot& shot, int junction, Adjoint& adjoint);
  void AddStart(const Shot& shot, Adjoint& adjoint);
  bool StepBack(const Shot& shot, int step, Adjoint& adjoint);
  void RecordStep(const Shot& shot, int step, const Adjoint& adjoint, PhaseTrajectory& path) const;

  const ShootingForm* form_;
  Mesh mesh_;
  Options options_;
  std::vector<int> free_states_;
  std::vector<double> scales_, lower_, upper_;
  std::vector<Limit> limits_;
  std::vector<Wall> walls_;
  Matrix blank_points_;  // With tau and the combs.

  Newmark newmark_;
  double factored_length_ = 0;  // Of the step whose factors a linear model may use again.
  TapeRunner forcing_runner_, integrand_runner_, slope_runner_, rate_slope_runner_;
  Matrix forcing_, slopes_, all_rate_slopes_;
  std::vector<double> rate_slopes_, change_, registers_;
};

}  // namespace bolza
