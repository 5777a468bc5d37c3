#include "tests/server/fake/fake_engine.h"

#include <unistd.h>

#include <chrono>
#include <csignal>
#include <stdexcept>

#include "server/store/store.h"

namespace bolza::server {
namespace {

std::string Text(const v1::SolveOptions& options, const std::string& name) {
  return options.method_options().contains(name) ? options.method_options().at(name) : "";
}

double Number(const v1::SolveOptions& options, const std::string& name, double preset = 0) {
  return Text(options, name).empty() ? preset : std::stod(Text(options, name));
}

absl::StatusOr<v1::ProblemSummary> Validate(const v1::Problem& problem,
                                            const v1::SolveOptions& options, const SourceMap*) {
  v1::ProblemSummary summary;
  summary.set_name(problem.name());
  summary.set_estimated_bytes(int64_t{1000} * options.intervals());
  if (summary.estimated_bytes() > options.memory_limit()) {
    return absl::ResourceExhaustedError("the mesh is too large");
  }
  return summary;
}

v1::Solution::Status Iterate(const v1::SolveOptions& options,
                             const std::function<void(const v1::Progress&)>& report,
                             const std::stop_token& stop, v1::Progress& progress) {
  using Clock = std::chrono::steady_clock;
  const Clock::time_point start = Clock::now();
  const double iterations = Number(options, "iterations", 3);
  const double seconds = Number(options, "seconds");
  const std::string gate = Text(options, "gate");
  const bool deaf = Number(options, "deaf") != 0;
  while (!stop.stop_requested()) {
    progress.set_seconds(std::chrono::duration<double>(Clock::now() - start).count());
    if (!deaf && progress.seconds() > options.time_limit()) return v1::Solution::STATUS_LIMIT;
    if (progress.iteration() >= iterations) {
      if (progress.seconds() >= seconds && (gate.empty() || access(gate.c_str(), F_OK) == 0)) {
        return v1::Solution::STATUS_OPTIMAL;
      }
      Pause(stop, std::chrono::milliseconds(5));
    }
    progress.set_iteration(progress.iteration() + 1);
    report(progress);
  }
  return v1::Solution::STATUS_CANCELLED;
}

absl::StatusOr<v1::Solution> Solve(const v1::Problem& problem, const v1::SolveOptions& options,
                                   const std::function<void(const v1::Progress&)>& report,
                                   const std::stop_token& stop, const Engine::Lender& /*lender*/) {
  v1::Progress progress;
  progress.set_stage(v1::Progress::STAGE_OPTIMIZING);
  if (options.progress_samples() > 0) {
    progress.add_trajectory()->mutable_times()->Resize(options.progress_samples(), 0.5);
  }
  v1::Solution solution;
  solution.set_status(Iterate(options, report, stop, progress));

  const std::string failure = Text(options, "fail");
  if (failure == "memory") throw std::bad_alloc();
  if (failure == "exception") throw std::runtime_error("a planted fault");
  if (failure == "status") return absl::InternalError("a planted fault");
  if (failure == "crash") kill(getpid(), SIGKILL);

  solution.set_name(problem.name());
  solution.set_method("fake");
  solution.set_objective(Number(options, "value"));
  solution.set_iterations(progress.iteration());
  solution.set_solve_seconds(progress.seconds());
  (*solution.mutable_constants())["process"] = getpid();
  (*solution.mutable_constants())["memory_limit"] = static_cast<double>(options.memory_limit());
  v1::PhaseSolution& phase = *solution.add_phases();
  const int times = 2 + static_cast<int>(Number(options, "bytes") / 8);
  for (int i = 0; i < times; ++i) phase.add_mesh(i);
  return solution;
}

}  // namespace

Engine FakeEngine() { return {Validate, Solve}; }

}  // namespace bolza::server
