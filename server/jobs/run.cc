#include "server/jobs/run.h"

#include <algorithm>
#include <exception>
#include <new>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "server/jobs/result.h"
#include "server/log.h"
#include "server/text.h"

namespace bolza::server {
namespace {

using std::chrono::milliseconds;

// A solver stops itself at its time limit. This much later, it is asked to.
constexpr double kOverdueSeconds = 1;

v1::JobEvent Interruption(const std::string& reason) {
  v1::JobEvent event;
  event.mutable_interrupted()->set_reason(reason);
  *event.mutable_interrupted()->mutable_time() = Now();
  return event;
}

bool MayPass(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsResourceExhausted(status);
}

bool WasLost(const Record& record) { return record.job().state() == v1::Job::STATE_RUNNING; }

// The result of a job that is not to be started, if it is one.
std::optional<v1::Solution> ReasonNotToStart(const Record& record) {
  if (record.job().cancel_requested()) {
    return Verdict(v1::Solution::STATUS_CANCELLED, "cancelled while it was not running");
  }
  if (record.lost_runs() < kMaxLostRuns) return std::nullopt;
  return Verdict(v1::Solution::STATUS_FAILED,
                 absl::StrCat("the server died ", kMaxLostRuns,
                              " times while it ran this job, so the job is not started again"));
}

}  // namespace

Run::Run(const RunContext& context, Ticket ticket)
    : context_(context),
      ticket_(std::move(ticket)),
      name_(RandomName()),
      subscription_(context.store.changes(), ticket_.id) {}

Outcome Run::Execute() {
  const absl::Status status = TakeTurn();
  if (IsDone(record_) || absl::IsNotFound(status)) return Outcome::kDone;
  if (!status.ok()) LogWarning(absl::StrCat("job ", ticket_.id, " is left: ", status.message()));
  if (absl::IsAborted(status)) return Outcome::kTakenOver;
  // Nothing would come of handing a damaged job out again.
  return absl::IsDataLoss(status) ? Outcome::kDone : Outcome::kGivenBack;
}

absl::Status Run::TakeTurn() {
  absl::Status status = Persist([&] {
    absl::StatusOr<Record> record = context_.store.Get(ticket_.id);
    if (!record.ok()) return record.status();
    if (!ticket_.key.empty() && ticket_.key != record->key()) return NoSuchJob(ticket_.id);
    record_ = *std::move(record);
    return absl::OkStatus();
  });
  if (!status.ok()) return status;
  std::unique_lock alone(context_.last_attempt, std::defer_lock);
  if (record_.lost_runs() + WasLost(record_) == kMaxLostRuns - 1) alone.lock();
  if (cause_ == Stop::kShutdown) return absl::OkStatus();

  status = Persist([&] { return Claim(); });
  if (!status.ok() || IsDone(record_)) return status;
  absl::StatusOr<uint64_t> sequence = record_.next_sequence();
  if (recovered_) status = Persist([&] { return (sequence = CloseLostRun()).status(); });
  if (!status.ok()) return status;
  events_.emplace(context_.store, record_, *sequence);
  if (auto verdict = ReasonNotToStart(record_)) return Finish(*std::move(verdict), false);

  absl::StatusOr<v1::Solution> solution = Attempt();
  if (!solution.ok()) return solution.status();
  if (cause_ == Stop::kTakenOver) return absl::AbortedError("another server has the job");
  if (solution->status() == v1::Solution::STATUS_CANCELLED && cause_ == Stop::kShutdown &&
      context_.store.durable()) {
    return GiveBack();
  }
  ExplainStop(*solution);
  return Finish(*std::move(solution), true);
}

absl::Status Run::Claim() {
  return Modify(context_.store, record_, [&](Record& record) {
    if (IsDone(record) || record.runner() == name_) return false;
    recovered_ = WasLost(record);
    record.set_lost_runs(record.lost_runs() + recovered_);
    record.set_runner(name_);
    v1::Job& job = *record.mutable_job();
    job.set_state(v1::Job::STATE_RUNNING);
    if (!ReasonNotToStart(record)) {
      job.set_attempts(job.attempts() + 1);
      *job.mutable_start_time() = Now();
    }
    return true;
  });
}

// Ends the lost run's log with an event of ours, which also shuts that run out should it be alive.
// The claim is checked between finding the end and writing there, so that we never shut out a run
// that came after us.
absl::StatusOr<uint64_t> Run::CloseLostRun() {
  while (true) {
    const absl::StatusOr<uint64_t> end = FindEndOfLog(context_.store, record_);
    if (!end.ok()) return end;
    const absl::StatusOr<Record> current = context_.store.Get(ticket_.id);
    if (!current.ok()) return current.status();
    if (current->runner() != name_) return absl::AbortedError("another server has the job");
    v1::WatchJobResponse batch;
    *batch.add_events() = Interruption("the server that ran it was lost");
    batch.mutable_events(0)->set_sequence(*end);
    const absl::Status status =
        Persist([&] { return WriteEvents(context_.store, record_, batch); });
    if (absl::IsAborted(status)) continue;
    if (!status.ok()) return status;
    context_.metrics.CountRestart();
    LogWarning(absl::StrCat("job ", ticket_.id, " lost its server, ", record_.lost_runs(), " of ",
                            kMaxLostRuns, " times"));
    return *end + 1;
  }
}

absl::StatusOr<v1::Solution> Run::Attempt() {
  absl::StatusOr<std::string> bytes;
  absl::Status status =
      Persist([&] { return (bytes = context_.store.Read(record_, kTaskPart)).status(); });
  if (MayPass(status)) return status;
  v1::SubmitJobRequest task;
  if (!status.ok() || !task.ParseFromString(*bytes)) {
    return Verdict(v1::Solution::STATUS_FAILED, "the stored problem is missing or damaged");
  }
  ImposeLimits(task.problem(), context_.limits, *task.mutable_options());

  v1::JobEvent started;
  started.mutable_started()->set_attempt(record_.job().attempts());
  *started.mutable_started()->mutable_time() = record_.job().start_time();
  events_->Add(std::move(started));
  LogDebug(absl::StrCat("job ", ticket_.id, " starts attempt ", record_.job().attempts()));

  start_ = Clock::now();
  solving_ = true;
  v1::Solution solution = CallSolver(task);
  solving_ = false;
  events_->EndProgress();
  if (solution.name().empty()) solution.set_name(task.problem().name());
  return solution;
}

v1::Solution Run::CallSolver(const v1::SubmitJobRequest& task) {
  std::string failure;
  try {
    absl::StatusOr<v1::Solution> solution = context_.engine.solve(
        task.problem(), task.options(),
        [this](const v1::Progress& progress) { events_->AddProgress(progress); }, stop_.get_token(),
        [this](std::function<void()> help) { return context_.spare.Lend(std::move(help)); });
    if (solution.ok()) return *std::move(solution);
    failure = std::string(solution.status().message());
  } catch (const std::bad_alloc&) {
    failure = "the server ran out of memory; try fewer intervals or a looser tolerance";
  } catch (const std::exception& error) {
    failure = absl::StrCat("the solver broke down: ", error.what());
  }
  return Verdict(v1::Solution::STATUS_FAILED, failure);
}

// Says so when it was the server, and not the caller, that stopped the solve.
void Run::ExplainStop(v1::Solution& solution) const {
  const bool cancelled = solution.status() == v1::Solution::STATUS_CANCELLED;
  if (cancelled && cause_ == Stop::kShutdown) {
    solution.set_message("cancelled because the server was stopped");
  } else if (cancelled && cause_ == Stop::kOverdue) {
    solution.set_status(v1::Solution::STATUS_LIMIT);
    solution.set_message("stopped at the time limit");
  }
  const double seconds = std::chrono::duration<double>(Clock::now() - start_).count();
  if (solution.status() == v1::Solution::STATUS_LIMIT && seconds >= context_.limits.seconds) {
    absl::StrAppendFormat(solution.mutable_message(), " (this server gives a job %g s: --max-time)",
                          context_.limits.seconds);
  }
}

absl::Status Run::Finish(v1::Solution solution, bool store_solution) {
  if (store_solution) {
    absl::Status status = absl::OutOfRangeError("");
    if (std::string bytes; solution.SerializeToString(&bytes)) {
      status = Persist([&] { return context_.store.Write(record_, SolutionPart(record_), bytes); });
    }
    if (absl::IsOutOfRange(status)) {
      solution = Verdict(v1::Solution::STATUS_FAILED, "the result is too large to store");
      store_solution = false;
    } else if (!status.ok() && !absl::IsAlreadyExists(status)) {
      return status;
    }
  }
  absl::Status status = LetGo([&](Record& record) {
    RecordResult(solution, record);
    record.set_has_solution(store_solution);
  });
  if (!status.ok()) return status;
  context_.metrics.CountResult(record_.job());
  LogInfo(absl::StrFormat("job %s is done: %s in %.4f s", ticket_.id,
                          v1::Solution::Status_Name(solution.status()), solution.solve_seconds()));
  return status;
}

absl::Status Run::GiveBack() {
  LogInfo(absl::StrCat("job ", ticket_.id, " goes back in the queue"));
  events_->Add(Interruption("the server that ran it was stopped"));
  return LetGo([](Record& record) { record.mutable_job()->set_state(v1::Job::STATE_QUEUED); });
}

// Completes the log, and then changes the record if it is still ours.
absl::Status Run::LetGo(const std::function<void(Record&)>& change) {
  absl::Status status = Persist([&] { return events_->Flush(); });
  if (!status.ok()) return status;
  status = Persist([&] {
    return Modify(context_.store, record_, [&](Record& record) {
      if (record.runner() != name_ || record.job().state() != v1::Job::STATE_RUNNING) return false;
      if (cause_ == Stop::kCancelled) record.mutable_job()->set_cancel_requested(true);
      record.set_next_sequence(events_->next_sequence());
      change(record);
      return true;
    });
  });
  if (!status.ok() || record_.runner() == name_) return status;
  return absl::AbortedError("another server has the job");
}

// Repeats `action` for as long as the store is away or full, so that no result is lost to either.
absl::Status Run::Persist(const std::function<absl::Status()>& action) {
  for (int round = 0;; ++round) {
    absl::Status status = action();
    if (!MayPass(status)) return status;
    if (round % 60 == 0) {
      LogWarning(absl::StrCat("job ", ticket_.id, " waits for the store: ", status.message()));
    }
    if (!Pause(context_.give_up, milliseconds(std::min(50 * (round + 1), 1000)))) return status;
  }
}

void Run::RequestStop(Stop cause) {
  Stop none = Stop::kNone;
  cause_.compare_exchange_strong(none, cause);
  stop_.request_stop();
}

void Run::Tend() {
  if (!solving_) return;
  const Clock::time_point now = Clock::now();
  const Clock::duration age = now - start_;
  if (std::chrono::duration<double>(age).count() > context_.limits.seconds + kOverdueSeconds) {
    RequestStop(Stop::kOverdue);
  }
  if (subscription_.Wait({}) || now - last_check_ > milliseconds(1000)) {
    last_check_ = now;
    CheckRecord();
  }
  // A long job stores fewer, larger batches.
  if (now - last_flush_ < std::min<Clock::duration>(age / 100, milliseconds(250))) return;
  last_flush_ = now;
  if (absl::IsAborted(events_->Flush())) RequestStop(Stop::kTakenOver);
}

void Run::CheckRecord() {
  const absl::StatusOr<Record> record = context_.store.Get(ticket_.id);
  if (absl::IsNotFound(record.status()) || (record.ok() && record->runner() != name_)) {
    RequestStop(Stop::kTakenOver);
  } else if (record.ok() && record->job().cancel_requested()) {
    RequestStop(Stop::kCancelled);
  }
}

}  // namespace bolza::server
