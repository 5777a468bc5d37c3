#include "server/jobs/job_manager.h"

#include <algorithm>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "google/protobuf/io/coded_stream.h"
#include "google/protobuf/io/zero_copy_stream_impl_lite.h"
#include "server/jobs/admission.h"
#include "server/jobs/result.h"
#include "server/log.h"
#include "server/text.h"

namespace bolza::server {
namespace {

constexpr size_t kMaxRequestIdBytes = 128;
constexpr int kDefaultPageSize = 100;
constexpr int kMaxPageSize = 500;

// Equal requests have equal fingerprints, in whatever order their maps were sent.
std::string Fingerprint(const v1::SubmitJobRequest& request) {
  std::string bytes;
  {
    google::protobuf::io::StringOutputStream stream(&bytes);
    google::protobuf::io::CodedOutputStream coded(&stream);
    coded.SetSerializationDeterministic(true);
    request.SerializeToCodedStream(&coded);
  }
  return Digest(bytes);
}

// The id follows from the request_id, so a repeated submission meets its job on any server.
Record NewRecord(const std::string& owner, const v1::SubmitJobRequest& request,
                 const std::string& name) {
  Record record;
  record.set_key(RandomName());
  record.set_next_sequence(1);
  v1::Job& job = *record.mutable_job();
  if (request.request_id().empty()) {
    job.set_id(RandomName());
  } else {
    job.set_id(NameOf(absl::StrCat(owner.size(), ":", owner, request.request_id())));
    record.set_fingerprint(Fingerprint(request));
  }
  job.set_name(Abridge(name, 200));
  job.set_owner(owner);
  job.set_request_id(request.request_id());
  job.set_state(v1::Job::STATE_QUEUED);
  *job.mutable_submit_time() = Now();
  return record;
}

std::string PageToken(const Position& position) {
  return absl::StrCat(position.micros, "-", position.id);
}

absl::StatusOr<Position> ParsePageToken(const std::string& token) {
  Position position;
  if (token.empty()) return position;
  const std::pair<std::string, std::string> halves = absl::StrSplit(token, '-');
  position.id = halves.second;
  if (absl::SimpleAtoi(halves.first, &position.micros) && IsName(position.id)) return position;
  return absl::InvalidArgumentError("page_token is not one that this service gave");
}

}  // namespace

JobManager::JobManager(Store& store, Engine engine, const JobOptions& options)
    : store_(store),
      engine_(std::move(engine)),
      options_(options),
      pool_(store_, engine_, options_.limits, metrics_, options_.threads),
      housekeeper_([this](const std::stop_token& stop) { KeepHouse(stop); }) {}

absl::StatusOr<v1::ValidateProblemResponse> JobManager::Validate(
    const v1::ValidateProblemRequest& request) {
  return Admit(request, engine_, limits());
}

absl::StatusOr<v1::Job> JobManager::Submit(const std::string& owner,
                                           const v1::SubmitJobRequest& request) {
  if (draining_) return absl::UnavailableError("the server is stopping, and takes no new jobs");
  if (request.request_id().size() > kMaxRequestIdBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("request_id is longer than ", kMaxRequestIdBytes, " bytes"));
  }
  absl::StatusOr<v1::ValidateProblemResponse> admitted = Admit(request, engine_, limits());
  if (!admitted.ok()) return admitted.status();
  v1::SubmitJobRequest task;
  *task.mutable_problem() = request.has_file() ? admitted->problem() : request.problem();
  *task.mutable_options() = request.options();

  const Record record = NewRecord(owner, request, task.problem().name());
  const absl::StatusOr<Record> stored =
      store_.Create(record, task.SerializeAsString(), limits().queue);
  if (!stored.ok()) return stored.status();
  if (stored->key() == record.key()) {
    metrics_.CountSubmission();
    LogInfo(absl::StrCat("job ", record.job().id(), " is queued: '", record.job().name(), "'",
                         owner.empty() ? "" : " for ", owner));
  } else if (stored->job().owner() != owner || stored->fingerprint() != record.fingerprint()) {
    return absl::AlreadyExistsError("this request_id was used for another request");
  }
  return stored->job();
}

absl::StatusOr<Record> JobManager::Find(const std::string& owner, const std::string& id) {
  if (!IsName(id)) return NoSuchJob(id);
  absl::StatusOr<Record> record = store_.Get(id);
  if (record.ok() && record->job().owner() != owner) return NoSuchJob(id);
  return record;
}

absl::StatusOr<v1::Job> JobManager::Get(const std::string& owner,
                                        const v1::GetJobRequest& request) {
  const absl::StatusOr<Record> record = Find(owner, request.id());
  if (!record.ok()) return record.status();
  return LoadJob(store_, *record, !request.omit_solution());
}

absl::StatusOr<std::unique_ptr<Watch>> JobManager::OpenWatch(const std::string& owner,
                                                             const v1::WatchJobRequest& request) {
  absl::StatusOr<Record> record = Find(owner, request.id());
  if (!record.ok()) return record.status();
  if (absl::Status status = AdmitWatcher(owner); !status.ok()) return status;
  return std::make_unique<Watch>(store_, *std::move(record), request, closing_, [this, owner] {
    const std::lock_guard lock(mutex_);
    --watchers_;
    --watchers_by_owner_[owner];
  });
}

