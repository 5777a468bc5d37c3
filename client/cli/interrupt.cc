#include "client/cli/interrupt.h"

#include <pthread.h>

#include <chrono>
#include <cstdlib>

#include "client/cli/commands.h"

namespace bolza::cli {

Interrupt::Interrupt() {
  sigemptyset(&signals_);
  sigaddset(&signals_, SIGINT);
  sigaddset(&signals_, SIGTERM);
  pthread_sigmask(SIG_BLOCK, &signals_, nullptr);
  listener_ = std::jthread([this](const std::stop_token& leaving) {
    using Clock = std::chrono::steady_clock;
    Clock::time_point first;
    for (int signal = 0; sigwait(&signals_, &signal) == 0 && !leaving.stop_requested();) {
      if (source_.request_stop()) first = Clock::now();
      // `timeout` and the like signal a process and then its group: that is one request.
      if (Clock::now() - first > std::chrono::milliseconds(100)) std::_Exit(kInterrupted);
    }
  });
}

Interrupt::~Interrupt() {
  listener_.request_stop();
  pthread_kill(listener_.native_handle(), SIGINT);
  listener_.join();
  if (!source_.stop_requested()) pthread_sigmask(SIG_UNBLOCK, &signals_, nullptr);
}

}  // namespace bolza::cli
