// A model's functions and their exact sparse derivatives, as tapes for one point in time. They are
// built once for a solve, since they depend on no mesh and no scaling.
#pragma once

#include <vector>

#include "core/expr/tape.h"
#include "core/linalg/layout.h"
#include "core/model/model.h"

namespace bolza {

// Some rows and a cost, as expressions of some columns and of data.
struct Expressions {
  int columns = 0;
  int rows = 0;
  // The columns, the data, and a weight for each output.
  std::vector<Expr> inputs;
  int first_weight = 0;
  std::vector<Expr> outputs;  // The rows and then the cost.
  Expr lagrangian;            // The weighted sum of the outputs.
};

// Columns: states, controls, statics. Data: tau, then the combs. Rows: duration*f, then g. The cost
// is duration*L. With the weights (lambda, nu, 1), the Lagrangian is duration*H + nu'g.
Expressions PhaseExpressions(Graph& graph, const Model& model, int p);

// Columns: states before, states after, statics. Rows: the constraints.
Expressions JunctionExpressions(Graph& graph, const Model& model, int j);

// All tapes read the inputs.
struct Function : Expressions {
  Function(Graph& graph, Expressions expressions);

  Tape values;  // The outputs.
  // The entries of `jacobian`, then the cost's derivatives by `cost_columns`, then the entries of
  // `hessian`, which is that of the Lagrangian.
  Tape derivatives;
  Tape slopes;  // The same without the Hessian.
  std::vector<Entry> jacobian;
  std::vector<int> cost_columns;
  std::vector<Entry> hessian;

  int first_cost_output() const { return static_cast<int>(jacobian.size()); }
  int first_hessian_output() const {
    return static_cast<int>(jacobian.size() + cost_columns.size());
  }
};

struct Functions {
  // The model must have no shifts left, and must outlive this.
  explicit Functions(const Model& of);

  const Model& model;
  Graph graph;  // The model's, with the derivatives added.
  std::vector<Function> phases;
  std::vector<Function> junctions;
};

// A point at a breakpoint is evaluated this much inside its own interval, in tau.
inline double Nudge(const Phase& phase) { return phase.breakpoints.empty() ? 0 : 1e-14; }

}  // namespace bolza
