// Operations on plain runs of numbers. Those on packs are in vector.h.
#pragma once

#include <span>

namespace bolza {

bool AllFinite(std::span<const double> values);

// `b` may be longer than `a`.
double InnerProduct(std::span<const double> a, std::span<const double> b);

}  // namespace bolza
