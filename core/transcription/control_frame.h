// Affine limits on the controls of a phase, as bounds on other coordinates.
#pragma once

#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "core/model/model.h"

namespace bolza {

// The coordinates are y = A u, with A square and regular, and lower <= y <= upper.
struct ControlFrame {
  struct Side {
    double limit;
    // The path constraint that sets the limit, if the control's own bound does not. Its value is
    // `factor` times the coordinate, plus a constant.
    std::optional<int> constraint;
    double factor = 1;
  };
  struct Coordinate {
    std::vector<double> row;     // Of A. Its largest entry is 1.
    std::vector<double> column;  // Of the inverse of A.
    int control = 0;             // The place of that entry.
    Side lower{-INFINITY};
    Side upper{INFINITY};
  };

  std::vector<Coordinate> coordinates;
};

// The controls themselves, with their bounds.
ControlFrame FrameOfBounds(const Phase& phase);

// The frame of the bounds and of all path constraints; or why there is none, as a clause.
std::variant<ControlFrame, std::string> FrameOfLimits(const Model& model, const Phase& phase);

}  // namespace bolza