absl::Status JobManager::AdmitWatcher(const std::string& owner) {
  const std::lock_guard lock(mutex_);
  if (watchers_ >= limits().watchers) {
    return absl::ResourceExhaustedError(absl::StrCat("too many watchers: this server allows ",
                                                     limits().watchers, " (--max-watchers)"));
  }
  if (watchers_by_owner_[owner] >= limits().watchers_per_owner) {
    return absl::ResourceExhaustedError(
        absl::StrCat("too many watchers: this server allows one owner ",
                     limits().watchers_per_owner, " (--max-watchers-per-owner)"));
  }
  ++watchers_;
  ++watchers_by_owner_[owner];
  return absl::OkStatus();
}

absl::StatusOr<v1::Job> JobManager::Cancel(const std::string& owner, const std::string& id) {
  pool_.Cancel(owner, id);  // First, so that a slow or full store does not delay it.
  absl::StatusOr<Record> record = Find(owner, id);
  if (!record.ok()) return record.status();
  bool ended_here = false;
  absl::Status status = Modify(store_, *record, [&](Record& changed) {
    ended_here = changed.job().state() == v1::Job::STATE_QUEUED;
    if (!ended_here && (IsDone(changed) || changed.job().cancel_requested())) return false;
    changed.mutable_job()->set_cancel_requested(true);
    if (ended_here) {
      RecordResult(Verdict(v1::Solution::STATUS_CANCELLED, "cancelled in the queue"), changed);
    }
    return true;
  });
  if (!status.ok()) return status;
  if (ended_here) {
    metrics_.CountResult(record->job());
    LogInfo(absl::StrCat("job ", id, " is done: cancelled in the queue"));
  }
  return record->job();
}

absl::Status JobManager::Delete(const std::string& owner, const std::string& id) {
  const absl::StatusOr<Record> record = Find(owner, id);
  if (!record.ok()) return record.status();
  if (!IsDone(*record)) {
    return absl::FailedPreconditionError(absl::StrCat("job ", id, " is not done: cancel it first"));
  }
  return store_.Delete(*record);
}

absl::StatusOr<v1::ListJobsResponse> JobManager::List(const std::string& owner,
                                                      const v1::ListJobsRequest& request) {
  if (request.page_size() < 0) return absl::InvalidArgumentError("page_size is negative");
  const int size =
      request.page_size() == 0 ? kDefaultPageSize : std::min(request.page_size(), kMaxPageSize);
  const absl::StatusOr<Position> position = ParsePageToken(request.page_token());
  if (!position.ok()) return position.status();
  absl::StatusOr<std::vector<Record>> records = store_.List(
      {.owner = owner, .state = request.state(), .before = *position, .limit = size + 1});
  if (!records.ok()) return records.status();
  v1::ListJobsResponse response;
  if (records->size() > size) {
    records->pop_back();
    response.set_next_page_token(PageToken(PositionOf(records->back())));
  }
  for (Record& record : *records) *response.add_jobs() = std::move(*record.mutable_job());
  return response;
}

void JobManager::BeginDrain() {
  draining_ = true;
  if (store_.durable()) pool_.StopTaking();
}

bool JobManager::Drained() {
  if (store_.Queued() == 0) pool_.StopTaking();
  return pool_.Finished();
}

void JobManager::Shutdown() {
  draining_ = true;
  pool_.Stop();
  housekeeper_ = {};
  store_.Sync().IgnoreError();
  closing_ = true;
  store_.changes().AnnounceAll();
}

absl::Status JobManager::Health() {
  return draining_ ? absl::UnavailableError("the server is stopping") : store_.Health();
}

std::string JobManager::MetricsText() {
  Metrics::Gauges gauges{
      .queued = store_.Queued(), .running = pool_.Running(), .threads = options_.threads};
  {
    const std::lock_guard lock(mutex_);
    gauges.watchers = watchers_;
  }
  return metrics_.Text(gauges);
}

void JobManager::KeepHouse(const std::stop_token& stop) {
  const int sweep_period = static_cast<int>(std::clamp(options_.retention_seconds / 10, 1.0, 60.0));
  for (int64_t second = 0; Pause(stop, std::chrono::seconds(1)); ++second) {
    if (const absl::Status status = store_.Sync(); !status.ok()) LogError(status.ToString());
    if (options_.retention_seconds > 0 && second % sweep_period == 0) DeleteExpired(stop);
  }
}

void JobManager::DeleteExpired(const std::stop_token& stop) {
  const Query query{
      .finished_before = Micros(Now()) - static_cast<int64_t>(1e6 * options_.retention_seconds),
      .limit = 1000};
  while (true) {
    const absl::StatusOr<std::vector<Record>> records = store_.List(query);
    if (!records.ok()) return;
    for (const Record& record : *records) {
      if (stop.stop_requested() || !store_.Delete(record).ok()) return;
      LogDebug(absl::StrCat("job ", record.job().id(), " has expired"));
    }
    if (records->size() < query.limit) return;
  }
}

}  // namespace bolza::server
