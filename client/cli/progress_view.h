// Shows a solve converge, on standard error.
#pragma once

#include <condition_variable>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "bolza/v1/service.pb.h"

namespace bolza::cli {

// A pipe gets a line for each iteration. A terminal gets a table that is redrawn in place, whose
// rows are spread over the whole solve. A thread of its own does the printing, so a solve never
// waits.
class ProgressView {
 public:
  explicit ProgressView(bool quiet);
  // Prints what is left.
  ~ProgressView();

  void Add(const v1::Progress& progress);
  void Add(const v1::JobEvent& event);

 private:
  void Queue(v1::JobEvent event);
  void Print();
  void PrintLines(const std::vector<v1::JobEvent>& events);
  void Remember(const v1::Progress& progress);
  void DrawTable();

  const bool quiet_;
  const bool live_;
  std::mutex mutex_;
  std::condition_variable_any wake_;
  std::vector<v1::JobEvent> pending_;

  // Only the printing thread uses these.
  bool needs_header_ = true;
  // Every `stride_`-th iteration of this attempt.
  std::vector<std::string> history_;
  size_t stride_ = 1;
  size_t count_ = 0;
  v1::Progress latest_;

  std::jthread printer_;
};

}  // namespace bolza::cli
