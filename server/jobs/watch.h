// One caller's place in a job's events.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>

#include "absl/status/statusor.h"
#include "server/store/store.h"

namespace bolza::server {

// It reads from the store and buffers nothing, so a slow watcher costs a solve nothing.
// JobManager::OpenWatch makes one.
class Watch {
 public:
  Watch(Store& store, Record record, v1::WatchJobRequest request, const std::atomic<bool>& closing,
        std::function<void()> on_end);
  ~Watch();

  // The next events. There are none if `timeout` passes first. Unavailable if the server is
  // stopping, or the store is away: the caller should resume after its last sequence number.
  absl::StatusOr<v1::WatchJobResponse> Next(std::chrono::milliseconds timeout);

  // True once there is nothing more to give.
  bool ended() const { return ended_; }

 private:
  absl::StatusOr<v1::WatchJobResponse> Poll();
  absl::StatusOr<v1::WatchJobResponse> NextUnseenBatch();
  absl::Status AddLastEvent(v1::WatchJobResponse& response);
  bool LogIsRead() const;

  Store& store_;
  Record record_;
  const v1::WatchJobRequest request_;
  const std::atomic<bool>& closing_;
  const std::function<void()> on_end_;
  Changes::Subscription subscription_;
  // Where the next batch starts.
  uint64_t sequence_ = 1;
  bool caught_up_ = false;
  bool ended_ = false;
};

}  // namespace bolza::server
