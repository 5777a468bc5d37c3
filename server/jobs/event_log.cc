#include "server/jobs/event_log.h"

#include <algorithm>
#include <iterator>

namespace bolza::server {
namespace {

constexpr size_t kBatchBytes = 256 << 10;
constexpr std::chrono::milliseconds kThinnedPeriod{50};
// Progress loses its trajectory while the log is larger than this allowance.
constexpr double kFirstAllowance = 8 << 20;
constexpr double kAllowancePerSecond = 32 << 10;

}  // namespace

absl::StatusOr<v1::WatchJobResponse> ReadEvents(Store& store, const Record& record,
                                                uint64_t sequence) {
  v1::WatchJobResponse batch;
  const absl::StatusOr<std::string> bytes = store.Read(record, EventsPart(sequence));
  if (absl::IsNotFound(bytes.status())) return batch;
  if (!bytes.ok()) return bytes.status();
  if (!batch.ParseFromString(*bytes)) return absl::DataLossError("the stored events are damaged");
  return batch;
}

absl::StatusOr<uint64_t> FindEndOfLog(Store& store, const Record& record) {
  uint64_t sequence = record.next_sequence();
  while (true) {
    const absl::StatusOr<v1::WatchJobResponse> batch = ReadEvents(store, record, sequence);
    if (!batch.ok()) return batch.status();
    if (batch->events().empty()) return sequence;
    sequence += batch->events_size();
  }
}

absl::Status WriteEvents(Store& store, const Record& record, const v1::WatchJobResponse& batch) {
  const std::string part = EventsPart(batch.events(0).sequence());
  const std::string bytes = batch.SerializeAsString();
  absl::Status status = store.Write(record, part, bytes);
  if (!absl::IsAlreadyExists(status)) return status;
  // It may be our own write, whose answer was lost.
  const absl::StatusOr<std::string> stored = store.Read(record, part);
  if (!stored.ok()) return stored.status();
  return *stored == bytes ? absl::OkStatus() : absl::AbortedError("another server has the job");
}

EventWriter::EventWriter(Store& store, Record record, uint64_t next_sequence)
    : store_(store), record_(std::move(record)), next_sequence_(next_sequence) {}

void EventWriter::Add(v1::JobEvent event) {
  const std::lock_guard lock(mutex_);
  Append(std::move(event));
}

void EventWriter::AddProgress(const v1::Progress& progress) {
  const Clock::time_point now = Clock::now();
  const std::lock_guard lock(mutex_);
  if (++iterations_ > kUnthinnedIterations && now - last_kept_ < kThinnedPeriod) {
    skipped_ = progress;
    return;
  }
  skipped_.reset();
  last_kept_ = now;
  v1::JobEvent event;
  *event.mutable_progress() = progress;
  const double seconds = std::chrono::duration<double>(now - start_).count();
  if (static_cast<double>(total_bytes_) > kFirstAllowance + kAllowancePerSecond * seconds) {
    event.mutable_progress()->mutable_trajectory()->DeleteSubrange(0, progress.trajectory_size());
  }
  Append(std::move(event));
}

void EventWriter::EndProgress() {
  const std::lock_guard lock(mutex_);
  if (!skipped_) return;
  v1::JobEvent event;
  *event.mutable_progress() = *std::exchange(skipped_, std::nullopt);
  Append(std::move(event));
}

void EventWriter::Append(v1::JobEvent event) {
  event.set_sequence(next_sequence_++);
  const size_t bytes = event.ByteSizeLong();
  if (open_.empty() || last_batch_bytes_ + bytes > kBatchBytes) {
    open_.emplace_back();
    last_batch_bytes_ = 0;
  }
  last_batch_bytes_ += bytes;
  total_bytes_ += bytes;
  *open_.back().add_events() = std::move(event);
}

absl::Status EventWriter::Flush() {
  const std::lock_guard flushing(flush_mutex_);
  {
    const std::lock_guard lock(mutex_);
    std::move(open_.begin(), open_.end(), std::back_inserter(sealed_));
    open_.clear();
  }
  for (; !sealed_.empty(); sealed_.pop_front()) {
    absl::Status status = WriteEvents(store_, record_, sealed_.front());
    if (!status.ok()) return status;
  }
  return absl::OkStatus();
}

uint64_t EventWriter::next_sequence() {
  const std::lock_guard lock(mutex_);
  return next_sequence_;
}

}  // namespace bolza::server
