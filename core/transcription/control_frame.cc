#include "core/transcription/control_frame.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/expr/derivatives.h"
#include "core/linalg/dense_lu.h"
#include "core/transcription/trajectory.h"

namespace bolza {
namespace {

using Coordinate = ControlFrame::Coordinate;

constexpr double kParallel = 1e-10;

Coordinate Axis(int control, size_t controls) {
  Coordinate coordinate{.row = std::vector<double>(controls), .control = control};
  coordinate.row[control] = 1;
  coordinate.column = coordinate.row;
  return coordinate;
}

// Nothing unless the constraint is affine in the controls, and uses nothing else.
std::optional<Coordinate> CoordinateOf(Graph& graph, const Phase& phase, int index) {
  const Constraint& constraint = phase.path[index];
  const std::vector<Expr> controls = SymbolsOf(phase.controls);
  const std::optional<double> offset = graph.AsConstant(
      graph.Substitute({&constraint.value, 1}, controls, std::vector<Expr>(controls.size()))[0]);
  if (!offset || constraint.from > 0 || constraint.to < 1) return std::nullopt;
  Coordinate result;
  double factor = 0;
  for (const Expr slope : Gradient(graph, constraint.value, controls)) {
    if (!graph.AsConstant(slope)) return std::nullopt;
    result.row.push_back(*graph.AsConstant(slope));
    if (std::abs(result.row.back()) <= std::abs(factor)) continue;
    factor = result.row.back();
    result.control = static_cast<int>(result.row.size()) - 1;
  }
  if (factor == 0) return std::nullopt;
  for (double& entry : result.row) entry /= factor;
  result.lower = {(constraint.bounds.lower.value - *offset) / factor, index, factor};
  result.upper = {(constraint.bounds.upper.value - *offset) / factor, index, factor};
  if (factor < 0) std::swap(result.lower, result.upper);
  return result;
}

// Rows that are orthonormal, to tell whether another is independent of them.
class RowSpace {
 public:
  bool Add(std::vector<double> row) {
    const auto dot = [&](const std::vector<double>& other) {
      double sum = 0;
      for (size_t i = 0; i < row.size(); ++i) sum += row[i] * other[i];
      return sum;
    };
    for (const std::vector<double>& known : rows_) {
      const double part = dot(known);
      for (size_t i = 0; i < row.size(); ++i) row[i] -= part * known[i];
    }
    const double length = std::sqrt(dot(row));
    if (length <= kParallel) return false;
    for (double& entry : rows_.emplace_back(std::move(row))) entry /= length;
    return true;
  }

 private:
  std::vector<std::vector<double>> rows_;
};

// Takes over the tighter limits of `other`, if it has the same direction.
bool Merge(Coordinate& into, const Coordinate& other) {
  for (size_t i = 0; i < into.row.size(); ++i) {
    if (std::abs(into.row[i] - other.row[i]) > kParallel) return false;
  }
  if (other.lower.limit > into.lower.limit) into.lower = other.lower;
  if (other.upper.limit < into.upper.limit) into.upper = other.upper;
  return true;
}

void Invert(std::vector<Coordinate>& coordinates) {
  std::vector<double> matrix;
  for (const Coordinate& c : coordinates) matrix.insert(matrix.end(), c.row.begin(), c.row.end());
  const DenseLu lu(static_cast<int>(coordinates.size()), std::move(matrix));
  for (int i = 0; i < std::ssize(coordinates); ++i) {
    coordinates[i].column = Axis(i, coordinates.size()).row;
    lu.Solve(coordinates[i].column.data());
  }
}

}  // namespace

ControlFrame FrameOfBounds(const Phase& phase) {
  ControlFrame frame;
  for (int c = 0; c < std::ssize(phase.controls); ++c) {
    Coordinate& coordinate = frame.coordinates.emplace_back(Axis(c, phase.controls.size()));
    coordinate.lower.limit = phase.controls[c].bounds.lower.value;
    coordinate.upper.limit = phase.controls[c].bounds.upper.value;
  }
  return frame;
}

std::variant<ControlFrame, std::string> FrameOfLimits(const Model& model, const Phase& phase) {
  Graph graph = model.graph;
  const ControlFrame bounds = FrameOfBounds(phase);
  std::vector<Coordinate> found;
  RowSpace space;
  for (const Coordinate& own : bounds.coordinates) {
    if (!phase.controls[own.control].bounds.IsFree() && space.Add(own.row)) found.push_back(own);
  }
  for (int r = 0; r < std::ssize(phase.path); ++r) {
    const std::string subject = "the constraint '" + phase.path[r].name + "'";
    const std::optional<Coordinate> limit = CoordinateOf(graph, phase, r);
    if (!limit) return subject + " is not a fixed affine limit on the controls alone";
    const auto same = std::find_if(found.begin(), found.end(),
                                   [&](Coordinate& known) { return Merge(known, *limit); });
    if (same != found.end() && same->lower.limit > same->upper.limit) {
      return subject + " leaves the controls no value";
    }
    if (same != found.end()) continue;
    if (!space.Add(limit->row)) {
      return subject + " is not linearly independent of the other limits on the controls";
    }
    found.push_back(*limit);
  }
  for (const Coordinate& own : bounds.coordinates) {
    if (space.Add(own.row)) found.push_back(own);
  }
  Invert(found);
  return ControlFrame{std::move(found)};
}

}  // namespace bolza
