// The restoration phase of appendix E7, and stage one of Algorithm 4.4: steps (i) to (vi), which
// solve the problem with its junctions held to a grid.
#pragma once

#include "core/methods/method.h"

namespace bolza::sqp {

struct StageOneOptions {
  double tolerance = 1e-8;  // Of the KKT error.
  int max_iterations = 300;
  double penalty = 1e-3;      // The merit function's first and least.
  double backtrack = 0.5;     // beta of (4.3.12).
  double armijo = 0.25;       // epsilon of (4.3.12).
  double restoration = 0.05;  // The phase ends with a direction this short.
};

// Solves on the meshes of `start`. If that has multipliers, it begins at step (ii).
Outcome SolveStageOne(const Task& task, const Trajectory& start, const StageOneOptions& options);

}  // namespace bolza::sqp
