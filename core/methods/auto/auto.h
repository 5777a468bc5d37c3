// The method `auto`, which makes one tool of the others.
#pragma once

#include "core/methods/method.h"

namespace bolza {

extern const Method kAutoMethod;

}  // namespace bolza
