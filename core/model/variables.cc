#include <algorithm>
#include <cmath>

#include "core/model/stages.h"
#include "core/model/text.h"

namespace bolza {
namespace {

void CompileLimits(Compilation& c, const DeclaredVariable& declared, int scope,
                   Variable& variable) {
  if (const Placed<v1::Range> bounds = declared.bounds()) {
    variable.bounds = LowerRange(c, bounds, scope, "a bound");
  }
  if (const std::optional<Text> scale = declared.scale()) {
    variable.scale = c.lowering.LowerFinite(*scale, scope, "a scale");
    if (*variable.scale <= 0)
      FailIn(*scale, Cat("a scale must be positive, but it is ", *variable.scale));
  }
}

void CompileParameter(Compilation& c, const DeclaredVariable& declared, Variable& parameter) {
  const int scope = c.lowering.horizon();
  CompileLimits(c, declared, scope, parameter);
  const double low = parameter.bounds.lower.value;
  const double high = parameter.bounds.upper.value;
  // Not 0, where a parameter that multiplies or divides would start at a singular point.
  double start = PickInside(parameter.scale.value_or(1), low, high);
  if (const Placed<v1::Guess> guess = declared.guess()) {
    if (guess->has_values()) FailAt(guess.site, "a parameter's guess is one value, not a list");
    const Text text{guess->expression(), guess.site};
    start = MoveInside(c.lowering.LowerFinite(text, scope, "a parameter's guess"), low, high);
    parameter.guess_given = true;
  }
  parameter.guess = c.model.graph.Constant(start);
}

}  // namespace

Bounds LowerRange(Compilation& c, const Placed<v1::Range>& range, int scope,
                  std::string_view what) {
  const Text low{range->low(), range.site.Index(0)};
  const Text high{range->high(), range.site.Index(1)};
  Bounds bounds;
  if (!low.text.empty()) bounds.lower = c.lowering.LowerConstant(low, scope, what);
  if (!high.text.empty()) bounds.upper = c.lowering.LowerConstant(high, scope, what);
  const double lower = bounds.lower.value;
  const double upper = bounds.upper.value;
  if (lower > upper || lower == INFINITY || upper == -INFINITY) {
    FailIn(low, Cat("the range [", lower, ", ", upper, "] of ", Quoted(range.site.Path()),
                    " is empty", lower > upper ? ": its low end is above its high end" : ""));
  }
  return bounds;
}

double MoveInside(double guess, double low, double high) {
  if (low < guess && guess < high) return guess;
  const double bound = guess <= low ? low : high;
  const double margin = 0.01 * std::min(high - low, bound == 0 ? 1 : std::abs(bound));
  return guess <= low ? low + margin : high - margin;
}

double PickInside(double usual, double low, double high) {
  if (low < usual && usual < high) return usual;
  if (high == INFINITY) return low + std::max(1.0, std::abs(low));
  if (low == -INFINITY) return high - std::max(1.0, std::abs(high));
  return low / 2 + high / 2;
}

void CompileVariables(Compilation& c) {
  for (size_t i = 0; i < c.declarations.parameters.size(); ++i) {
    CompileParameter(c, c.declarations.parameters[i], c.model.statics[i]);
  }
  for (int p = 0; p < c.phase_count(); ++p) {
    const DeclaredPhase& declared = c.declarations.phases[p];
    Phase& phase = c.model.phases[p];
    for (size_t i = 0; i < declared.states.size(); ++i) {
      CompileLimits(c, declared.states[i], p, phase.states[i]);
    }
    for (size_t i = 0; i < declared.controls.size(); ++i) {
      CompileLimits(c, declared.controls[i], p, phase.controls[i]);
    }
  }
}

}  // namespace bolza
