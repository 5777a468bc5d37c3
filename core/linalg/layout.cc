#include "core/linalg/layout.h"

#include <utility>

namespace bolza {

Layout::Layout(std::vector<PhaseShape> phase_shapes, std::vector<JunctionShape> junction_shapes,
               int static_count)
    : statics(static_count) {
  for (PhaseShape& shape : phase_shapes) {
    PhaseLayout& phase = phases.emplace_back(PhaseLayout{std::move(shape)});
    phase.statics = statics;
    phase.blocks = PacksFor(phase.intervals);
    phase.first_variable = variable_packs;
    phase.first_row = row_packs;
    for (const Entry& entry : phase.jacobian) phase.defect_entries += entry.row < phase.states;
    variable_packs += phase.blocks * phase.variables_per_block();
    row_packs += phase.blocks * phase.rows_per_block();
  }

  first_static = variable_packs * kLanes;
  for (PhaseLayout& phase : phases) {
    phase.first_final_state = first_static;
    first_static += phase.states;
  }
  variable_packs = PacksFor(first_static + statics + 1);  // So that no vector is empty.

  int next_row = row_packs * kLanes;
  for (size_t j = 0; j < junction_shapes.size(); ++j) {
    JunctionLayout& junction =
        junctions.emplace_back(JunctionLayout{std::move(junction_shapes[j])});
    junction.first_row = next_row;
    next_row += junction.rows;
    junction.states_before = j > 0 ? phases[j - 1].states : 0;
    junction.states_after = j < phases.size() ? phases[j].states : 0;
    for (int i = 0; i < junction.states_before; ++i) {
      junction.columns.push_back(phases[j - 1].first_final_state + i);
    }
    for (int i = 0; i < junction.states_after; ++i) {
      junction.columns.push_back(phases[j].NodeIndex(0, i));
    }
    for (int i = 0; i < statics; ++i) junction.columns.push_back(first_static + i);
  }
  row_packs = PacksFor(next_row + 1);
}

}  // namespace bolza
