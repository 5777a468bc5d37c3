// The stages of Compile, in the order that they run. Each throws a Mistake on bad input.
#pragma once

#include <utility>

#include "core/model/declarations.h"
#include "core/model/functionals.h"
#include "core/model/lowering.h"
#include "core/model/model.h"

namespace bolza {

struct Compilation {
  explicit Compilation(Declarations declared) : declarations(std::move(declared)) {}

  int phase_count() const { return static_cast<int>(declarations.phases.size()); }

  const Declarations declarations;
  Model model;
  FieldForms fields;
  Budget budget;
  Functionals functionals{model, budget};
  Lowering lowering{declarations, model, fields, functionals, budget};
};

// fields.cc: the extent of each axis.
void CompileAxes(Compilation& c);

// horizon.cc: each phase's start and duration, and the statics of free times.
void CompileHorizon(Compilation& c);

// variables.cc: bounds and scales, and the guesses of parameters.
void CompileVariables(Compilation& c);

// ends.cc: what holds at the ends of each state: its conditions, continuity and periodicity.
void CompileEnds(Compilation& c);

// guesses.cc: the guesses of states and controls.
void CompileGuesses(Compilation& c);

// constraints.cc
void CompileConstraints(Compilation& c);

// fields.cc: weak forms, boundary conditions and initial values.
void CompileFields(Compilation& c);

// breakpoints.cc
void FindBreakpoints(Compilation& c);
// Whether an operation has a kink or a jump where its first two operands are equal.
bool HasKink(Op op);

// What the stages share, in variables.cc.

// Fails unless the range holds a finite number. `what` is the subject of messages: "a bound".
Bounds LowerRange(Compilation& c, const Placed<v1::Range>& range, int scope, std::string_view what);
// `guess` if it is strictly between `low` and `high`, else a point a little inside the nearer.
double MoveInside(double guess, double low, double high);
// `usual` if it is strictly between `low` and `high`, else a point well inside.
double PickInside(double usual, double low, double high);

}  // namespace bolza
