#include "server/jobs/watch.h"

#include <algorithm>

#include "server/jobs/event_log.h"
#include "server/jobs/result.h"

namespace bolza::server {

Watch::Watch(Store& store, Record record, v1::WatchJobRequest request,
             const std::atomic<bool>& closing, std::function<void()> on_end)
    : store_(store),
      record_(std::move(record)),
      request_(std::move(request)),
      closing_(closing),
      on_end_(std::move(on_end)),
      subscription_(store.changes(), record_.job().id()) {}

Watch::~Watch() { on_end_(); }

absl::StatusOr<v1::WatchJobResponse> Watch::Next(std::chrono::milliseconds timeout) {
  if (caught_up_ && !closing_) subscription_.Wait(timeout);
  const bool closing = closing_;
  absl::StatusOr<v1::WatchJobResponse> response = Poll();
  if (!response.ok()) return response;
  caught_up_ = response->events().empty();
  if (caught_up_ && closing && !ended_) return absl::UnavailableError("the server is stopping");
  return response;
}

// The record is read first: once it says that the job is done, the log is complete.
absl::StatusOr<v1::WatchJobResponse> Watch::Poll() {
  if (!IsDone(record_)) {
    absl::StatusOr<Record> current = store_.Get(record_.job().id());
    if (!current.ok()) return current.status();
    if (current->key() != record_.key()) return NoSuchJob(record_.job().id());
    record_ = *std::move(current);
  }
  absl::StatusOr<v1::WatchJobResponse> response = NextUnseenBatch();
  if (!response.ok() || !IsDone(record_) || !LogIsRead()) return response;
  if (absl::Status status = AddLastEvent(*response); !status.ok()) return status;
  ended_ = true;
  return response;
}

bool Watch::LogIsRead() const {
  return request_.omit_progress() || (IsDone(record_) && sequence_ >= record_.next_sequence());
}

absl::StatusOr<v1::WatchJobResponse> Watch::NextUnseenBatch() {
  while (!LogIsRead()) {
    absl::StatusOr<v1::WatchJobResponse> batch = ReadEvents(store_, record_, sequence_);
    if (!batch.ok()) return batch;
    const uint64_t size = batch->events_size();
    if (size == 0 && IsDone(record_)) return NoSuchJob(record_.job().id());  // It was deleted.
    if (size == 0) break;
    const uint64_t seen = std::max(request_.after_sequence(), sequence_ - 1) - (sequence_ - 1);
    sequence_ += size;
    if (seen >= size) continue;
    batch->mutable_events()->DeleteSubrange(0, static_cast<int>(seen));
    return batch;
  }
  return v1::WatchJobResponse();
}

absl::Status Watch::AddLastEvent(v1::WatchJobResponse& response) {
  if (request_.after_sequence() >= record_.next_sequence()) return absl::OkStatus();
  absl::StatusOr<v1::Job> job = LoadJob(store_, record_, !request_.omit_solution());
  if (!job.ok()) return job.status();
  v1::JobEvent& event = *response.add_events();
  event.set_sequence(record_.next_sequence());
  *event.mutable_finished() = *std::move(job);
  return absl::OkStatus();
}

}  // namespace bolza::server
