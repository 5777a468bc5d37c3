#include "core/method_table.h"

#include "core/methods/auto/auto.h"
#include "core/methods/centers/centers.h"
#include "core/methods/feasible_directions/feasible_directions.h"
#include "core/methods/ipm/ipm.h"
#include "core/methods/pdp/pdp.h"
#include "core/methods/scgra/scgra.h"
#include "core/methods/sqp/sqp.h"

namespace bolza {

std::span<const Method* const> AllMethods() {
  static constexpr const Method* kMethods[] = {
      &kAutoMethod,
      &kIpmMethod,
      &kSqpMethod,
      &kScgraMethod,
      &kPdpMethod,
      &kCentersMethod,
      &kFeasibleDirectionsMethod,
  };
  return kMethods;
}

const Method* FindMethod(std::string_view name) {
  for (const Method* method : AllMethods()) {
    if (method->name == name) return method;
  }
  return nullptr;
}

}  // namespace bolza
