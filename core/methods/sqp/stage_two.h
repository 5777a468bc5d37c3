// Stage two of Algorithm 4.4, steps (vii) to (xii), on one mesh: full Newton steps for a fixed
// structure, each of which also shifts the junction and contact points.
#pragma once

#include <optional>

#include "core/methods/sqp/arc_model.h"

namespace bolza::sqp {

// Where a start comes from: a solution on a grid, or stage two's own of a nearby problem.
enum class Origin { kGrid, kPrecedent };

struct StageTwoResult {
  bool converged = false;
  Trajectory trajectory;  // Of the arc model.
  // Either means that the structure is wrong: a piece that shrinks to nothing, and one that begins
  // at a contact point without a multiplier.
  std::optional<int> vanishing_piece;
  std::optional<int> idle_contact;
  double kkt_error = 0;
};

// `functions` are the arc model's. Without multipliers, `start` gets first-order estimates.
StageTwoResult SolveStageTwo(const ArcModel& model, const Functions& functions, Trajectory start,
                             Origin origin);

}  // namespace bolza::sqp
