// The method `scgra`: the sequential conjugate gradient-restoration algorithm, on collocation.
#pragma once

#include "core/methods/method.h"

namespace bolza {

const Method& ScgraMethod();

}  // namespace bolza
