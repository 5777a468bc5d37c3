// The typical size of each variable, constraint and the objective, so that all can be made of
// order 1.
#pragma once

#include <vector>

#include "core/transcription/functions.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// Every size is positive. A quantity is scaled by dividing it by its size.
struct Scaling {
  struct Sizes {
    std::vector<double> columns;  // As in Function.
    std::vector<double> rows;     // In a phase, a state's rate has the state's size.
  };

  std::vector<Sizes> phases;
  std::vector<Sizes> junctions;
  std::vector<double> statics;
  // How much the objective changes when the variables change by their sizes.
  double objective = 1;
};

// Reads the sizes off a trajectory. A guess says less than a solution, which `has_multipliers`
// tells apart: for a guess, the user's scales count, and so do the bounds and the rates.
Scaling ScalingOf(const Functions& functions, const Trajectory& trajectory);

// What an error of the objective is relative to: its own size, unless it is all but 0.
double ObjectiveReference(double objective, const Scaling& scaling);

}  // namespace bolza
