// Reads an earlier Solution back as a start.
#pragma once

#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "bolza/v1/solution.pb.h"
#include "core/methods/method.h"
#include "core/transcription/functions.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// Whether `earlier` is well formed, and has the phases and at least one variable of the model.
absl::Status CheckWarmStart(const Model& model, const v1::Solution& earlier);

// The meshes of a checked solution. The settings win where they name a mesh or a degree.
std::vector<Mesh> WarmMeshes(const Model& model, const Settings& settings,
                             const v1::Solution& earlier);

// Variables are matched by name, and those that `earlier` lacks keep their guesses. The multipliers
// are taken over if it has every costate.
Trajectory WarmStart(const Functions& functions, const v1::Solution& earlier,
                     std::vector<Mesh> meshes);

// What else `earlier` says, if `start` has its multipliers and meshes. Then it also restrains the
// start's controls as they were.
std::optional<Precedent> ReadPrecedent(const Task& task, const v1::Solution& earlier,
                                       Trajectory& start);

}  // namespace bolza
