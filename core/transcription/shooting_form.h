// A model of one phase as shooting needs it: tapes of its functions and of their first derivatives.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "core/expr/tape.h"
#include "core/linalg/layout.h"
#include "core/model/model.h"

namespace bolza {

// The dynamics are  M dx/dtau = F(x, u, s, tau),  where M is the identity but for nodal fields.
struct ShootingForm {
  // Some outputs, and the entries of their Jacobian.
  struct Part {
    Tape values;
    Tape slopes;
    std::vector<Entry> entries;
  };
  // The row of the first junction that gives a state its initial value from the statics. The row is
  // `slope` times the state, plus what it is with the state at 0.
  struct Start {
    int row;
    double slope;
  };

  // The model must have no shifts left, and must outlive this.
  explicit ShootingForm(const Model& of);

  int first_static() const { return states + controls; }
  int tau_input() const { return first_static() + statics; }

  const Model& model;
  const Phase& phase;
  int states;
  int controls;
  int statics;

  // These read the states, controls and statics, tau and the combs.
  Part rates;    // F, and its derivatives by the states.
  bool linear;   // Whether those depend on the statics alone.
  Tape forcing;  // If so: F with the states at 0.
  // The path constraints and duration*L. Their entries' rows come after those of F, and with them
  // come F's derivatives by the controls and statics. Those by the states are first.
  Part integrands;

  // These read the states and the statics: each junction's constraints, and then its cost.
  std::array<Part, 2> ends;
  std::vector<std::optional<Start>> starts;  // By state.

  std::vector<Entry> mass;     // The entries of M,
  std::vector<double> masses;  // and their values.
  std::vector<double> places;  // By state: where its node lies; infinite for any other state.
  std::vector<int> order;      // Of the states, such that M and the derivatives of F are banded.
};

}  // namespace bolza
