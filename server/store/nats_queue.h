// The queue of a cluster: a JetStream work queue with a consumer for each owner. A message stays
// until its job is done, and NATS hands it out again if its holder stops renewing the lease.
#pragma once

#include <condition_variable>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <thread>
#include <vector>

#include "server/store/nats_connection.h"
#include "server/store/nats_index.h"
#include "server/store/store.h"

namespace bolza::server {

// Thread-safe.
class NatsQueue {
 public:
  NatsQueue(NatsConnection& connection, NatsIndex& index, const NatsOptions& options);

  absl::Status Open(int replicas);

  // Safe to repeat.
  absl::Status Push(const Record& record);
  std::optional<Ticket> Take(const std::stop_token& stop);
  void Settle(const Ticket& ticket, Outcome outcome);
  // Says that there may be a job to take.
  void Wake();
  // Queues each unfinished job that has no message, as when its server died while it accepted it.
  void Repair(const std::stop_token& stop);

 private:
  std::string SubjectOf(const Record& record) const;
  std::vector<std::string> OwnersInTurn();
  std::optional<Ticket> Pull(const std::string& owner);
  bool Holds(const std::string& key);
  bool HolderAnswers(const std::string& key);
  void KeepLeases(const std::stop_token& stop, const NatsListener& questions);

  NatsConnection& connection_;
  NatsIndex& index_;
  const std::string stream_;
  const std::string prefix_;
  const std::string holder_subject_;
  const double lease_seconds_;

  // One thread at a time asks NATS for work, and it alone uses `consumers_`.
  bool pulling_ = false;
  std::set<std::string> consumers_;

  std::mutex mutex_;
  std::condition_variable_any turn_;
  std::condition_variable_any wake_;
  bool woken_ = false;
  // Only of the jobs that this server holds.
  std::map<std::string, Share> shares_;
  uint64_t turns_ = 0;
  // Their handles, by key.
  std::map<std::string, std::string> held_;

  std::jthread keeper_;
};

}  // namespace bolza::server
