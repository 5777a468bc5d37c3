// `bolza sweep`.
#include <algorithm>
#include <new>
#include <set>

#include "absl/strings/str_cat.h"
#include "client/cli/commands.h"
#include "client/cli/interrupt.h"
#include "client/cli/output.h"
#include "client/cli/sweep_table.h"
#include "client/cli/terminal.h"
#include "core/model/reader.h"
#include "core/solve.h"

namespace bolza::cli {
namespace {

// Jobs in flight on a server, whose size we cannot know.
constexpr int kRemoteParallel = 8;
constexpr int kBarWidth = 30;
constexpr int kMostMessages = 10;

// A terminal gets a bar, and a pipe a line for each point.
class SweepProgress {
 public:
  void operator()(const Sweep& sweep, const SweepPoint& point) {
    done_.insert(&point);
    // A mistake that every point shares is told once, at the end.
    if (!point.solution && optimal_ == 0) return;
    optimal_ += point.optimal();
    const size_t total = sweep.points.size();
    if (ErrorTerminal().columns == 0) {
      return WriteError(absl::StrCat("[", done_.size(), "/", total, "] ",
                                     DescribeValues(sweep, point), ": ", point.status(), "\n"));
    }
    const size_t filled = kBarWidth * done_.size() / total;
    Redraw(absl::StrCat("[", std::string(filled, '#'), std::string(kBarWidth - filled, '.'), "] ",
                        done_.size(), " of ", total, " points, ", optimal_, " optimal\n"));
  }

 private:
  std::set<const SweepPoint*> done_;
  int optimal_ = 0;
};

absl::StatusOr<SweepSolver> SolverHere(const v1::ProblemFile& file) {
  absl::StatusOr<ParsedProblem> read = ReadProblem(file);
  if (!read.ok()) return read.status();
  return [parsed = *std::move(read)](const v1::SolveOptions& options,
                                     const std::stop_token& stop) -> absl::StatusOr<v1::Solution> {
    try {
      absl::StatusOr<v1::Solution> solution = Solve(parsed.problem, options, nullptr, stop);
      if (solution.ok()) return solution;
      // Only Validate knows lines and columns.
      absl::Status status = Validate(parsed.problem, options, &parsed.source).status();
      status.Update(solution.status());
      return absl::IsInvalidArgument(status) ? status
                                             : absl::InvalidArgumentError(status.message());
    } catch (const std::bad_alloc&) {
      return absl::ResourceExhaustedError("out of memory; try a lower --parallel");
    }
  };
}

absl::StatusOr<SweepSolver> SolverThere(const v1::ProblemFile& file,
                                        const ServerArguments& server) {
  const absl::StatusOr<Client> client = Connect(server);
  if (!client.ok()) return client.status();
  return [client = *client, file](const v1::SolveOptions& options, const std::stop_token& stop) {
    v1::SubmitJobRequest request;
    *request.mutable_file() = file;
    *request.mutable_options() = options;
    return client.Solve(std::move(request), nullptr, stop);
  };
}

absl::StatusOr<Sweep> SolveAll(const Arguments& arguments, const v1::SubmitJobRequest& request) {
  std::vector<SweepAxis> axes;
  for (const std::string& text : arguments.sweep.vary) {
    absl::StatusOr<SweepAxis> axis = ParseSweepAxis(text);
    if (!axis.ok()) return axis.status();
    if (request.options().set().contains(axis->name)) {
      return absl::InvalidArgumentError("'" + axis->name + "' has both --set and --vary");
    }
    axes.push_back(*std::move(axis));
  }
  const Interrupt interrupt;
  const bool here = arguments.server.address.empty();
  const absl::StatusOr<SweepSolver> solver =
      here ? SolverHere(request.file()) : SolverThere(request.file(), arguments.server);
  if (!solver.ok()) return solver.status();
  const int processors = std::max(static_cast<int>(std::thread::hardware_concurrency()), 1);
  SweepSettings settings{
      .options = request.options(),
      .parallel = arguments.sweep.parallel.value_or(here ? processors : kRemoteParallel),
      .warm = !arguments.sweep.cold};
  if (!arguments.output.quiet) settings.on_point = SweepProgress();
  return bolza::RunSweep(axes, settings, *solver, interrupt.token());
}

// Says why points are not optimal, and gives the exit status.
int Judge(const Sweep& sweep) {
  int status = kSuccess;
  int messages = 0;
  for (const SweepPoint& point : sweep.points) {
    if (point.optimal()) continue;
    const bool refused = !point.error.ok() && !absl::IsInvalidArgument(point.error);
    status = std::max<int>(status, refused ? kNoServer : kNotOptimal);
    if (!point.message().empty() && ++messages <= kMostMessages) {
      Tell(absl::StrCat(DescribeValues(sweep, point), ": ", point.message()));
    }
  }
  if (messages > kMostMessages) {
    Tell(absl::StrCat("and ", messages - kMostMessages, " more; --csv has every message"));
  }
  return status;
}

}  // namespace

int RunSweep(const Arguments& arguments) {
  const OutputArguments& output = arguments.output;
  if (const absl::Status status = CheckOutput(output); !status.ok()) return Fail(status);
  const absl::StatusOr<v1::SubmitJobRequest> request = LoadRequest(arguments);
  if (!request.ok()) return Fail(request.status());
  const absl::StatusOr<Sweep> sweep = SolveAll(arguments, *request);
  if (!sweep.ok()) return Fail(sweep.status());

  const std::string csv = output.csv.empty() ? "" : FormatSweepCsv(*sweep, output.samples);
  absl::Status status = WriteOutput(output.json         ? ToJson(*sweep) + "\n"
                                    : output.csv == "-" ? csv
                                                        : FormatSweep(*sweep));
  if (!output.csv.empty() && output.csv != "-") status.Update(WriteFile(output.csv, csv));
  if (!output.report.empty()) {
    ReportContext context;
    context.SetFile(request->file());
    status.Update(WriteFile(output.report, FormatReport(*sweep, context)));
  }
  const int exit_status = Judge(*sweep);
  return status.ok() ? exit_status : Fail(status);
}

}  // namespace bolza::cli
