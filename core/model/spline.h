// Fits the piecewise cubic of a table.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/expr/piecewise_cubic.h"

namespace bolza {

enum class Interpolation { kCubic, kMonotone, kLinear };

// `axes` rise, and the second is empty for a table of one argument. `values` has a row for each
// point of the first. Past its ends, each axis continues along the tangent.
//
// kCubic is the not-a-knot spline, and with two axes its tensor product. kMonotone takes the slopes
// of Fritsch and Butland, which weigh the neighbouring secants harmonically.
PiecewiseCubic FitTable(std::array<std::vector<double>, 2> axes, std::span<const double> values,
                        Interpolation interpolation);

}  // namespace bolza
