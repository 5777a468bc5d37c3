// Finds a point that a method can start from.
#pragma once

#include <optional>
#include <vector>

#include "core/methods/method.h"

namespace bolza {

// The first mesh of each phase, by the settings.
std::vector<Mesh> FirstMeshes(const Model& model, const Settings& settings);

// If the mesh may be refined: marks the controls that are smoothed from the start.
void RestrainControls(const Functions& functions, const Settings& settings, Trajectory& start);

// Whether the functions and their derivatives are finite along `guess`, and have not lost rank.
bool IsUsable(const Functions& functions, const Trajectory& guess);

// `guess` itself if it is usable, or else the nearest seeded perturbation that is. Where none has
// full rank, finite will do. Nothing if none is finite.
std::optional<Trajectory> UsableStart(const Task& task, const Trajectory& guess);

// `guess` with the states that its controls lead to; nothing if they run away.
std::optional<Trajectory> Simulated(const Functions& functions, Trajectory guess);

// `guess` with its free times stretched by `factor`, as far as their bounds allow. Nothing if that
// changes little.
std::optional<Trajectory> WithLongerTimes(const Functions& functions, Trajectory guess,
                                          double factor);

}  // namespace bolza
