// What the analysis evaluates along a trajectory, beyond the model's own functions.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/transcription/functions.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// A path constraint, or the bounds of a state or control.
struct PathLimit {
  enum class Kind { kConstraint, kState, kControl };

  std::string name;
  Kind kind;
  int index;  // Among the phase's constraints, or its states and controls.
  double lower;
  double upper;
  double from = 0;
  double to = 1;
  // How many time derivatives it takes for a control to appear. Nothing if none ever does.
  std::optional<int> order;

  bool IsEquality() const { return lower == upper; }
  bool HasControl() const { return order == 0; }
  double MultiplierAt(const PhaseTrajectory& path, int point) const {
    return (kind == Kind::kConstraint ? path.path_multipliers : path.bound_multipliers)(point,
                                                                                        index);
  }
};

// Both tapes read the inputs of the phase's Function. K is its Lagrangian, duration*H + nu'g.
struct PhaseProbes {
  std::vector<PathLimit> limits;

  // The Function's outputs, the derivatives of K by its columns and by tau, the second derivative
  // of K by each control, and the entries of `path_jacobian`.
  Tape at_points;
  int first_gradient;
  int first_curvature;
  int first_path_entry;
  std::vector<Entry> path_jacobian;  // Its rows count the path constraints.

  // The path constraints, and then the first and the second derivative of K by each control.
  Tape between_points;
};

struct Probes {
  explicit Probes(const Functions& functions);

  std::vector<PhaseProbes> phases;
  std::vector<Tape> junction_gradients;  // Of each junction's Lagrangian, by its columns.
};

}  // namespace bolza
