// Chooses where a control is held constant.
//
// No polynomial follows a control round the corner or the jump where it meets a bound: it rings,
// and passes the bound between its points. A node on the switch cures that only if it is exact. So
// the control is held constant in the short intervals around it. While the switch is anywhere among
// those, no polynomial rings, and the error that is left falls with the square of their length.
#pragma once

#include <vector>

#include "core/transcription/functions.h"
#include "core/transcription/trajectory.h"

namespace bolza {

// The controls of a phase that an equality fixes: those in it, or all if it holds states alone.
std::vector<bool> BoundControls(const Functions& functions, int p);

class Holding {
 public:
  // `solved` is phase p of a solution, and must outlive this.
  Holding(const Functions& functions, int p, const PhaseTrajectory& solved, double tolerance);

  // Into how many pieces an interval of the solution must be split for a control that switches
  // there to be held; 1 if none does.
  int PiecesFor(int interval) const;

  // Sets `mesh.held`, for any mesh of the phase.
  void Mark(Mesh& mesh) const;

 private:
  void AddControl(const Bounds& bounds, const PhaseTrajectory& solved, int control);

  const Mesh* old_;
  double longest_;                         // Of the intervals in which a control is held.
  std::vector<std::vector<bool>> wanted_;  // By control and old interval.
  std::vector<bool> switching_;            // By old interval.
};

}  // namespace bolza
