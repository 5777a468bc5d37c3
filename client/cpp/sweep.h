// Solves a problem on a grid of constants, in this process or on a server.
#pragma once

#include <functional>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "bolza/v1/options.pb.h"

namespace bolza {

inline constexpr size_t kMaxSweepPoints = 10000;

struct SweepAxis {
  // The constant's name.
  std::string name;
  std::vector<double> values;
};

// Reads NAME=FROM:TO:COUNT, NAME=FROM:TO:COUNT:log or NAME=A,B,C.
absl::StatusOr<SweepAxis> ParseSweepAxis(const std::string& text);

// It has a solution, or else the error that it was refused with, or was not run.
struct SweepPoint {
  // One for each axis.
  std::vector<double> values;
  std::optional<v1::Solution> solution;
  absl::Status error;
  // True if the solution started from a neighbour's.
  bool warm = false;

  bool optimal() const { return solution && solution->status() == v1::Solution::STATUS_OPTIMAL; }
  // The solution's verdict in lower case, or "invalid", "refused" or "skipped".
  std::string status() const;
  std::string message() const;
};

struct Sweep {
  std::vector<SweepAxis> axes;
  // Every combination of values. The last axis changes fastest.
  std::vector<SweepPoint> points;
};

struct SweepSettings {
  // The options of every solve.
  v1::SolveOptions options;
  // How many solves run at once.
  int parallel = 1;
  // Start from a neighbour's solution where that helps.
  bool warm = true;
  // Told of each point once it has been tried, and again if it is rescued. Calls never overlap.
  std::function<void(const Sweep&, const SweepPoint&)> on_point;
};

// One solve of the problem, by Solve or by Client::Solve. It is called from several threads.
using SweepSolver =
    std::function<absl::StatusOr<v1::Solution>(const v1::SolveOptions&, const std::stop_token&)>;

// Cuts the grid into chains of neighbours, and runs the chains side by side. Along a chain each
// point starts from the one before, for as long as that is cheaper than a cold start. A point that
// does not end optimal is tried cold, and then from each optimal neighbour. No choice depends on
// timing, so the same settings give the same result.
//
// A point that fails stops no other. A stop, or a server that is lost, leaves the rest skipped. It
// is an error only if the axes are wrong, or every point that was tried is refused.
absl::StatusOr<Sweep> RunSweep(const std::vector<SweepAxis>& axes, const SweepSettings& settings,
                               const SweepSolver& solve, const std::stop_token& stop = {});

// {"axes": [{"name", "values"}], "points": [{"values", "status", "objective", "warm", "message",
// "solution"}]}, on one line.
std::string ToJson(const Sweep& sweep);

}  // namespace bolza
