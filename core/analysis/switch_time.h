// Places a control's jump off a limit, between the collocation points.
#pragma once

#include <span>

namespace bolza {

// An interval, with the mean over it of the control's distance from the limit.
struct Cell {
  double length;
  double gap;
};

// On a mesh, a jump is smeared and rings, but the control keeps its integral. So the jump lies
// where a sharp one, onto the line that the control follows further on, encloses the same area.
//
// `cells` lead away from the limit. The control leaves it in the first, and `area_before` is what
// it encloses before that. Returns the jump's distance from the start of the first cell.
double LocateSwitch(std::span<const Cell> cells, double area_before);

}  // namespace bolza
