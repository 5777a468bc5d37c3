// Sparse LU of many small matrices with one sparsity, one matrix in each lane.
//
// The lanes must agree, so the pivots are the diagonal, in a fixed order. That suits collocation
// matrices, whose pivots are of order 1 unless the interval is long for its dynamics. A matrix with
// a small pivot is factored again on its own, densely and with row pivoting.
#pragma once

#include <span>
#include <utility>
#include <vector>

#include "core/expr/pack.h"
#include "core/linalg/dense_lu.h"
#include "core/linalg/layout.h"

namespace bolza {

// An order of elimination with little fill, by Markowitz's rule.
std::vector<int> EliminationOrder(int size, std::span<const Entry> entries);

class BatchedLu {
 public:
  // The values of a row lie in [begin, end): those of L, the pivot's, and then those of U.
  struct Row {
    int index;
    int begin;
    int pivot;
    int end;
  };
  struct Pattern {
    std::vector<Row> rows;     // In the order of elimination.
    std::vector<int> columns;  // Of each value.
    std::vector<int> places;   // Of each row in `rows`.
  };

  // Makes room for `blocks` times eight matrices. `entries` may repeat, and needs no diagonal.
  BatchedLu(std::span<const int> order, std::span<const Entry> entries, int blocks);

  int size() const { return static_cast<int>(pattern_.rows.size()); }
  int value_count() const { return static_cast<int>(pattern_.columns.size()); }
  // Where an entry lies among the values.
  int PlaceOf(Entry entry) const;

  // Factors a block from its value_count() values. `scratch` has size() packs. Returns false if a
  // matrix is singular. Different blocks may be factored and solved at the same time.
  bool Factor(int block, const Pack* values, Pack* scratch);
  // Overwrites x, which has size() rows of `width` packs, with the inverse times x.
  void Solve(int block, Pack* x, int width) const;
  // The same with the transpose, for a width of 1.
  void SolveTransposed(int block, Pack* x) const;

 private:
  const Pack* FactorsOf(int block) const {
    return factors_.data() + static_cast<size_t>(block) * value_count();
  }
  std::vector<double> SolvePivoted(int block, const Pack* x, int width, bool transposed) const;
  void RestorePivoted(int block, const std::vector<double>& solved, Pack* x, int width) const;

  Pattern pattern_;
  Vector factors_;
  std::vector<std::vector<std::pair<int, DenseLu>>> pivoted_;  // By block: lanes and their factors.
};

}  // namespace bolza
