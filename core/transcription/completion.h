// Turns what collocation would overlook in a model into constraints that it sees.
#pragma once

#include "core/model/model.h"
#include "core/transcription/basis.h"

namespace bolza {

// Kinks of the objective are lifted. Bounds that leave a variable one value become an equality.
// Limits on the states alone are repeated at the junctions for each end of a phase that is no
// collocation point. What it adds is internal.
void CompleteConstraints(Model& model, Scheme scheme);

}  // namespace bolza
