// Which of a phase's variables an expression uses.
#pragma once

#include <span>

#include "core/model/model.h"

namespace bolza {

enum class End { kInitial, kFinal };

bool UsesAny(const Graph& graph, Expr e, std::span<const Variable> variables);

// Whether constant end conditions fix `e` at that end of the phase, at a value within `bounds`. To
// impose the bounds there as well would leave an interior-point method no interior.
bool IsSettledAt(const Model& model, const Phase& phase, End end, Expr e, const Bounds& bounds);

}  // namespace bolza
