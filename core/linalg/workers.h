// Runs the independent blocks of a large job: on borrowed threads if there are any, and with an ear
// for a request to stop.
#pragma once

#include <functional>
#include <utility>

#include "absl/functional/function_ref.h"

namespace bolza {

class Workers {
 public:
  // Starts a task on an idle thread and returns true, or returns false at once.
  using Lender = std::function<bool(std::function<void()>)>;
  static constexpr int kMost = 8;

  Workers() = default;
  // `should_stop` is called on the calling thread only.
  Workers(std::function<bool()> should_stop, Lender lender)
      : should_stop_(std::move(should_stop)), lender_(std::move(lender)) {}

  // Calls job(block, worker) for each block in [begin, end), where `work` is roughly the vector
  // operations of one block. No two calls at the same time share a worker, a number below kMost.
  // Returns false if it stopped early.
  bool ForEach(int begin, int end, double work, absl::FunctionRef<void(int, int)> job) const;

  // Whether ForEach would ask for threads for so much work in all.
  bool Shares(double work) const;
  bool ShouldStop() const { return should_stop_ && should_stop_(); }

 private:
  std::function<bool()> should_stop_;
  Lender lender_;
};

}  // namespace bolza
