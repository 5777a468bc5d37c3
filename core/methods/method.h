// What every method is given, and what it returns.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "core/analysis/verification.h"
#include "core/methods/monitor.h"
#include "core/methods/settings.h"
#include "core/transcription/functions.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// What an earlier solution says beyond its values and multipliers.
struct Precedent {
  bool verified = false;  // To the tolerance that is asked for now.
  std::vector<Arc> arcs;
  // For each phase: the path constraints at the points, moved along with their limits. NaN where
  // they are not known.
  std::vector<Matrix> path_values;
};

struct Task {
  const Model& model;  // Without shifts, and completed for the scheme.
  const Functions& functions;
  const Verifier& verifier;
  const Settings& settings;
  Monitor& monitor;
  // If the start is an earlier solution, with its multipliers and on its own meshes.
  std::optional<Precedent> precedent;
};

enum class Ending {
  kConverged,   // On the trajectory's mesh. Only verification makes that optimal.
  kInfeasible,  // The trajectory is least infeasible, and its multipliers show the conflict.
  kUnbounded,
  kStopped,  // By the monitor, with the best point so far.
  kFailed,
};

struct LocalOptimum {
  double objective;  // The model's.
  bool verified;
  int count;  // Of the starts that reached it.
};

struct Outcome {
  Ending ending = Ending::kFailed;
  Trajectory trajectory;
  // Why it failed, or why refinement ended early: a clause, with no capital and no full stop.
  std::string reason;
  std::vector<Quantity> quantities;
  // Of `trajectory`. Solve verifies every converged outcome that lacks it. A method that knows the
  // arcs exactly may replace those in it.
  std::optional<Verification> verification;
  std::vector<LocalOptimum> local_optima;
  bool aligned = false;  // Whether the mesh is known to fit the switches.
};

struct Method {
  std::string_view name;
  std::span<const MethodOption> options;
  // Why a model is outside the method's class, as a clause; nothing if it is inside. May be null.
  std::optional<std::string> (*refusal)(const Model& model) = nullptr;
  // `start` lies on the first mesh, and the functions and their derivatives are finite there.
  Outcome (*solve)(const Task& task, const Trajectory& start) = nullptr;
};

}  // namespace bolza
