// Nlp's conversions between its scaled vectors and trajectories.
#include <cmath>

#include "core/transcription/nlp.h"

namespace bolza {

// Calls visit(value, multiplier, index, size, share) for each variable, where the multiplier is
// that of its bounds, per unit of tau. A node has no bounds, so its multiplier is null.
template <typename Path, typename Visit>
void Nlp::VisitVariables(Path& trajectory, Visit visit) const {
  for (size_t p = 0; p < layout_.phases.size(); ++p) {
    const PhaseLayout& phase = layout_.phases[p];
    const std::vector<double>& sizes = scaling_.phases[p].columns;
    const std::vector<double>& weights = meshes_[p].basis().weights;
    auto& path = trajectory.phases[p];
    using Pointer = decltype(path.variables.Row(0).data());
    for (int k = 0; k <= phase.intervals; ++k) {
      for (int i = 0; i < phase.states; ++i) {
        visit(path.node_states.Row(k)[i], Pointer{}, phase.NodeIndex(k, i), sizes[i], 0.0);
      }
      for (int j = 0; k < phase.intervals && j < phase.degree; ++j) {
        const Pointer values = path.variables.Row(k * phase.degree + j).data();
        const Pointer multipliers = path.bound_multipliers.Row(k * phase.degree + j).data();
        const int first = phase.VariableIndex(k, j, 0);
        const double share = weights[j] * meshes_[p].Length(k);
        for (int c = 0; c < phase.states + phase.controls; ++c) {
          visit(values[c], multipliers + c, first + c * phase.degree * kLanes, sizes[c], share);
        }
      }
    }
  }
  for (int i = 0; i < layout_.statics; ++i) {
    visit(trajectory.statics[i], &trajectory.static_multipliers[i], layout_.first_static + i,
          scaling_.statics[i], 1.0);
  }
}

// Calls visit(multiplier, index, factor) for each row, where y[index] = factor*multiplier.
template <typename Path, typename Visit>
void Nlp::VisitMultipliers(Path& trajectory, Visit visit) const {
  const double objective = 1 / scaling_.objective;
  for (size_t p = 0; p < layout_.phases.size(); ++p) {
    const PhaseLayout& phase = layout_.phases[p];
    const std::vector<double>& sizes = scaling_.phases[p].rows;
    const std::vector<double>& weights = meshes_[p].basis().weights;
    auto& path = trajectory.phases[p];
    for (int k = 0; k < phase.intervals; ++k) {
      for (int i = 0; i < phase.states; ++i) {
        visit(path.node_costates.Row(k + 1)[i], phase.LinkIndex(k, i), objective * sizes[i]);
      }
      for (int j = 0; j < phase.degree; ++j) {
        const int point = k * phase.degree + j;
        const double weight = objective * weights[j];
        for (int i = 0; i < phase.states; ++i) {
          visit(path.costates.Row(point)[i], phase.RowIndex(k, j, i), -weight * sizes[i]);
        }
        for (int r = 0; r < phase.path_rows; ++r) {
          visit(path.path_multipliers.Row(point)[r], phase.RowIndex(k, j, phase.states + r),
                weight * meshes_[p].Length(k) * sizes[phase.states + r]);
        }
      }
    }
  }
  for (size_t j = 0; j < layout_.junctions.size(); ++j) {
    for (int r = 0; r < layout_.junctions[j].rows; ++r) {
      visit(trajectory.junction_multipliers[j][r], layout_.junctions[j].first_row + r,
            objective * scaling_.junctions[j].rows[r]);
    }
  }
}

NlpPoint Nlp::Load(const Trajectory& trajectory) const {
  NlpPoint point{Vector(layout_.variable_packs), Vector(layout_.row_packs),
                 Vector(layout_.variable_packs)};
  const double objective = trajectory.has_multipliers ? 1 / scaling_.objective : 0;
  VisitVariables(trajectory,
                 [&](double value, const double* multiplier, int index, double size, double share) {
                   Numbers(point.x)[index] = value / size;
                   if (multiplier != nullptr)
                     Numbers(point.z)[index] = *multiplier * share * size * objective;
                 });
  if (!trajectory.has_multipliers) return point;
  VisitMultipliers(trajectory, [&](double multiplier, int index, double factor) {
    if (Numbers(row_weights_)[index] > 0) Numbers(point.y)[index] = factor * multiplier;
  });
  return point;
}

Vector Nlp::LoadPathValues(std::span<const Matrix> values) const {
  Vector rows(layout_.row_packs, Pack::Of(NAN));
  for (size_t p = 0; p < values.size(); ++p) {
    const PhaseLayout& phase = layout_.phases[p];
    for (int i = 0; i < values[p].rows(); ++i) {
      for (int r = phase.states; r < phase.states + phase.path_rows; ++r) {
        Numbers(rows)[phase.RowIndex(i / phase.degree, i % phase.degree, r)] =
            values[p](i, r - phase.states) / scaling_.phases[p].rows[r];
      }
    }
  }
  return rows;
}

Trajectory Nlp::Store(ConstSpan x, ConstSpan y, ConstSpan z) const {
  Trajectory trajectory(functions_->model, meshes_);
  VisitVariables(trajectory,
                 [&](double& value, double* multiplier, int index, double size, double share) {
                   value = Numbers(x)[index] * size;
                   if (multiplier == nullptr || z.empty() || Numbers(z)[index] == 0) return;
                   *multiplier = Numbers(z)[index] * scaling_.objective / (share * size);
                 });
  if (y.empty()) return trajectory;
  trajectory.has_multipliers = true;
  VisitMultipliers(trajectory, [&](double& multiplier, int index, double factor) {
    multiplier = Numbers(y)[index] / factor;
  });
  // The first costate is the derivative of the first interval's terms by its start.
  for (size_t p = 0; p < layout_.phases.size(); ++p) {
    const Basis& basis = meshes_[p].basis();
    PhaseTrajectory& path = trajectory.phases[p];
    for (int i = 0; i < path.states(); ++i) {
      double costate = basis.end[0] * path.node_costates(1, i);
      for (int j = 0; j < basis.degree; ++j) {
        costate -= basis.slope[j * (basis.degree + 1)] * basis.weights[j] * path.costates(j, i);
      }
      path.node_costates(0, i) = costate;
    }
  }
  return trajectory;
}

}  // namespace bolza
