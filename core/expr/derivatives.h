// Exact derivatives, as further expressions of the same graph.
#pragma once

#include <span>
#include <vector>

#include "core/expr/graph.h"

namespace bolza {

// An entry of a sparse matrix of expressions.
struct SparseEntry {
  int row;
  int column;
  Expr value;
};

// The derivative of `output` by each of `symbols`, in one reverse sweep.
std::vector<Expr> Gradient(Graph& graph, Expr output, std::span<const Expr> symbols);

// The derivative of each of `outputs` when `symbols` change at `rates`, in one forward sweep.
std::vector<Expr> DirectionalDerivative(Graph& graph, std::span<const Expr> outputs,
                                        std::span<const Expr> symbols, std::span<const Expr> rates);

// The entries of d outputs / d symbols that are not identically zero, by row and then column.
std::vector<SparseEntry> Jacobian(Graph& graph, std::span<const Expr> outputs,
                                  std::span<const Expr> symbols);

// The same for the lower triangle (column <= row) of the second derivative of `output`.
std::vector<SparseEntry> Hessian(Graph& graph, Expr output, std::span<const Expr> symbols);

}  // namespace bolza
