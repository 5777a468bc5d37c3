// A method's line to the outside: it reports iterations, and learns when to stop.
#pragma once

#include <chrono>
#include <functional>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "core/linalg/workers.h"
#include "core/methods/settings.h"
#include "core/transcription/trajectory.h"

namespace bolza {

struct Quantity {
  std::string_view name;  // A literal.
  double value;
};

struct Iteration {
  enum class Stage { kOptimizing, kRestoring, kVerifying, kSharpening };

  Stage stage = Stage::kOptimizing;
  double objective = 0;  // The model's, unscaled.
  double infeasibility = 0;
  double optimality_error = 0;
  double step = 0;  // 0 at a starting point, which counts as no iteration.
  int intervals = 0;
  std::span<const Quantity> quantities;
};

class Monitor {
 public:
  using Clock = std::chrono::steady_clock;
  // Makes the current trajectory. It is called only when somebody wants to see it.
  using Snapshot = absl::FunctionRef<Trajectory()>;
  using Listener = std::function<void(const Monitor&, const Iteration&, Snapshot)>;
  enum class Stop { kNone, kCancelled, kTimeLimit, kIterationLimit };

  explicit Monitor(const Settings& settings, Listener listener = nullptr,
                   std::stop_token token = {}, Workers::Lender lender = nullptr,
                   Clock::time_point start = Clock::now());
  Monitor(const Monitor&) = delete;
  Monitor& operator=(const Monitor&) = delete;

  // Names the method that runs from now on. `method` is a literal.
  void Enter(std::string_view method);
  // Passes an iteration on. Returns false if the method must stop.
  bool Report(const Iteration& iteration, Snapshot snapshot);
  // Whether the job is cancelled or out of time. It is cheap enough for inner loops.
  bool ShouldStop();

  const Workers& workers() const { return workers_; }
  Stop stop() const { return stop_; }
  int iterations() const { return iterations_; }
  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }
  std::string_view method() const { return method_; }
  // Each method that has run, once, in order.
  const std::vector<std::string_view>& methods() const { return methods_; }

 private:
  Listener listener_;
  std::stop_token token_;
  Clock::time_point start_;
  double time_limit_;
  int max_iterations_;
  Workers workers_;
  Stop stop_ = Stop::kNone;
  int iterations_ = 0;
  std::string_view method_;
  std::vector<std::string_view> methods_;
};

}  // namespace bolza
