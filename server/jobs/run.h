// One server's turn at one job: claim it, solve it, and record the result or give the job back.
//
// The queue may hand a job out twice, as when its first server was only slow. Exactly one result is
// recorded all the same: a claim writes the run's name into the record, and only the run named
// there can finish the job.
#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>

#include "server/jobs/engine.h"
#include "server/jobs/event_log.h"
#include "server/jobs/limits.h"
#include "server/jobs/metrics.h"
#include "server/jobs/spare_threads.h"
#include "server/store/store.h"

namespace bolza::server {

// A job fails once this many of its runs have ended with the death of their server.
inline constexpr int kMaxLostRuns = 3;

// What all runs of a server share.
struct RunContext {
  Store& store;
  const Engine& engine;
  const Limits& limits;
  Metrics& metrics;
  // Held by a job on its last attempt, so that one which kills the server takes no other with it.
  std::mutex& last_attempt;
  // Requested when the server can wait no longer for a store that fails.
  std::stop_token give_up;
  SpareThreads& spare;
};

class Run {
 public:
  enum class Stop { kNone, kCancelled, kOverdue, kShutdown, kTakenOver };

  Run(const RunContext& context, Ticket ticket);

  // Does the whole turn on the calling thread.
  Outcome Execute();

  // For other threads. The first cause counts.
  void RequestStop(Stop cause);
  // To be called often from another thread: stores progress, and looks for reasons to stop.
  void Tend();

  const Ticket& ticket() const { return ticket_; }

 private:
  using Clock = std::chrono::steady_clock;

  absl::Status TakeTurn();
  absl::Status Claim();
  absl::StatusOr<uint64_t> CloseLostRun();
  absl::StatusOr<v1::Solution> Attempt();
  v1::Solution CallSolver(const v1::SubmitJobRequest& task);
  void ExplainStop(v1::Solution& solution) const;
  absl::Status Finish(v1::Solution solution, bool store_solution);
  absl::Status GiveBack();
  absl::Status LetGo(const std::function<void(Record&)>& change);
  absl::Status Persist(const std::function<absl::Status()>& action);
  void CheckRecord();

  const RunContext context_;
  const Ticket ticket_;
  const std::string name_;
  Record record_;
  bool recovered_ = false;
  std::optional<EventWriter> events_;
  std::stop_source stop_;
  std::atomic<Stop> cause_ = Stop::kNone;

  // Tend works only while this is set, and then reads `events_` and `start_`.
  std::atomic<bool> solving_ = false;
  Clock::time_point start_;
  Changes::Subscription subscription_;
  Clock::time_point last_flush_;
  Clock::time_point last_check_ = Clock::now();
};

}  // namespace bolza::server
