// The commands that take a problem file.
#include <new>

#include "client/cli/commands.h"
#include "client/cli/heap.h"
#include "client/cli/interrupt.h"
#include "client/cli/output.h"
#include "client/cli/progress_view.h"
#include "client/cli/summary.h"
#include "client/cli/terminal.h"
#include "client/cpp/json.h"
#include "core/model/diagnostic.h"
#include "core/model/reader.h"
#include "core/solve.h"

namespace bolza::cli {
namespace {

// With no server to refuse it, a problem that is too large is bad input.
absl::Status AsInput(const absl::Status& status) {
  return absl::IsInvalidArgument(status) ? status : absl::InvalidArgumentError(status.message());
}

absl::StatusOr<v1::Solution> SolveHere(const v1::SubmitJobRequest& request,
                                       const OutputArguments& output, ReportContext& context) {
  const absl::StatusOr<ParsedProblem> parsed = ReadProblem(request.file());
  if (!parsed.ok()) return parsed.status();
  PrepareHeap();
  const Interrupt interrupt;
  ProgressView view(output.quiet);
  absl::StatusOr<v1::Solution> solution;
  try {
    solution = Solve(
        parsed->problem, request.options(),
        [&](const v1::Progress& progress) {
          view.Add(progress);
          if (!output.report.empty()) context.Add(progress);
        },
        interrupt.token());
  } catch (const std::bad_alloc&) {
    solution.emplace().set_status(v1::Solution::STATUS_FAILED);
    solution->set_message("out of memory; try fewer intervals or a looser tolerance");
  }
  if (solution.ok()) return solution;
  // Only Validate knows lines and columns. Asking it last spares a good problem a second reading.
  const absl::Status located =
      Validate(parsed->problem, request.options(), &parsed->source).status();
  return AsInput(located.ok() ? solution.status() : located);
}

absl::StatusOr<v1::Solution> SolveThere(const v1::SubmitJobRequest& request,
                                        const Arguments& arguments, ReportContext& context) {
  const Interrupt interrupt;
  const absl::StatusOr<Client> client = Connect(arguments.server);
  if (!client.ok()) return client.status();
  const OutputArguments& output = arguments.output;
  if (output.quiet && output.report.empty())
    return client->Solve(request, nullptr, interrupt.token());
  ProgressView view(output.quiet);
  return client->Solve(
      request,
      [&](const v1::JobEvent& event) {
        view.Add(event);
        if (!output.report.empty()) context.Add(event);
      },
      interrupt.token());
}

absl::StatusOr<v1::ProblemSummary> CheckHere(const v1::SubmitJobRequest& request) {
  const absl::StatusOr<ParsedProblem> parsed = ReadProblem(request.file());
  if (!parsed.ok()) return parsed.status();
  auto summary = Validate(parsed->problem, request.options(), &parsed->source);
  if (!summary.ok()) return AsInput(summary.status());
  return summary;
}

absl::StatusOr<v1::ProblemSummary> CheckThere(const v1::SubmitJobRequest& request,
                                              const ServerArguments& server) {
  const absl::StatusOr<Client> client = Connect(server);
  if (!client.ok()) return client.status();
  v1::ValidateProblemRequest question;
  *question.mutable_file() = request.file();
  *question.mutable_options() = request.options();
  const absl::StatusOr<v1::ValidateProblemResponse> answer = client->Validate(question);
  if (!answer.ok()) return answer.status();
  return answer->summary();
}

}  // namespace

int RunSolve(const Arguments& arguments) {
  if (const absl::Status status = CheckOutput(arguments.output); !status.ok()) return Fail(status);
  const absl::StatusOr<v1::SubmitJobRequest> request = LoadRequest(arguments);
  if (!request.ok()) return Fail(request.status());
  ReportContext context;
  if (!arguments.output.report.empty()) context.SetFile(request->file());
  const absl::StatusOr<v1::Solution> solution = arguments.server.address.empty()
                                                    ? SolveHere(*request, arguments.output, context)
                                                    : SolveThere(*request, arguments, context);
  return solution.ok() ? Deliver(*solution, arguments.output, context) : Fail(solution.status());
}

int RunCheck(const Arguments& arguments) {
  const absl::StatusOr<v1::SubmitJobRequest> request = LoadRequest(arguments);
  if (!request.ok()) return Fail(request.status());
  const absl::StatusOr<v1::ProblemSummary> summary = arguments.server.address.empty()
                                                         ? CheckHere(*request)
                                                         : CheckThere(*request, arguments.server);
  if (!summary.ok()) return Fail(summary.status());
  for (v1::Diagnostic warning : summary->warnings()) {
    warning.set_message("warning: " + warning.message());
    WriteError(Printable(FormatDiagnostic(warning)) + "\n");
  }
  const absl::Status status =
      WriteOutput(arguments.output.json ? ToJson(*summary) + "\n" : FormatProblem(*summary));
  return status.ok() ? kSuccess : Fail(status);
}

int RunSubmit(const Arguments& arguments) {
  const absl::StatusOr<v1::SubmitJobRequest> request = LoadRequest(arguments);
  if (!request.ok()) return Fail(request.status());
  const absl::StatusOr<Client> client = Connect(arguments.server);
  if (!client.ok()) return Fail(client.status());
  const absl::StatusOr<v1::Job> job = client->Submit(*request);
  if (!job.ok()) return Fail(job.status());
  const absl::Status status =
      WriteOutput((arguments.output.json ? ToJson(*job) : Printable(job->id())) + "\n");
  return status.ok() ? kSuccess : Fail(status);
}

}  // namespace bolza::cli
