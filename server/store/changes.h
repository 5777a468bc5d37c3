// Wakes those who wait for a job to change.
#pragma once

#include <chrono>
#include <condition_variable>
#include <map>
#include <mutex>
#include <string>

namespace bolza::server {

// An announcement carries nothing and blocks on nobody: a subscriber reads the store at its own
// pace. In a cluster one may be lost, so subscribers also look by the clock.
class Changes {
 public:
  class Subscription {
   public:
    Subscription(Changes& changes, const std::string& id);
    Subscription(const Subscription&) = delete;
    ~Subscription();

    // Waits up to `timeout`. True if the job has changed since the call before.
    bool Wait(std::chrono::milliseconds timeout);

   private:
    friend class Changes;
    Changes& changes_;
    std::multimap<std::string, Subscription*>::iterator entry_;
    std::condition_variable wake_;
    bool changed_ = false;
  };

  void Announce(const std::string& id);
  void AnnounceAll();

 private:
  std::mutex mutex_;
  std::multimap<std::string, Subscription*> subscriptions_;
};

}  // namespace bolza::server
