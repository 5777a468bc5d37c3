// Sequential quadratic programming in function space, from K. C. P. Machielsen, "Numerical solution
// of optimal control problems with state constraints by sequential quadratic programming in
// function space", CWI Tract, 1988. The numbers of equations in this folder are that tract's.
#pragma once

#include "core/methods/method.h"

namespace bolza {

extern const Method kSqpMethod;

}  // namespace bolza
