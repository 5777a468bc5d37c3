// What controls pay for their shape within an interval, so that the optimiser cannot exploit the
// quadrature.
#pragma once

#include "core/expr/pack.h"
#include "core/transcription/mesh.h"

namespace bolza {

// For each block of intervals and each control, a D by D matrix C: the scaled values u at the
// points pay u'Cu, in units of the scaled objective. Empty if the mesh marks no control.
Vector ChargesOf(const Mesh& mesh);

}  // namespace bolza
