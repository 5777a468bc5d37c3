// A sweep as one table.
#pragma once

#include <string>

#include "client/cpp/sweep.h"

namespace bolza::cli {

// "vmax = 1.5, weight = 0.1".
std::string DescribeValues(const Sweep& sweep, const SweepPoint& point);

// For people, with a plot of the objective in its last column.
std::string FormatSweep(const Sweep& sweep);

// A row for each point, or with `samples`, that many rows of each point's trajectory.
std::string FormatSweepCsv(const Sweep& sweep, int samples);

}  // namespace bolza::cli
