#include "server/jobs/pool.h"

#include <new>

#include "server/log.h"

namespace bolza::server {
namespace {

constexpr std::chrono::milliseconds kTendingPeriod{20};
// How long an interrupted job has to reach the store.
constexpr std::chrono::seconds kLastWords{3};

}  // namespace

Pool::Pool(Store& store, const Engine& engine, const Limits& limits, Metrics& metrics, int threads)
    : spare_(threads),
      context_{store, engine, limits, metrics, last_attempt_, give_up_.get_token(), spare_},
      working_(threads) {
  for (int i = 0; i < threads; ++i) workers_.emplace_back([this] { Work(); });
  tender_ = std::jthread([this](const std::stop_token& stop) { Tend(stop); });
}

void Pool::Cancel(const std::string& owner, const std::string& id) {
  const std::lock_guard lock(mutex_);
  for (const auto& run : runs_) {
    if (run->ticket().id == id && run->ticket().owner == owner) {
      run->RequestStop(Run::Stop::kCancelled);
    }
  }
}

void Pool::Stop() {
  StopTaking();
  {
    std::unique_lock lock(mutex_);
    stopping_ = true;
    for (const auto& run : runs_) run->RequestStop(Run::Stop::kShutdown);
    runs_changed_.wait_for(lock, kLastWords, [this] { return runs_.empty(); });
  }
  give_up_.request_stop();
  workers_.clear();
  tender_ = {};
}

int Pool::Running() {
  const std::lock_guard lock(mutex_);
  return static_cast<int>(runs_.size());
}

void Pool::Work() {
  while (std::optional<Ticket> ticket = context_.store.Take(taking_.get_token())) {
    const auto run = std::make_shared<Run>(context_, *std::move(ticket));
    {
      const std::lock_guard lock(mutex_);
      if (stopping_) run->RequestStop(Run::Stop::kShutdown);
      runs_.push_back(run);
    }
    runs_changed_.notify_all();
    Outcome outcome = Outcome::kGivenBack;
    spare_.Occupy();
    try {
      outcome = run->Execute();
    } catch (const std::bad_alloc&) {
      LogError("job " + run->ticket().id + " is left: the server ran out of memory");
    }
    spare_.Release();
    context_.store.Settle(run->ticket(), outcome);
    {
      const std::lock_guard lock(mutex_);
      std::erase(runs_, run);
      if (stopping_) runs_changed_.notify_all();
    }
  }
  --working_;
}

void Pool::Tend(const std::stop_token& stop) {
  while (Pause(stop, kTendingPeriod)) {
    std::unique_lock lock(mutex_);
    if (runs_.empty()) {
      runs_changed_.wait(lock, stop, [this] { return !runs_.empty(); });
      continue;
    }
    const std::vector<std::shared_ptr<Run>> runs = runs_;
    lock.unlock();
    for (const auto& run : runs) run->Tend();
  }
}

}  // namespace bolza::server
