// The structure of a collocation problem's KKT system, and where each unknown and row is stored.
//
// An interval has a start state x, and states X and controls U at each of its D points. Its rows:
//
//   link     end[0]*x + sum_l end[l+1]*X_l - (the next interval's x)
//   defect   slope[j][0]*x + sum_l slope[j][l+1]*X_l + (a function of X_j, U_j and the statics)
//   path     a function of X_j, U_j and the statics
//
// Eight consecutive intervals form a block, one in each lane. A block of variables is x and then
// each state and control at D points; a block of rows is the links and then each defect and path
// row at D points. After all blocks come the final states and the statics, or the junctions' rows.
// Lanes past the last interval are padding, and hold 0 in every step and residual.
#pragma once

#include <algorithm>
#include <vector>

#include "core/expr/pack.h"

namespace bolza {

inline constexpr int kMaxDegree = 8;

struct Entry {
  int row;
  int column;
};

struct PhaseShape {
  int states = 0;
  int controls = 0;
  int path_rows = 0;
  int degree = 0;
  int intervals = 0;
  std::vector<double> slope;  // D by D + 1; each row sums to 0.
  std::vector<double> end;    // D + 1, which sum to 1.
  // The sparsity at one point, by rising row. The rows are the defects and then the path rows; the
  // columns are the states, controls and statics. The Hessian has its lower triangle only.
  std::vector<Entry> jacobian;
  std::vector<Entry> hessian;
};

// The columns are the final states of the phase before, the initial states of the phase after, and
// the statics.
struct JunctionShape {
  int rows = 0;
  std::vector<Entry> jacobian;
  std::vector<Entry> hessian;
};

// Functions named ...Index give a position among a vector's Numbers; the others count packs.
struct PhaseLayout : PhaseShape {
  int statics = 0;
  int blocks = 0;
  int first_variable = 0;
  int first_row = 0;
  int first_final_state = 0;  // An index.
  int defect_entries = 0;     // How many entries of `jacobian` belong to the defects.

  int variables_per_block() const { return states + (states + controls) * degree; }
  int rows_per_block() const { return states + (states + path_rows) * degree; }
  int IntervalsIn(int block) const { return std::min(kLanes, intervals - block * kLanes); }
  int VariablesOf(int block) const { return first_variable + block * variables_per_block(); }
  int RowsOf(int block) const { return first_row + block * rows_per_block(); }
  // Within a block: where the D packs of a column, or of a defect or path row, begin.
  int Slot(int column_or_row) const { return states + column_or_row * degree; }

  // The state at a mesh node, from 0 to `intervals`.
  int NodeIndex(int node, int state) const {
    if (node == intervals) return first_final_state + state;
    return (VariablesOf(node / kLanes) + state) * kLanes + node % kLanes;
  }
  // `column` counts the states and then the controls.
  int VariableIndex(int interval, int point, int column) const {
    return (VariablesOf(interval / kLanes) + Slot(column) + point) * kLanes + interval % kLanes;
  }
  int LinkIndex(int interval, int state) const {
    return (RowsOf(interval / kLanes) + state) * kLanes + interval % kLanes;
  }
  // `row` counts the defects and then the path rows.
  int RowIndex(int interval, int point, int row) const {
    return (RowsOf(interval / kLanes) + Slot(row) + point) * kLanes + interval % kLanes;
  }
};

struct JunctionLayout : JunctionShape {
  int first_row = 0;  // An index.
  int states_before = 0;
  int states_after = 0;
  std::vector<int> columns;  // The index of each column.
};

struct Layout {
  // There is one more junction than there are phases.
  Layout(std::vector<PhaseShape> phase_shapes, std::vector<JunctionShape> junction_shapes,
         int static_count);

  std::vector<PhaseLayout> phases;
  std::vector<JunctionLayout> junctions;
  int statics = 0;
  int first_static = 0;  // An index.
  int variable_packs = 0;
  int row_packs = 0;
};

}  // namespace bolza
