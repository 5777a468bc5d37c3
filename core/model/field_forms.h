// The fields of a problem as they are written: continuous in space.
#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "core/model/mistake.h"
#include "core/model/model.h"

namespace bolza {

// Derivatives go up to the second, in time and in space.
inline constexpr int kDerivatives = 3;
using SpaceDerivatives = std::array<Expr, kDerivatives>;

struct Axis {
  std::string name;
  Expr symbol;
  double low = 0;
  double high = 0;
  // Rising places, the two ends included, where the problem has a condition, a load or a kink.
  std::vector<double> corners;
};

// across(integrand), or at(place, integrand). `symbol` stands for it in the model's expressions.
struct SpaceIntegral {
  Expr symbol;
  int phase = 0;
  int axis = 0;
  std::optional<double> place;
  Expr integrand;
};

// The integral of `factor` times a space derivative of the test function, or its value at `place`.
struct WeakTerm {
  friend bool operator==(const WeakTerm&, const WeakTerm&) = default;

  std::optional<double> place;
  int derivative = 0;
  Expr factor;
};

// An essential condition on a space derivative at a place.
struct Condition {
  double place = 0;
  int derivative = 0;
  // The other place where the derivative is the same. Without one, each phase prescribes its value.
  std::optional<double> tied;
};

struct FieldForm {
  struct InPhase {
    std::array<SpaceDerivatives, kDerivatives> derivatives;  // Symbols, by their order in time.
    std::vector<WeakTerm> forces;                            // The weak form less `mass`.
    std::vector<Expr> prescribed;                            // For each condition that has no tie.
  };

  Site site() const { return {.section = "fields", .name = name}; }

  std::string name;
  int axis = 0;
  SpaceDerivatives test;  // Symbols.
  int order = 1;          // In time.
  bool cubic = false;     // Whether it needs continuous slopes.
  std::vector<Condition> conditions;
  // The field and its rate at the start, as expressions of the axis and the statics; none if free.
  std::array<std::optional<Expr>, 2> initial;
  // Each factor depends on the axis alone, and also multiplies the same space derivative of the
  // field: of its highest time derivative in `mass`, and of the field itself in `stiffness`. The
  // stiffness is linearised at the guess, and only serves to pick the modes.
  std::vector<WeakTerm> mass;
  std::vector<WeakTerm> stiffness;
  std::vector<InPhase> phases;
};

// A derivative of a field.
struct Jet {
  int field = 0;
  int time = 0;
  int space = 0;
};

struct FieldForms {
  // Nothing if `symbol` is not a derivative of a field, in any phase.
  std::optional<Jet> JetOf(Expr symbol) const;
  const SpaceIntegral* IntegralOf(Expr symbol) const;
  // The symbols that `roots` use, also inside the integrals among them.
  std::vector<Expr> AllSymbols(const Graph& graph, std::vector<Expr> roots) const;
  // The axes that `e` varies along, rising.
  std::vector<int> AxesOf(const Graph& graph, Expr e) const;

  std::vector<Axis> axes;
  std::vector<FieldForm> fields;
  std::vector<SpaceIntegral> integrals;  // By rising symbol.
  std::vector<Expr> positions;           // The expressions of the axes' ends and of all places.
  // The rest of the problem. It uses the integrals' symbols, and a constraint that holds at every
  // point uses the fields' and the axes'.
  Model model;
};

}  // namespace bolza
