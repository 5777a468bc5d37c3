#include "core/methods/monitor.h"

#include <algorithm>
#include <limits>
#include <utility>

namespace bolza {

Monitor::Monitor(const Settings& settings, Listener listener, std::stop_token token,
                 Workers::Lender lender, Clock::time_point start)
    : listener_(std::move(listener)),
      token_(std::move(token)),
      start_(start),
      time_limit_(settings.time_limit),
      max_iterations_(settings.max_iterations.value_or(std::numeric_limits<int>::max())),
      workers_([this] { return ShouldStop(); }, std::move(lender)) {}

void Monitor::Enter(std::string_view method) {
  method_ = method;
  if (std::count(methods_.begin(), methods_.end(), method) == 0) methods_.push_back(method);
}

bool Monitor::Report(const Iteration& iteration, Snapshot snapshot) {
  if (iteration.step != 0) ++iterations_;
  if (listener_) listener_(*this, iteration, snapshot);
  if (!ShouldStop() && iterations_ >= max_iterations_) stop_ = Stop::kIterationLimit;
  return stop_ == Stop::kNone;
}

bool Monitor::ShouldStop() {
  if (stop_ == Stop::kNone && token_.stop_requested()) stop_ = Stop::kCancelled;
  if (stop_ == Stop::kNone && time_limit_ < INFINITY && seconds() >= time_limit_) {
    stop_ = Stop::kTimeLimit;
  }
  return stop_ == Stop::kCancelled || stop_ == Stop::kTimeLimit;
}

}  // namespace bolza
