// The linear system of a Newton step:
//
//   [ H + diag(primal)   J'           ] [ x ]   [ a ]
//   [ J                  -diag(dual)  ] [ y ] = [ b ]
#pragma once

#include "core/expr/pack.h"
#include "core/linalg/kkt_matrix.h"

namespace bolza {

// Path and junction rows are soft: they are eliminated with the weight 1/(dual + regularization),
// so they may be rank-deficient. Links are exact. Defects are exact too, unless the solver is
// elastic.
struct KktSystem {
  const KktMatrix* matrix = nullptr;
  ConstSpan primal;
  // At least 0, and 0 on exact rows. kDropRow takes a soft row out of the system.
  ConstSpan dual;
  // Positive on soft rows, padding included. Only the factors have it, and refinement removes it.
  ConstSpan regularization;
};

// Which parts of y a solve gives. Those of the links and defects cost a third of it.
enum class RowsWanted { kAll, kSoft };

inline constexpr double kDropRow = 1e40;

}  // namespace bolza
