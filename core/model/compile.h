// Checks a Problem and compiles it to the standard form of model.h.
#pragma once

#include "absl/status/statusor.h"
#include "core/model/model.h"

namespace bolza {

namespace v1 {
class Problem;
class SolveOptions;
}  // namespace v1

class SourceMap;

// Of `options`, which must already hold the problem's `solver` section, it reads only `set` and,
// for the first resolution of fields, `tolerance`. A mistake is InvalidArgument and carries a
// v1::Diagnostic, located if `source` is given.
absl::StatusOr<Model> Compile(const v1::Problem& problem, const v1::SolveOptions& options,
                              const SourceMap* source = nullptr);

}  // namespace bolza
