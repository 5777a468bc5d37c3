#include "server/store/fair_queue.h"

#include <algorithm>

namespace bolza::server {

void FairQueue::Push(const std::string& owner, const std::string& id) {
  {
    const std::lock_guard lock(mutex_);
    lanes_[owner].ids.push_back(id);
    ++size_;
  }
  filled_.notify_one();
}

void FairQueue::Remove(const std::string& owner, const std::string& id) {
  const std::lock_guard lock(mutex_);
  size_ -= static_cast<int>(std::erase(lanes_[owner].ids, id));
}

std::optional<Ticket> FairQueue::Take(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  filled_.wait(lock, stop, [this] { return size_ > 0; });
  if (stop.stop_requested()) return std::nullopt;
  auto& [owner, lane] =
      *std::min_element(lanes_.begin(), lanes_.end(), [](const auto& a, const auto& b) {
        return std::pair(a.second.ids.empty(), a.second.share) <
               std::pair(b.second.ids.empty(), b.second.share);
      });
  Ticket ticket{.id = std::move(lane.ids.front()), .owner = owner};
  lane.ids.pop_front();
  --size_;
  lane.share = {lane.share.running + 1, ++turns_};
  return ticket;
}

void FairQueue::Settle(const Ticket& ticket, Outcome outcome) {
  const std::lock_guard lock(mutex_);
  Lane& lane = lanes_[ticket.owner];
  --lane.share.running;
  if (outcome != Outcome::kGivenBack) return;
  lane.ids.push_front(ticket.id);
  ++size_;
  filled_.notify_one();
}

int FairQueue::Size() {
  const std::lock_guard lock(mutex_);
  return size_;
}

absl::Status FairQueue::CheckRoomFor(const std::string& owner, const QueueLimits& limits) {
  const std::lock_guard lock(mutex_);
  return CheckRoom(size_, static_cast<int>(lanes_[owner].ids.size()), limits);
}

}  // namespace bolza::server
