// Checks the constraints that hold everywhere, between the places where they are imposed.
#pragma once

#include <string>
#include <vector>

#include "core/transcription/trajectory.h"

namespace bolza {

struct SpaceViolation {
  double error = 0;  // Relative to the constraint's largest value or limit.
  std::string constraint;
  // The fractions of the axis where a violation peaks above the tolerance, the worst first.
  std::vector<double> peaks;
};

// The model must have fields.
SpaceViolation SearchSpace(const Model& model, const Trajectory& trajectory, double tolerance);

}  // namespace bolza
