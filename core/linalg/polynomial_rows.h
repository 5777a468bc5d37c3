// The part of the links and defects that is the same in every interval: see layout.h.
#pragma once

#include "core/expr/pack.h"
#include "core/linalg/layout.h"

namespace bolza {

// rows += that part of J times x, over a whole phase.
void AddPolynomialRows(const PhaseLayout& phase, ConstSpan x, Span rows);

// out += its transpose times y.
void AddTransposedPolynomialRows(const PhaseLayout& phase, ConstSpan y, Span out);

}  // namespace bolza
