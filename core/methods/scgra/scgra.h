// The method `scgra`: the sequential conjugate gradient-restoration algorithm, on collocation.
#pragma once

#include "core/methods/method.h"

namespace bolza {

extern const Method kScgraMethod;

}  // namespace bolza
