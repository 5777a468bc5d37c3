// Fits a mesh to the times where arcs begin and end.
#pragma once

#include <vector>

#include "core/analysis/verification.h"

namespace bolza {

struct Switch {
  enum class Kind {
    kState,
    kControl,
    kBang,  // A control jumps from one bound to the other.
  };

  double tau;
  Kind kind;
};

// The ends of the arcs within phase p, rising.
std::vector<Switch> FindSwitches(const Mesh& mesh, const Verification& verification, int p);

// Gives `mesh`, which is `old` with its intervals split into `pieces`, its required nodes and
// those of the switches: one at each, or a short interval around a bang.
void FitToSwitches(const Phase& phase, const Mesh& old, const std::vector<int>& pieces,
                   const std::vector<Switch>& switches, double tolerance, Mesh& mesh);

// How far the controls' switches are from a node or a held interval, over what the tolerance
// allows. Above 1, the switching times are only as good as the mesh.
double Misalignment(const Trajectory& trajectory, const Verification& verification);

}  // namespace bolza
