// The commands that act on a server's jobs.
#include <algorithm>
#include <limits>

#include "absl/strings/str_cat.h"
#include "client/cli/commands.h"
#include "client/cli/interrupt.h"
#include "client/cli/output.h"
#include "client/cli/progress_view.h"
#include "client/cli/summary.h"
#include "client/cli/terminal.h"
#include "client/cpp/json.h"

namespace bolza::cli {
namespace {

// How long `cancel` waits to see a job end.
constexpr int kCancelPolls = 250;
constexpr std::chrono::milliseconds kCancelPollPeriod{20};

absl::StatusOr<v1::Job> Follow(const Arguments& arguments) {
  const Interrupt interrupt;
  const absl::StatusOr<Client> client = Connect(arguments.server);
  if (!client.ok()) return client.status();
  v1::WatchJobRequest request;
  request.set_id(arguments.ids.front());
  request.set_omit_progress(arguments.output.quiet);
  ProgressView view(arguments.output.quiet);
  return client->Watch(
      request, [&view](const v1::JobEvent& event) { view.Add(event); }, interrupt.token());
}

absl::StatusOr<v1::Job> Fetch(const Arguments& arguments) {
  const Interrupt interrupt;
  const absl::StatusOr<Client> client = Connect(arguments.server);
  if (!client.ok()) return client.status();
  const std::string& id = arguments.ids.front();
  absl::StatusOr<v1::Job> job = client->Get(id);
  if (!job.ok() || job->state() == v1::Job::STATE_DONE) return job;
  if (arguments.no_wait) return absl::FailedPreconditionError("job " + id + " is not done");
  if (!arguments.output.quiet) Tell("waiting for job " + id);
  return client->Wait(id, interrupt.token());
}

// The events of a job that is done, if a report wants them. It can do without.
ReportContext Replay(const Arguments& arguments) {
  ReportContext context;
  if (arguments.output.report.empty()) return context;
  v1::WatchJobRequest request;
  request.set_id(arguments.ids.front());
  request.set_omit_solution(true);
  if (const absl::StatusOr<Client> client = Connect(arguments.server); client.ok()) {
    client->Watch(request, [&](const v1::JobEvent& event) { context.Add(event); }).IgnoreError();
  }
  return context;
}

int DeliverJob(const Arguments& arguments, absl::StatusOr<v1::Job> (*obtain)(const Arguments&)) {
  if (const absl::Status status = CheckOutput(arguments.output); !status.ok()) return Fail(status);
  const absl::StatusOr<v1::Job> job = obtain(arguments);
  if (absl::IsCancelled(job.status())) {
    Tell("detached; the job goes on. To stop it: bolza cancel " + arguments.ids.front());
    return kInterrupted;
  }
  if (!job.ok()) return Fail(job.status());
  return Deliver(job->solution(), arguments.output, Replay(arguments));
}

// It waits a moment for the job to end, so that `result` or `delete` can follow at once.
absl::Status CancelJob(const Client& client, const std::string& id) {
  absl::StatusOr<v1::Job> job = client.Cancel(id);
  for (int i = 0; i < kCancelPolls && job.ok() && job->state() != v1::Job::STATE_DONE; ++i) {
    std::this_thread::sleep_for(kCancelPollPeriod);
    job = client.Get(id, /*with_solution=*/false);
  }
  if (!job.ok()) return job.status();
  if (job->state() != v1::Job::STATE_DONE) {
    Tell("job " + id + " has been asked to stop");
  } else if (job->status() == v1::Solution::STATUS_CANCELLED) {
    Tell("job " + id + " is cancelled");
  } else {
    Tell(absl::StrCat("job ", id, " was done already: ", VerdictName(job->status())));
  }
  return absl::OkStatus();
}

// One job that fails does not stop the others.
int ForEachJob(const Arguments& arguments,
               absl::Status (*act)(const Client&, const std::string& id)) {
  const absl::StatusOr<Client> client = Connect(arguments.server);
  if (!client.ok()) return Fail(client.status());
  int exit_status = kSuccess;
  for (const std::string& id : arguments.ids) {
    const absl::Status status = act(*client, id);
    if (!status.ok()) exit_status = std::max(exit_status, Fail(status));
    if (absl::IsUnavailable(status) || absl::IsUnauthenticated(status)) break;
  }
  return exit_status;
}

}  // namespace

int RunWatch(const Arguments& arguments) { return DeliverJob(arguments, Follow); }
int RunResult(const Arguments& arguments) { return DeliverJob(arguments, Fetch); }
int RunCancel(const Arguments& arguments) { return ForEachJob(arguments, CancelJob); }

int RunDelete(const Arguments& arguments) {
  return ForEachJob(arguments,
                    [](const Client& client, const std::string& id) { return client.Delete(id); });
}

int RunList(const Arguments& arguments) {
  const absl::StatusOr<Client> client = Connect(arguments.server);
  if (!client.ok()) return Fail(client.status());
  const int limit = arguments.limit.value_or(std::numeric_limits<int>::max());
  v1::ListJobsResponse all;
  v1::ListJobsRequest request;
  request.set_state(arguments.state);
  do {
    request.set_page_size(limit - all.jobs_size());
    const absl::StatusOr<v1::ListJobsResponse> page = client->List(request);
    if (!page.ok()) return Fail(page.status());
    all.mutable_jobs()->MergeFrom(page->jobs());
    request.set_page_token(page->next_page_token());
  } while (!request.page_token().empty() && all.jobs_size() < limit);
  const absl::Status status =
      WriteOutput(arguments.output.json ? ToJson(all) + "\n" : FormatJobs(all));
  return status.ok() ? kSuccess : Fail(status);
}

int RunHealth(const Arguments& arguments) {
  const absl::StatusOr<Client> client = Connect(arguments.server);
  absl::Status status = client.ok() ? client->CheckHealth() : client.status();
  if (status.ok()) status = WriteOutput("serving\n");
  return status.ok() ? kSuccess : Fail(status);
}

}  // namespace bolza::cli
