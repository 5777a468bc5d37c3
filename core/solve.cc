#include "core/solve.h"

#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "core/attempt.h"
#include "core/field_writer.h"
#include "core/method_table.h"
#include "core/methods/multistart.h"
#include "core/methods/refinement.h"
#include "core/methods/start.h"
#include "core/model/compile.h"
#include "core/model/diagnostic.h"
#include "core/model/summary.h"
#include "core/options.h"
#include "core/progress_writer.h"
#include "core/solution_writer.h"
#include "core/space_refinement.h"
#include "core/transcription/completion.h"
#include "core/transcription/guess.h"
#include "core/verdict.h"
#include "core/warm_start.h"

namespace bolza {
namespace {

// A request that has passed every check.
struct Checked {
  v1::SolveOptions options;
  Settings settings;
  Model with_shifts;
  Model model;
  const v1::Solution* warm_start = nullptr;
  std::vector<Mesh> meshes;
  int64_t bytes = 0;
};

absl::Status CheckClass(const Checked& checked, const SourceMap* source) {
  const Method& method = *FindMethod(checked.settings.method);
  const std::optional<std::string> refusal =
      method.refusal != nullptr ? method.refusal(checked.model) : std::nullopt;
  if (!refusal) return absl::OkStatus();
  std::string others;
  for (const Method* other : AllMethods()) {
    if (other->refusal == nullptr || !other->refusal(checked.model))
      others.append(others.empty() ? "" : ", ").append(other->name);
  }
  return ErrorAt(source, "solver.method",
                 absl::StrCat("the method ", checked.settings.method,
                              " cannot solve this problem: ", *refusal, ". These can: ", others));
}

absl::StatusOr<Checked> Check(const v1::Problem& problem, const v1::SolveOptions& request,
                              const SourceMap* source) {
  Checked checked{.options = MergeOptions(problem.solver(), request)};
  absl::StatusOr<Settings> settings = ReadSettings(checked.options, request, source);
  if (!settings.ok()) return settings.status();
  checked.settings = *std::move(settings);
  absl::StatusOr<Model> model = Compile(problem, checked.options, source);
  if (!model.ok()) return model.status();
  checked.with_shifts = *std::move(model);
  CompleteConstraints(checked.with_shifts, checked.settings.scheme);
  checked.model = WithoutShifts(checked.with_shifts);
  if (absl::Status status = CheckClass(checked, request.method().empty() ? source : nullptr);
      !status.ok())
    return status;

  for (const v1::SolveOptions* options : {&problem.solver(), &request}) {
    if (options->has_warm_start()) checked.warm_start = &options->warm_start();
  }
  if (checked.warm_start != nullptr) {
    if (absl::Status status = CheckWarmStart(checked.model, *checked.warm_start); !status.ok())
      return status;
    checked.meshes = WarmMeshes(checked.model, checked.settings, *checked.warm_start);
  } else {
    checked.meshes = FirstMeshes(checked.model, checked.settings);
  }
  checked.bytes = EstimatedBytes(checked.model, checked.meshes);
  if (checked.bytes > checked.settings.memory_limit) {
    return absl::ResourceExhaustedError(
        absl::StrFormat("the first mesh needs about %d MB, past the memory limit of %d MB; use "
                        "fewer intervals or a lower degree",
                        (checked.bytes >> 20) + 1, checked.settings.memory_limit >> 20));
  }
  return checked;
}

Trajectory FirstGuess(const Checked& checked, Attempt& attempt) {
  const Functions& functions = attempt.functions;
  const Settings& settings = checked.settings;
  Trajectory guess = checked.warm_start != nullptr
                         ? WarmStart(functions, *checked.warm_start, checked.meshes)
                         : GuessOf(functions, checked.meshes);
  if (settings.random_guess && checked.warm_start == nullptr) {
    Randomize(functions, *settings.random_guess, settings.random_range, guess);
  }
  RestrainControls(functions, settings, guess);
  if (checked.warm_start != nullptr)
    attempt.task.precedent = ReadPrecedent(attempt.task, *checked.warm_start, guess);
  return guess;
}

}  // namespace

absl::StatusOr<v1::ProblemSummary> Validate(const v1::Problem& problem,
                                            const v1::SolveOptions& options,
                                            const SourceMap* source) {
  const absl::StatusOr<Checked> checked = Check(problem, options, source);
  if (!checked.ok()) return checked.status();
  v1::ProblemSummary summary = Summarize(problem, checked->with_shifts, source);
  summary.set_estimated_bytes(checked->bytes);
  return summary;
}

absl::StatusOr<v1::Solution> Solve(const v1::Problem& problem, const v1::SolveOptions& options,
                                   const ProgressCallback& progress, const std::stop_token& stop,
                                   const ThreadLender& lender) {
  const Monitor::Clock::time_point start = Monitor::Clock::now();
  absl::StatusOr<Checked> checked = Check(problem, options, nullptr);
  if (!checked.ok()) return checked.status();
  Monitor::Listener listener;  // It knows the model of the attempt that is running.
  Monitor monitor(checked->settings, progress ? Monitor::Listener(std::ref(listener)) : nullptr,
                  stop, lender, start);
  const auto run = [&](Attempt& attempt) {
    listener = ProgressListener(attempt.model, progress, checked->options.progress_samples());
    attempt.outcome =
        SolveFromStarts(attempt.task, *FindMethod(checked->settings.method), attempt.guess);
  };
  auto attempt = std::make_unique<Attempt>(std::move(checked->with_shifts),
                                           std::move(checked->model), checked->settings, monitor);
  attempt->guess = FirstGuess(*checked, *attempt);
  run(*attempt);
  const bool has_fields = attempt->model.galerkin != nullptr;
  if (has_fields) attempt = RefineSpace(std::move(attempt), run);

  const Outcome& outcome = attempt->outcome;
  v1::Solution solution;
  solution.set_status(StatusOf(outcome, monitor));
  solution.set_message(MessageOf(attempt->task, attempt->guess, outcome));
  WriteOutcome(attempt->task, attempt->with_shifts, outcome, solution);
  if (has_fields) WriteFields(attempt->model, outcome.trajectory, solution);
  for (const std::string_view method : monitor.methods()) {
    solution.mutable_method()->append(solution.method().empty() ? "" : ", ").append(method);
  }
  solution.set_iterations(monitor.iterations());
  solution.set_solve_seconds(monitor.seconds());
  return solution;
}

}  // namespace bolza
