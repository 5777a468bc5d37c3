// The search for the conjugate gradient stepsize: section 8 of Cloutier, Mohanty and Miele.
#pragma once

#include <optional>

#include "absl/functional/function_ref.h"

namespace bolza {

struct SearchPoint {
  double step;   // alpha.
  double value;  // J.
  double slope;  // dJ/dalpha.
};

// The function at a step; nothing where the step is too long to be of use.
using SearchFunction = absl::FunctionRef<std::optional<SearchPoint>(double step)>;

struct SearchResult {
  double step;
  bool optimal;  // If not, the function still falls at this step, or has no value there.
};

// Finds a minimum after `origin`, where the slope must be negative, to (slope/first slope)^2 <=
// `accuracy`. The first step tried is `reference`.
SearchResult CubicSearch(SearchFunction function, SearchPoint origin, double reference,
                         double accuracy);

}  // namespace bolza
