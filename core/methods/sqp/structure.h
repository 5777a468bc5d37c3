// The structure of a solution (section 4.2.2): the points that cut each phase into pieces with one
// working set each.
#pragma once

#include <optional>
#include <vector>

#include "core/methods/method.h"

namespace bolza::sqp {

struct Cut {
  // What places it.
  enum class Kind {
    kFixed,     // The model does: an end of the phase, a breakpoint, the end of a fraction.
    kJunction,  // (5.3.1.2): just outside the arc, its equality holds as well.
    kContact,   // (5.3.1.3): the constraint's time derivative is 0.
    kSwitch,    // (5.3.2.3): a control jumps from one arc to the next, and H does not.
  };

  double tau;
  Kind kind = Kind::kFixed;
  int arc = -1;  // The one that enters, leaves or touches here.
};

// An arc between two cuts, or a contact point at one.
struct PlacedArc : Arc {
  int first_cut = 0;
  int last_cut = 0;
  // Whether it is one arc with one of the phase before, or after.
  bool goes_back = false;
  bool goes_on = false;

  bool IsContact() const { return first_cut == last_cut; }
  bool Covers(int piece) const { return first_cut <= piece && piece < last_cut; }
};

struct PhaseStructure {
  std::vector<Cut> cuts;  // Rising from 0 to 1. Piece i lies between the cuts i and i + 1.
  std::vector<PlacedArc> arcs;
};
using Structure = std::vector<PhaseStructure>;

// The arcs of a verified solution on a grid, with the ends that the grid cannot tell apart made
// one.
std::vector<Arc> EstimatedArcs(const Task& task, const Outcome& outcome);

// Only ends that are equal share a cut. Nothing if stage two cannot work with these arcs: no
// control reaches a constraint, a control is singular, or there are too many.
std::optional<Structure> StructureOf(const Task& task, const Trajectory& rough,
                                     std::vector<Arc> arcs);

// The arcs, with their ends where the cuts are now.
std::vector<Arc> ArcsOf(const Structure& structure);

// A limit's expression in the symbols of its phase.
Expr ExpressionOf(const Phase& phase, const PathLimit& limit);

inline const PathLimit& LimitOf(const Task& task, const Arc& arc) {
  return task.verifier.probes().phases[arc.phase].limits[arc.limit];
}

}  // namespace bolza::sqp
