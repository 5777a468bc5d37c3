// The queue of a single server.
#pragma once

#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>

#include "server/store/store.h"

namespace bolza::server {

// First come, first served for one owner, and by Share between owners. Thread-safe.
class FairQueue {
 public:
  void Push(const std::string& owner, const std::string& id);
  // Removes the job if it still waits.
  void Remove(const std::string& owner, const std::string& id);
  std::optional<Ticket> Take(const std::stop_token& stop);
  void Settle(const Ticket& ticket, Outcome outcome);

  int Size();
  absl::Status CheckRoomFor(const std::string& owner, const QueueLimits& limits);

 private:
  struct Lane {
    std::deque<std::string> ids;
    Share share;
  };

  std::mutex mutex_;
  std::condition_variable_any filled_;
  std::map<std::string, Lane> lanes_;
  int size_ = 0;
  uint64_t turns_ = 0;
};

}  // namespace bolza::server
