#include "core/transcription/sampling.h"

#include <algorithm>
#include <utility>

#include "core/expr/tape_runner.h"
#include "core/transcription/dependence.h"

namespace bolza {

Matrix SampleAtPoints(const Model& model, const Tape& tape, const Trajectory& trajectory, int p,
                      int stride) {
  constexpr int kWidth = 2;
  constexpr int kBatch = kWidth * kLanes;
  const Phase& phase = model.phases[p];
  const PhaseTrajectory& path = trajectory.phases[p];
  std::vector<std::vector<double>> data = {path.mesh.Taus()};
  for (double& tau : data[0]) tau -= Nudge(phase);
  for (const Comb& comb : phase.combs) data.push_back(path.mesh.Density(comb));

  TapeRunner runner(tape, kWidth);
  Matrix result((path.mesh.points() + stride - 1) / stride, tape.output_count());
  for (int first = 0; first < result.rows(); first += kBatch) {
    for (int lane = 0; lane < kBatch; ++lane) {
      const int point = std::min(first + lane, result.rows() - 1) * stride;
      double* input = Numbers(runner.input(0)) + lane;
      const auto put = [&](std::span<const double> values) {
        for (const double value : values) *std::exchange(input, input + kBatch) = value;
      };
      put(path.variables.Row(point));
      put(trajectory.statics);
      for (const std::vector<double>& column : data) put({&column[point], 1});
      put(path.costates.Row(point));
      put(path.path_multipliers.Row(point));
      *input = 1;
    }
    runner.Run();
    const int count = std::min(kBatch, result.rows() - first);
    for (int k = 0; k < result.columns(); ++k) {
      const double* output = Numbers(runner.output(k));
      for (int lane = 0; lane < count; ++lane) result(first + lane, k) = output[lane];
    }
  }
  return result;
}

std::vector<double> SampleAtJunction(const Tape& tape, const Trajectory& trajectory, int junction) {
  std::vector<double> inputs = trajectory.JunctionColumns(junction);
  const std::vector<double>& multipliers = trajectory.junction_multipliers[junction];
  inputs.insert(inputs.end(), multipliers.begin(), multipliers.end());
  inputs.push_back(1);
  std::vector<double> outputs(tape.output_count()), registers;
  tape.Evaluate(inputs, outputs, registers);
  return outputs;
}

double ObjectiveOf(const Functions& functions, const Trajectory& trajectory) {
  double sum = 0;
  for (int j = 0; j < std::ssize(functions.junctions); ++j) {
    sum += SampleAtJunction(functions.junctions[j].values, trajectory, j).back();
  }
  for (int p = 0; p < std::ssize(functions.phases); ++p) {
    const Matrix values =
        SampleAtPoints(functions.model, functions.phases[p].values, trajectory, p);
    const std::vector<double> shares = trajectory.phases[p].mesh.Shares();
    for (int i = 0; i < values.rows(); ++i) sum += shares[i] * values.Row(i).back();
  }
  return sum;
}

std::vector<bool> ImposedAt(const Model& model, const Phase& phase, const Constraint& constraint,
                            const std::vector<double>& taus) {
  // A point on the start of the range has the control of the interval before the range.
  const bool open = constraint.from > 0 && UsesAny(model.graph, constraint.value, phase.controls);
  const double from = constraint.from + (open ? kSameNode : -kSameNode);
  const auto begin = std::lower_bound(taus.begin(), taus.end(), from);
  const auto end = std::upper_bound(begin, taus.end(), constraint.to + kSameNode);
  std::vector<bool> imposed(taus.size());
  std::fill(imposed.begin() + (begin - taus.begin()), imposed.begin() + (end - taus.begin()), true);
  if (begin == end) {  // The range lies between two points: the nearer one stands for it.
    const bool later =
        begin == taus.begin() || (begin != taus.end() && *begin - from < from - begin[-1]);
    imposed[(begin - taus.begin()) - (later ? 0 : 1)] = true;
  }
  if (taus.back() == 1 &&
      IsSettledAt(model, phase, End::kFinal, constraint.value, constraint.bounds)) {
    imposed.back() = false;
  }
  return imposed;
}

}  // namespace bolza
