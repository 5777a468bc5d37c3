// Takes a solution of an ArcModel back to the original model. The arc model adjoins S^p with a
// multiplier eta, and a Trajectory adjoins S itself. By section 3.3.6 and (C9) to (C12),
//
//   nu = (-1)^p eta^(p),   lambda = (the arc model's) + sum over j < p of (-1)^j eta^(j)
//   S^(p-1-j)_x,
//
// and nu has impulses at the junctions, by which the costates jump along S_x.
#pragma once

#include "core/methods/sqp/arc_model.h"

namespace bolza::sqp {

// A Trajectory's costates are continuous. So an impulse gets an interval of its own, at most this
// long in tau, where the multiplier is large and the costates cross over.
inline constexpr double kImpulseLength = 1e-9;

struct DirectForm {
  Trajectory trajectory;  // With a node on every cut.
  Structure structure;    // Its arcs have their orders and jumps.
};

DirectForm DirectFormOf(const ArcModel& model, const Trajectory& solution);

}  // namespace bolza::sqp
