// Solves a problem with fields at finer and finer resolutions in space, until two agree.
#pragma once

#include <memory>

#include "absl/functional/function_ref.h"
#include "core/attempt.h"

namespace bolza {

// Goes on from a first attempt that has run. `run` sets an attempt's outcome from its guess. If the
// result has a verification, that has its space error.
std::unique_ptr<Attempt> RefineSpace(std::unique_ptr<Attempt> attempt,
                                     absl::FunctionRef<void(Attempt&)> run);

}  // namespace bolza
