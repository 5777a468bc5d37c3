// Ctrl-C as a stop token.
#pragma once

#include <csignal>
#include <stop_token>
#include <thread>

namespace bolza::cli {

// While one exists, the first SIGINT or SIGTERM requests a stop, and the second ends the program.
// Make it before any other thread starts.
class Interrupt {
 public:
  Interrupt();
  ~Interrupt();

  std::stop_token token() const { return source_.get_token(); }

 private:
  sigset_t signals_;
  std::stop_source source_;
  std::jthread listener_;
};

}  // namespace bolza::cli
