// The service itself. The gRPC and HTTP fronts are thin translations of these calls, whose
// requests, answers and errors are those of proto/bolza/v1/service.proto.
#pragma once

#include <atomic>
#include <chrono>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <thread>

#include "absl/status/statusor.h"
#include "bolza/v1/service.pb.h"
#include "server/jobs/engine.h"
#include "server/jobs/limits.h"
#include "server/jobs/metrics.h"
#include "server/jobs/pool.h"
#include "server/jobs/watch.h"
#include "server/store/store.h"

namespace bolza::server {

struct JobOptions {
  int threads = 1;
  Limits limits;
  // A job is deleted this long after it is done. Zero keeps it.
  double retention_seconds = 0;
};

// Thread-safe. `owner` is what Access::Identify gave; another owner's job is NotFound.
class JobManager {
 public:
  // Starts to run the jobs in `store`.
  JobManager(Store& store, Engine engine, const JobOptions& options);

  absl::StatusOr<v1::ValidateProblemResponse> Validate(const v1::ValidateProblemRequest& request);
  absl::StatusOr<v1::Job> Submit(const std::string& owner, const v1::SubmitJobRequest& request);
  absl::StatusOr<v1::Job> Get(const std::string& owner, const v1::GetJobRequest& request);
  absl::StatusOr<std::unique_ptr<Watch>> OpenWatch(const std::string& owner,
                                                   const v1::WatchJobRequest& request);
  absl::StatusOr<v1::Job> Cancel(const std::string& owner, const std::string& id);
  absl::Status Delete(const std::string& owner, const std::string& id);
  absl::StatusOr<v1::ListJobsResponse> List(const std::string& owner,
                                            const v1::ListJobsRequest& request);

  // Refuses new jobs from now on. Queued ones are still started if the store would lose them.
  void BeginDrain();
  // True when a drain has nothing left to wait for.
  bool Drained();
  // Puts the running jobs back in the queue, and tells watchers to go elsewhere.
  void Shutdown();

  // OK if the server takes work.
  absl::Status Health();
  const Limits& limits() const { return options_.limits; }
  Metrics& metrics() { return metrics_; }
  std::string MetricsText();

 private:
  absl::StatusOr<Record> Find(const std::string& owner, const std::string& id);
  absl::Status AdmitWatcher(const std::string& owner);
  void KeepHouse(const std::stop_token& stop);
  void DeleteExpired(const std::stop_token& stop);

  Store& store_;
  const Engine engine_;
  const JobOptions options_;
  Metrics metrics_;
  std::atomic<bool> draining_ = false;
  std::atomic<bool> closing_ = false;

  std::mutex mutex_;
  std::map<std::string, int> watchers_by_owner_;
  int watchers_ = 0;

  Pool pool_;
  std::jthread housekeeper_;
};

}  // namespace bolza::server
