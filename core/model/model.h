// A problem compiled to one standard form, which is all that the numerics see:
//
//   minimise    sum over phases of the integral of L(x, u, s, tau) dt  +  sum of junction costs
//   subject to  dx/dt = f(x, u, s, tau)  and  lower <= g(x, u, s, tau) <= upper  in each phase,
//               lower <= b(x before, x after, s) <= upper                        at each junction,
//               bounds on x, u and s.
//
// tau runs from 0 to 1 over a phase, and t = start + tau*duration is already written out. The
// statics s are the unknown numbers. Nothing joins two distant times but a static, which keeps the
// problem a chain: an integral that is not a plain term of the objective is a state, and a value
// that a later junction needs is carried there by a static that equals it.
#pragma once

#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/expr/graph.h"

namespace bolza {

// A number that the problem's constants fix.
struct Number {
  double value = 0;
  // The same as an expression of the constants' shifts, for sensitivities. Only its derivatives are
  // used, so it may be left at zero where there are none.
  Expr expression = kZero;
};

// lower <= value <= upper. Equal sides make an equality.
struct Bounds {
  Number lower{-INFINITY};
  Number upper{INFINITY};

  bool IsEquality() const { return lower.value == upper.value; }
  bool IsFree() const { return lower.value == -INFINITY && upper.value == INFINITY; }
};

// A state, a control or a static.
struct Variable {
  enum class Role {
    kDeclared,  // A state, control or parameter of the problem file.
    kTime,      // A static that is a free time or a free duration.
    kCarrier,   // A static that carries a value to a later junction.
    kIntegral,  // A state that accumulates an integral.
    kField,     // A state that is a coordinate of a field.
  };

  std::string name;  // Distinct among the statics, and among the states and controls of a phase.
  Role role = Role::kDeclared;
  Expr symbol;  // Each phase has symbols of its own.
  Bounds bounds;
  // A constant for a static; else an expression of the phase's tau and the statics. It may lie
  // outside the bounds. Those of carriers and integrals are computed later, from the others.
  Expr guess = kZero;
  bool guess_given = false;  // False if `guess` is only a default, or a line between the ends.
  std::optional<double> scale;
  // States only: the value that a constant end condition gives it in this phase. The junction has
  // the constraint as well.
  std::optional<double> fixed_initial;
  std::optional<double> fixed_final;
  // kField only: the states of one family are the coordinates of one function, and share a size.
  int family = -1;
};

struct Constraint {
  // The user's name for it, else its text; "initial x" or "final x" for an end condition.
  // "a <= b <= c" with sides that vary becomes two constraints of one name.
  std::string name;
  Expr value;
  Bounds bounds;
  // Path constraints only: the range of tau where it holds. With from == to it holds at one end of
  // the phase, which is how a carrier takes a value that involves a control.
  double from = 0;
  double to = 1;
  // True for what the user did not write: continuity between phases, carriers, starts of integrals.
  bool internal = false;
  // If the constraint defines a carrier: its index among the statics. Then `value` is the carried
  // expression less the carrier's symbol.
  std::optional<int> carrier;
};

// A symbol that stands for a unit impulse in tau at each of `fractions`. sampled(table, e) is the
// integral of symbol*e/duration, so L and the rates of integral states are linear in it.
struct Comb {
  Expr symbol;
  std::vector<double> fractions;  // Rising, within (0, 1]. A sample at 0 belongs to the junction.
};

struct Phase {
  std::string name;
  Expr tau;       // A symbol.
  Expr start;     // An expression of the statics.
  Expr duration;  // An expression of the statics, which bounds or constraints keep positive.
  std::vector<Variable> states;  // The declared ones first.
  std::vector<Variable> controls;
  std::vector<Expr> dynamics;  // dx/dt, one for each state.
  Expr running_cost = kZero;   // L, per unit of t.
  std::vector<Constraint> path;
  std::vector<Comb> combs;
  // Values of tau within (0, 1), rising, where the functions are known to jump or to kink.
  std::vector<double> breakpoints;
};

// Junction j lies between phases j - 1 and j. In its expressions, the state symbols of phase j - 1
// mean that phase's final values, and those of phase j its initial values. No control or tau
// occurs.
struct Junction {
  Expr cost = kZero;
  std::vector<Constraint> constraints;
};

struct NamedConstant {
  std::string name;
  double value = 0;
  // A symbol whose value is 0, added to the constant wherever it is used. The derivative by it is
  // the effect of overriding the constant, through the constants that depend on it too.
  Expr shift;
};

// An expression as the user wrote it, so that a failure can be told in the user's words.
struct Label {
  Expr value;
  std::string text;   // Such as "sqrt(vx^2 + vy^2)".
  std::string place;  // Such as "definitions.speed".
};

struct Galerkin;  // In galerkin.h.

struct Model {
  std::string name;
  Graph graph;
  std::vector<NamedConstant> constants;
  std::vector<Variable> statics;  // The parameters first.
  std::vector<Phase> phases;
  std::vector<Junction> junctions;  // One more than the phases.
  // The model always minimises. The user's objective is this sign times the model's.
  double objective_sign = 1;
  // Every call, quotient and power that can leave its domain, inner ones first.
  std::vector<Label> labels;
  // How the problem's fields became states; null if it has none.
  std::shared_ptr<const Galerkin> galerkin;
};

// The same model with every shift replaced by 0 and folded away. Methods work on this one.
Model WithoutShifts(const Model& model);

}  // namespace bolza
