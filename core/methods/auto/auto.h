// The method `auto`, which makes one tool of the others.
#pragma once

#include "core/methods/method.h"

namespace bolza {

const Method& AutoMethod();

}  // namespace bolza
