// A job's events. They are stored in batches, each named by its first sequence number and written
// once. So two runs of one job cannot both continue the log: the second to write a batch fails.
#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <mutex>
#include <optional>

#include "absl/status/statusor.h"
#include "server/store/store.h"

namespace bolza::server {

// The batch that starts at `sequence`. It is empty if there is none.
absl::StatusOr<v1::WatchJobResponse> ReadEvents(Store& store, const Record& record,
                                                uint64_t sequence);

// The sequence number that follows the last stored event.
absl::StatusOr<uint64_t> FindEndOfLog(Store& store, const Record& record);

// Aborted if another run has written there. Safe to repeat.
absl::Status WriteEvents(Store& store, const Record& record, const v1::WatchJobResponse& batch);

// Collects the events of one run. Adding never waits for the store, and progress is thinned, before
// it is numbered, so that what a run can store grows slowly with its time. Thread-safe.
class EventWriter {
 public:
  static constexpr int kUnthinnedIterations = 10000;

  EventWriter(Store& store, Record record, uint64_t next_sequence);

  void Add(v1::JobEvent event);
  void AddProgress(const v1::Progress& progress);
  // Adds the last progress, if it was thinned out.
  void EndProgress();

  // Stores what has been added. What fails is kept for the next call.
  absl::Status Flush();
  uint64_t next_sequence();

 private:
  using Clock = std::chrono::steady_clock;

  void Append(v1::JobEvent event);

  Store& store_;
  const Record record_;
  const Clock::time_point start_ = Clock::now();

  std::mutex mutex_;
  std::deque<v1::WatchJobResponse> open_;
  size_t last_batch_bytes_ = 0;
  size_t total_bytes_ = 0;
  uint64_t next_sequence_;
  int64_t iterations_ = 0;
  Clock::time_point last_kept_;
  std::optional<v1::Progress> skipped_;

  std::mutex flush_mutex_;
  // Batches that the store may have seen, and so must not grow.
  std::deque<v1::WatchJobResponse> sealed_;
};

}  // namespace bolza::server
