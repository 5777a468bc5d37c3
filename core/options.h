// Checks the options of a solve, once, at the door.
#pragma once

#include "absl/status/statusor.h"
#include "bolza/v1/options.pb.h"
#include "core/methods/settings.h"
#include "core/model/source_map.h"

namespace bolza {

// The problem's own options with the request's on top. It leaves out the warm start, which is
// large.
v1::SolveOptions MergeOptions(const v1::SolveOptions& of_problem,
                              const v1::SolveOptions& of_request);

// `source` locates a mistake that stands in the problem file, and `of_request` tells which do not.
absl::StatusOr<Settings> ReadSettings(const v1::SolveOptions& merged,
                                      const v1::SolveOptions& of_request, const SourceMap* source);

}  // namespace bolza
