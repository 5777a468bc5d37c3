// Lends the cores of idle workers to a large job. A worker waits for the store, where no task could
// reach it, so threads of this class stand in for it.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace bolza::server {

class SpareThreads {
 public:
  explicit SpareThreads(int workers) : idle_(workers) {}

  // A worker has begun a job, or has ended it. A loan never delays one.
  void Occupy() { Adjust(-1); }
  void Release() { Adjust(1); }

  // Starts `task` and returns true if a worker is idle and its core is not lent already.
  bool Lend(std::function<void()> task);

 private:
  void Adjust(int change);
  void Serve(const std::stop_token& stop);

  std::mutex mutex_;
  std::condition_variable_any arrived_;
  std::deque<std::function<void()>> tasks_;
  int idle_;
  int lent_ = 0;
  std::vector<std::jthread> threads_;  // Started as they are needed.
};

}  // namespace bolza::server
