#include "server/jobs/spare_threads.h"

#include <utility>

namespace bolza::server {

void SpareThreads::Adjust(int change) {
  const std::lock_guard lock(mutex_);
  idle_ += change;
}

bool SpareThreads::Lend(std::function<void()> task) {
  const std::lock_guard lock(mutex_);
  if (lent_ >= idle_) return false;
  if (lent_ == std::ssize(threads_)) {
    threads_.emplace_back([this](const std::stop_token& stop) { Serve(stop); });
  }
  tasks_.push_back(std::move(task));
  ++lent_;
  arrived_.notify_one();
  return true;
}

void SpareThreads::Serve(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  while (arrived_.wait(lock, stop, [this] { return !tasks_.empty(); })) {
    const std::function<void()> task = std::move(tasks_.front());
    tasks_.pop_front();
    lock.unlock();
    task();
    lock.lock();
    --lent_;
  }
}

}  // namespace bolza::server
