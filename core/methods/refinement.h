// The loop that every collocation method shares: solve on a mesh, verify, refine, and solve again.
#pragma once

#include <cstdint>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/methods/method.h"

namespace bolza {

// Solves on the mesh of `start`, to a relative `accuracy` of the objective. After the first mesh,
// `start` is the last solution resampled, with its multipliers.
using MeshSolver = absl::FunctionRef<Outcome(const Trajectory& start, double accuracy)>;

// Solves on the first mesh. If that gives no solution, it tries longer free times, a finer mesh
// where refinement is allowed, and a disturbed guess. It returns the first failure that explains
// something.
Outcome SolveFirst(const Task& task, const Trajectory& start, MeshSolver solve);

// SolveFirst and then Refine. Without refinement in the settings, that only verifies.
Outcome SolveAndRefine(const Task& task, const Trajectory& start, MeshSolver solve);

// Goes on from an outcome that has converged on its mesh.
Outcome Refine(const Task& task, Outcome outcome, MeshSolver solve);

// The accuracy to ask of a solve on a mesh that is meant to be the last.
double FinalAccuracy(const Settings& settings);

// Sets the outcome's verification and reports it. Returns false if a stop came in between.
bool VerifyAndReport(const Task& task, Outcome& outcome);

// Roughly the bytes that a solve on these meshes needs.
int64_t EstimatedBytes(const Model& model, const std::vector<Mesh>& meshes);

}  // namespace bolza
