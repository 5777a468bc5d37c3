// The search direction of Baker's section 7.3: the step h that attains
//
//   Theta = min over lower <= h <= upper of  phi(h) = |h|^2/2 + max_j (offsets_j + gradients_j'h).
#pragma once

#include <span>
#include <vector>

#include "core/transcription/trajectory.h"

namespace bolza {

// The bounds hold h = 0.
struct DirectionProblem {
  double Phi(std::span<const double> step) const;

  Matrix gradients;
  std::vector<double> offsets;
  std::vector<double> lower;
  std::vector<double> upper;
};

struct Direction {
  std::vector<double> step;
  std::vector<double> weights;  // Of the functions, on the unit simplex.
  double phi = 0;
};

// Method I: the quadratic program 7.3.4 in h and the maximum, by a primal active-set method that
// takes a variable out of the algebra while it is at a bound.
Direction PrimalDirection(const DirectionProblem& problem);

// Method II, Algorithm 7.3.7: Newton's method on the dual, from `weights`, until phi <=
// gamma*Theta.
Direction DualDirection(const DirectionProblem& problem, std::vector<double> weights, double gamma);

}  // namespace bolza
