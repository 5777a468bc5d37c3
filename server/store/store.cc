#include "server/store/store.h"

#include <condition_variable>
#include <mutex>

#include "absl/strings/str_cat.h"
#include "server/text.h"

namespace bolza::server {

std::string EventsPart(uint64_t sequence) { return absl::StrCat("events.", sequence); }

std::string SolutionPart(const Record& record) { return "solution." + record.runner(); }

absl::Status Modify(Store& store, Record& record, const std::function<bool(Record&)>& change) {
  for (int round = 0; round < 100; ++round) {
    Record changed = record;
    if (!change(changed)) return absl::OkStatus();
    absl::Status status = store.Update(changed);
    if (status.ok()) record = std::move(changed);
    if (!absl::IsAborted(status)) return status;
    absl::StatusOr<Record> current = store.Get(record.job().id());
    if (!current.ok()) return current.status();
    if (current->key() != record.key()) return NoSuchJob(record.job().id());
    record = *std::move(current);
  }
  return absl::UnavailableError("the job's record keeps changing");
}

absl::Status CheckRoom(int total, int owned, const QueueLimits& limits) {
  if (total >= limits.total) {
    return absl::ResourceExhaustedError(absl::StrCat(
        "the queue is full: ", limits.total, " jobs may wait (--max-queue); try again later"));
  }
  if (owned >= limits.per_owner) {
    return absl::ResourceExhaustedError(
        absl::StrCat("the queue is full: ", limits.per_owner,
                     " jobs of one owner may wait (--max-queue-per-owner); try again later"));
  }
  return absl::OkStatus();
}

absl::Status NoSuchJob(const std::string& id) {
  return absl::NotFoundError(absl::StrCat("there is no job '", Abridge(id, 64), "'"));
}

google::protobuf::Timestamp Now() {
  const int64_t micros = std::chrono::duration_cast<std::chrono::microseconds>(
                             std::chrono::system_clock::now().time_since_epoch())
                             .count();
  google::protobuf::Timestamp time;
  time.set_seconds(micros / 1000000);
  time.set_nanos(static_cast<int32_t>(micros % 1000000 * 1000));
  return time;
}

int64_t Micros(const google::protobuf::Timestamp& time) {
  return time.seconds() * 1000000 + time.nanos() / 1000;
}

Position PositionOf(const Record& record) {
  return {Micros(record.job().submit_time()), record.job().id()};
}

bool Pause(const std::stop_token& stop, std::chrono::milliseconds time) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, time, [] { return false; });
  return !stop.stop_requested();
}

}  // namespace bolza::server
