// Says what was understood of a problem.
#pragma once

#include "bolza/v1/problem.pb.h"
#include "core/model/model.h"

namespace bolza {

class SourceMap;

// `model` is what Compile made of `problem`. The warnings are located if `source` is given.
// `estimated_bytes` is left for the caller, who knows the mesh.
v1::ProblemSummary Summarize(const v1::Problem& problem, const Model& model,
                             const SourceMap* source = nullptr);

}  // namespace bolza
