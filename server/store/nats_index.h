// A server's copy of all the records in the bucket, for the questions that NATS cannot answer: who
// has which jobs, and how many wait.
#pragma once

#include <chrono>
#include <deque>
#include <map>
#include <mutex>
#include <string>
#include <unordered_map>
#include <vector>

#include "server/store/nats_connection.h"
#include "server/store/store.h"

namespace bolza::server {

// It follows the bucket's stream by sequence number and keeps no consumer, so the loss of a NATS
// node has nothing of it to break. Thread-safe.
class NatsIndex {
 public:
  struct Load {
    int queued = 0;
    int running = 0;
  };

  NatsIndex(NatsConnection& connection, std::string stream)
      : connection_(connection), stream_(std::move(stream)) {}

  // Reads all that was written before this call.
  absl::Status CatchUp();
  // Takes note of our own write ahead of that.
  void Note(const Record& record);
  // Removes the marks of deleted jobs from the bucket, once every server has had time to see them.
  void PurgeTombstones();

  std::vector<Record> List(const Query& query);
  std::vector<Record> Unfinished();
  bool IsRunning(const std::string& id);
  // By owner, for those who have unfinished jobs.
  std::map<std::string, Load> Loads();

 private:
  struct Tombstone {
    std::string subject;
    uint64_t sequence = 0;
    std::chrono::steady_clock::time_point seen;
  };

  void Apply(const NatsMessage& message);
  void Put(const Record& record);
  void Erase(const std::string& id);
  void Count(const Record& record, int change);

  NatsConnection& connection_;
  const std::string stream_;

  std::mutex mutex_;
  uint64_t sequence_ = 0;
  std::map<Position, Record, std::greater<>> records_;
  std::unordered_map<std::string, Position> positions_;
  std::map<std::string, Load> loads_;
  std::deque<Tombstone> tombstones_;
};

}  // namespace bolza::server
