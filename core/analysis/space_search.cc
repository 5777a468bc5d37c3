#include "core/analysis/space_search.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <utility>

#include "core/expr/tape.h"
#include "core/model/galerkin.h"
#include "core/transcription/dependence.h"

namespace bolza {
namespace {

// The search has so many places for each one where the constraints are imposed.
constexpr int kDensity = 16;

// The range of a row's values over time.
struct Extent {
  const Constraint* row;
  double least = INFINITY;
  double most = -INFINITY;

  void Add(double value) { least = std::min(least, value), most = std::max(most, value); }
  double Excess() const {
    return std::max(most - row->bounds.upper.value, row->bounds.lower.value - least);
  }
  double Size() const {
    double size = 0;
    for (const double v : {least, most, row->bounds.lower.value, row->bounds.upper.value}) {
      if (std::isfinite(v)) size = std::max(size, std::abs(v));
    }
    return size;
  }
};

Tape TapeOf(const Model& model, std::initializer_list<const std::vector<Variable>*> variables,
            std::vector<Expr> more, const std::vector<Constraint>& rows) {
  std::vector<Expr> inputs, outputs;
  for (const std::vector<Variable>* list : variables) {
    for (const Variable& variable : *list) inputs.push_back(variable.symbol);
  }
  inputs.insert(inputs.end(), more.begin(), more.end());
  for (const Constraint& row : rows) outputs.push_back(row.value);
  return {model.graph, inputs, outputs};
}

void SamplePhase(const Model& dense, const Trajectory& trajectory, int p,
                 std::vector<Extent>& extents) {
  const Phase& phase = dense.phases[p];
  const PhaseTrajectory& path = trajectory.phases[p];
  const Tape tape =
      TapeOf(dense, {&phase.states, &phase.controls, &dense.statics}, {phase.tau}, phase.path);
  const size_t first = extents.size(), columns = phase.states.size() + phase.controls.size();
  for (const Constraint& row : phase.path) extents.push_back({&row});
  std::vector<double> inputs(tape.input_count()), values(phase.path.size()), registers;
  std::copy_n(trajectory.statics.begin(), dense.statics.size(), &inputs[columns]);
  const auto sample = [&](double tau, bool with_controls) {
    inputs.back() = tau;
    tape.Evaluate(inputs, values, registers);
    for (size_t r = 0; r < values.size(); ++r) {
      const Constraint& row = phase.path[r];
      if (row.from <= tau && tau <= row.to &&
          (with_controls || !UsesAny(dense.graph, row.value, phase.controls)))
        extents[first + r].Add(values[r]);
    }
  };
  const std::vector<double> taus = path.mesh.Taus();
  for (int i = 0; i < path.mesh.points(); ++i) {
    std::copy_n(path.variables.Row(i).begin(), columns, inputs.begin());
    sample(taus[i], true);
  }
  for (const int node : {0, path.mesh.intervals()}) {
    std::copy_n(path.node_states.Row(node).begin(), phase.states.size(), inputs.begin());
    sample(path.mesh.nodes[node], false);
  }
}

void SampleJunction(const Model& dense, const Trajectory& trajectory, int j,
                    std::vector<Extent>& extents) {
  const std::vector<Variable> none;
  const std::vector<Constraint>& rows = dense.junctions[j].constraints;
  const Tape tape =
      TapeOf(dense,
             {j > 0 ? &dense.phases[j - 1].states : &none,
              j < std::ssize(dense.phases) ? &dense.phases[j].states : &none, &dense.statics},
             {}, rows);
  std::vector<double> values(rows.size()), registers;
  tape.Evaluate(trajectory.JunctionColumns(j), values, registers);
  for (size_t r = 0; r < rows.size(); ++r) extents.push_back({&rows[r], values[r], values[r]});
}

struct Peak {
  double fraction;
  double excess;
};

// The top of the parabola through three places, of which the middle one is the highest.
Peak Vertex(Peak before, Peak at, Peak after) {
  const double left = at.fraction - before.fraction, right = after.fraction - at.fraction;
  if (!(left > 0 && right > 0)) return at;
  const double rise = (at.excess - before.excess) / left, fall = (at.excess - after.excess) / right;
  const double bend = (rise + fall) / (left + right), slope = rise - bend * left;
  if (!std::isnormal(bend)) return at;
  return {at.fraction + slope / (2 * bend), at.excess + slope * slope / (4 * bend)};
}

}  // namespace

SpaceViolation SearchSpace(const Model& model, const Trajectory& trajectory, double tolerance) {
  if (model.galerkin->origins.empty()) return {};
  Resolution resolution = model.galerkin->resolution;
  resolution.parts *= kDensity;
  const absl::StatusOr<Model> dense = Discretize(model.galerkin->forms, resolution);
  if (!dense.ok()) return {1, model.galerkin->origins.begin()->second.constraint};
  const std::map<std::string, Galerkin::Origin>& origins = dense->galerkin->origins;
  std::vector<Extent> extents;
  for (int p = 0; p < std::ssize(dense->phases); ++p) SamplePhase(*dense, trajectory, p, extents);
  for (int j = 0; j < std::ssize(dense->junctions); ++j)
    SampleJunction(*dense, trajectory, j, extents);
  std::erase_if(extents, [&](const Extent& extent) {
    return extent.row->bounds.IsEquality() || !origins.contains(extent.row->name);
  });
  std::map<std::string, double> sizes;
  for (const Extent& extent : extents) {
    double& size = sizes[origins.at(extent.row->name).constraint];
    size = std::max({size, extent.Size(), 1e-300});
  }
  SpaceViolation result;
  std::multimap<double, double, std::greater<>> peaks;
  for (size_t i = 0; i < extents.size(); ++i) {
    const Galerkin::Origin& origin = origins.at(extents[i].row->name);
    // A neighbour of another constraint, or past an end, is the place itself.
    const auto place = [&](size_t n) -> Peak {
      if (n >= extents.size() || origins.at(extents[n].row->name).constraint != origin.constraint)
        n = i;
      return {origins.at(extents[n].row->name).fraction, extents[n].Excess()};
    };
    const Peak before = place(i - 1), at = place(i), after = place(i + 1);
    if (at.excess < std::max(before.excess, after.excess)) continue;
    const Peak peak = Vertex(before, at, after);
    const double error = peak.excess / sizes[origin.constraint];
    if (error > result.error) result = {error, origin.constraint};
    if (error > tolerance / 2) peaks.emplace(error, peak.fraction);
  }
  for (const auto& [error, fraction] : peaks) result.peaks.push_back(fraction);
  return result;
}

}  // namespace bolza
