// What this server has done since it started, for Prometheus. No label holds users' text.
#pragma once

#include <memory>
#include <string>

#include "absl/status/status.h"
#include "bolza/v1/service.pb.h"

namespace bolza::server {

// Thread-safe.
class Metrics {
 public:
  struct Gauges {
    int queued = 0;
    int running = 0;
    int watchers = 0;
    int threads = 0;
  };

  Metrics();
  ~Metrics();

  void CountSubmission();
  void CountRestart();
  void CountResult(const v1::Job& job);
  // A request that a front answered with an error.
  void CountRefusal(const absl::Status& status);

  // In Prometheus's text format.
  std::string Text(const Gauges& gauges) const;

 private:
  struct Series;
  std::unique_ptr<Series> series_;
};

}  // namespace bolza::server
