#pragma once
#include <cstdlib>
namespace bolza {
#define Tune(name, fallback)                                                          \
  ([] {                                                                               \
    static const double v = getenv("T_" name) ? atof(getenv("T_" name)) : (fallback); \
    return v;                                                                         \
  }())
}  // namespace bolza
