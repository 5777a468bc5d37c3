// What a solution of stage two says of the structure that it was given.
#pragma once

#include <optional>
#include <vector>

#include "core/methods/sqp/arc_model.h"

namespace bolza::sqp {

// The arcs without a piece: its two cuts become one.
std::vector<Arc> WithoutPiece(Structure structure, const Piece& piece);

// The arcs without the contact point at which a piece begins.
std::vector<Arc> WithoutContact(Structure structure, const Piece& piece);

// Figure 5.7: a contact point with a violation on both sides is a short arc. Nothing if none is.
// Here and below, `trajectory` is of the original model.
std::optional<std::vector<Arc>> WithContactsOpened(const ArcModel& model,
                                                   const Structure& structure,
                                                   const Trajectory& trajectory);

// The arcs to report, by phase and rising start. A boundary arc whose multiplier is only the two
// impulses at its ends is also solved by two contact points. Those are made one arc again.
std::vector<Arc> FinalArcs(const ArcModel& model, const Structure& structure,
                           const Trajectory& trajectory);

}  // namespace bolza::sqp
