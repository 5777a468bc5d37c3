// Small convex quadratic programs on the unit simplex.
#pragma once

#include <span>
#include <vector>

namespace bolza {

// The point y >= 0 with sum 1 that minimises  slope'(y - from) + (y - from)'curvature(y - from)/2,
// by an active-set method that starts at `from`, which is such a point too. `curvature` is square,
// symmetric and positive semidefinite.
std::vector<double> MinimizeOnSimplex(std::span<const double> curvature,
                                      std::span<const double> slope, std::span<const double> from);

// The y with the given sum and the number `level` for which  matrix*y + level = right  in every
// row: y, and then level. The matrix is as above, and is regularised in the size of its rounding.
std::vector<double> SolveWithSum(std::span<const double> matrix, std::span<const double> right,
                                 double sum);

}  // namespace bolza
