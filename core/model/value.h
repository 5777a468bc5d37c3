// What the compiler knows of an expression beside its node in the graph.
#pragma once

#include <span>
#include <vector>

#include "core/model/mistake.h"
#include "core/model/model.h"

namespace bolza {

// What an expression depends on, as it is written. Functionals hide what is inside them.
enum Uses : unsigned {
  kUsesStatic = 1,
  kUsesTime = 2,
  kUsesState = 4,
  kUsesControl = 8,
  kUsesFunctional = 16,
  // In the scope of the whole horizon: a name that some phase defines in its own way.
  kUsesPhaseName = 32,
  // A field, a test function or an axis, outside across() and at(). An axis counts as a static too,
  // and the others as states.
  kUsesSpace = 64,
  kUsesTest = 128,

  kUsesPath = kUsesTime | kUsesState | kUsesControl,
  kUsesUnknown = kUsesStatic | kUsesPath | kUsesFunctional,
};

struct Value {
  static Value Of(const Number& number) { return {number.expression, number.value}; }

  bool Has(unsigned mask) const { return (uses & mask) != 0; }
  // Then `expr` has no symbols but shifts, and `number` is its value.
  bool IsConstant() const { return !Has(kUsesUnknown); }
  Number AsNumber() const { return {number, expr}; }

  Expr expr;
  double number = 0;
  unsigned uses = 0;
};

// Fractions of a phase that differ by less than this are one time.
inline constexpr double kSameFraction = 1e-12;

// The same for places, as fractions of an axis.
inline constexpr double kSamePlace = 1e-6;

// The phases from `first` to `last`, both included.
struct PhaseRange {
  int first = 0;
  int last = 0;
};

// Keeps the compiler's time and memory bounded, whatever the problem. Each throws a Mistake.
class Budget {
 public:
  // For each node of a syntax tree that is lowered.
  void CountOperation(const Site& site);
  // For each one that is searched for names.
  void CountVisit(const Site& site);
  // Graph::Substitute, which may pass over the whole graph.
  std::vector<Expr> Substitute(const Site& site, Graph& graph, std::span<const Expr> roots,
                               std::span<const Expr> from, std::span<const Expr> to);
  // For any other such pass.
  void CountPass(const Site& site, const Graph& graph);

 private:
  size_t operations_ = 0;
  size_t visits_ = 0;
  size_t passed_nodes_ = 0;
};

}  // namespace bolza
