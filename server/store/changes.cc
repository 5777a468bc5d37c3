#include "server/store/changes.h"

#include <utility>

namespace bolza::server {

Changes::Subscription::Subscription(Changes& changes, const std::string& id) : changes_(changes) {
  const std::lock_guard lock(changes_.mutex_);
  entry_ = changes_.subscriptions_.emplace(id, this);
}

Changes::Subscription::~Subscription() {
  const std::lock_guard lock(changes_.mutex_);
  changes_.subscriptions_.erase(entry_);
}

bool Changes::Subscription::Wait(std::chrono::milliseconds timeout) {
  std::unique_lock lock(changes_.mutex_);
  if (timeout.count() > 0) wake_.wait_for(lock, timeout, [this] { return changed_; });
  return std::exchange(changed_, false);
}

void Changes::Announce(const std::string& id) {
  const std::lock_guard lock(mutex_);
  for (auto [entry, end] = subscriptions_.equal_range(id); entry != end; ++entry) {
    entry->second->changed_ = true;
    entry->second->wake_.notify_one();
  }
}

void Changes::AnnounceAll() {
  const std::lock_guard lock(mutex_);
  for (const auto& [id, subscription] : subscriptions_) {
    subscription->changed_ = true;
    subscription->wake_.notify_one();
  }
}

}  // namespace bolza::server
