// The threads that run jobs.
#pragma once

#include <atomic>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <stop_token>
#include <string>
#include <thread>
#include <vector>

#include "server/jobs/run.h"

namespace bolza::server {

// Each worker takes a job from the store's queue and runs it. One more thread stores the progress
// of all of them, so that no solve ever waits for the store.
class Pool {
 public:
  Pool(Store& store, const Engine& engine, const Limits& limits, Metrics& metrics, int threads);
  ~Pool() { Stop(); }

  // Stops the job at once, if it runs here and is `owner`'s.
  void Cancel(const std::string& owner, const std::string& id);
  // Lets the running jobs finish, and starts no more.
  void StopTaking() { taking_.request_stop(); }
  // Interrupts the running jobs, and waits for the threads.
  void Stop();

  int Running();
  // True once StopTaking has had its effect on every thread.
  bool Finished() const { return working_ == 0; }

 private:
  void Work();
  void Tend(const std::stop_token& stop);

  std::mutex last_attempt_;
  std::stop_source taking_;
  std::stop_source give_up_;
  SpareThreads spare_;
  const RunContext context_;

  std::mutex mutex_;
  std::condition_variable_any runs_changed_;
  std::vector<std::shared_ptr<Run>> runs_;
  bool stopping_ = false;

  std::atomic<int> working_;
  std::vector<std::jthread> workers_;
  std::jthread tender_;
};

}  // namespace bolza::server
