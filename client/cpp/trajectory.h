// Reads a Solution's trajectory at any time, from its own polynomials.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "bolza/v1/solution.pb.h"

namespace bolza {

// Any series of `phase` at time `t`, which is clamped to the phase. At a mesh time, the interval
// that starts there counts. NaN if the series does not fit the mesh.
double Evaluate(const v1::PhaseSolution& phase, const v1::Series& series, double t);

// The same for a control, which is clipped to its limits.
double EvaluateControl(const v1::PhaseSolution& phase, const v1::Series& control, double t);

// The state or control `name` at time `t`. OutOfRange outside the horizon, and NotFound if the
// phase at that time has no such variable.
absl::StatusOr<double> ValueAt(const v1::Solution& solution, const std::string& name, double t);

// Columns are "t", the states, and the controls, of all phases. A variable is NaN in a phase that
// lacks it.
struct TrajectoryTable {
  std::vector<std::string> columns;
  std::vector<std::vector<double>> rows;
};

// Rows at `count` evenly spaced times, from the first to the last.
TrajectoryTable SampleEvenly(const v1::Solution& solution, size_t count);

// Rows close enough that straight lines between them follow each control to about 1e-6 of its size,
// and each state to 1e-5. Times rise strictly: a jump has a row just before it and one at it.
TrajectoryTable SampleDensely(const v1::Solution& solution);

// With a header line, and numbers that read back exactly.
std::string FormatCsv(const TrajectoryTable& table);

}  // namespace bolza
