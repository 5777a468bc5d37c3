#include "core/progress_writer.h"

#include <algorithm>
#include <vector>

namespace bolza {
namespace {

constexpr double kSecondsBetweenSamples = 0.05;

v1::Progress::Stage StageOf(Iteration::Stage stage) {
  switch (stage) {
    case Iteration::Stage::kRestoring:
      return v1::Progress::STAGE_RESTORING;
    case Iteration::Stage::kVerifying:
      return v1::Progress::STAGE_VERIFYING;
    case Iteration::Stage::kSharpening:
      return v1::Progress::STAGE_SHARPENING;
    default:
      return v1::Progress::STAGE_OPTIMIZING;
  }
}

void WriteSamples(const Model& model, const Trajectory& trajectory, int samples,
                  v1::Progress& progress) {
  const int count = std::max(2, samples / static_cast<int>(model.phases.size()));
  for (int p = 0; p < std::ssize(model.phases); ++p) {
    const Phase& phase = model.phases[p];
    const PhaseTrajectory& path = trajectory.phases[p];
    const TimeSpan time = TimeSpanOf(model, p, trajectory.statics);
    v1::Samples& out = *progress.add_trajectory();
    Matrix values(count, path.variables.columns());
    for (int i = 0; i < count; ++i) {
      out.add_times(time.At(i / (count - 1.0)));
      path.VariablesAt(phase, i / (count - 1.0), values.Row(i));
    }
    for (int c = 0; c < values.columns(); ++c) {
      if (VariableOf(phase, c).role != Variable::Role::kDeclared) continue;
      v1::Samples::Column& column = *(c < path.states() ? out.add_states() : out.add_controls());
      column.set_name(VariableOf(phase, c).name);
      for (int i = 0; i < count; ++i) column.add_values(values(i, c));
    }
  }
}

}  // namespace

Monitor::Listener ProgressListener(const Model& model, const ProgressCallback& callback,
                                   int samples) {
  if (!callback) return nullptr;
  return
      [&model, &callback, samples, next_samples = 0.0, progress = v1::Progress()](
          const Monitor& monitor, const Iteration& iteration, Monitor::Snapshot snapshot) mutable {
        progress.Clear();  // It keeps its memory.
        progress.set_stage(StageOf(iteration.stage));
        progress.set_method(monitor.method().data(), monitor.method().size());
        progress.set_iteration(monitor.iterations());
        progress.set_objective(model.objective_sign * iteration.objective);
        progress.set_infeasibility(iteration.infeasibility);
        progress.set_optimality_error(iteration.optimality_error);
        progress.set_step(iteration.step);
        progress.set_intervals(iteration.intervals);
        progress.set_seconds(monitor.seconds());
        for (const auto& [name, value] : iteration.quantities) {
          v1::Quantity& quantity = *progress.add_quantities();
          quantity.set_name(name.data(), name.size());
          quantity.set_value(value);
        }
        if (samples > 0 && progress.seconds() >= next_samples) {
          WriteSamples(model, snapshot(), samples, progress);
          next_samples = monitor.seconds() + kSecondsBetweenSamples;
        }
        callback(progress);
      };
}

}  // namespace bolza
