#include "server/jobs/metrics.h"

#include <unistd.h>

#include <fstream>

#include "absl/strings/ascii.h"
#include "absl/strings/strip.h"
#include "prometheus/counter.h"
#include "prometheus/gauge.h"
#include "prometheus/histogram.h"
#include "prometheus/registry.h"
#include "prometheus/text_serializer.h"
#include "server/store/store.h"

namespace bolza::server {
namespace {

using Counters = prometheus::Family<prometheus::Counter>;

double ResidentBytes() {
  double size = 0;
  double resident = 0;
  std::ifstream("/proc/self/statm") >> size >> resident;
  return resident * static_cast<double>(sysconf(_SC_PAGESIZE));
}

double Seconds(const google::protobuf::Timestamp& from, const google::protobuf::Timestamp& to) {
  return 1e-6 * static_cast<double>(Micros(to) - Micros(from));
}

}  // namespace

struct Metrics::Series {
  Counters& AddCounters(const char* name, const char* help) {
    return prometheus::BuildCounter().Name(name).Help(help).Register(registry);
  }
  prometheus::Gauge& AddGauge(const char* name, const char* help) {
    return prometheus::BuildGauge().Name(name).Help(help).Register(registry).Add({});
  }
  prometheus::Histogram& AddDurations(const char* name, const char* help) {
    const prometheus::Histogram::BucketBoundaries bounds = {0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1,
                                                            3,     10,    30,   100,  300, 1000};
    return prometheus::BuildHistogram().Name(name).Help(help).Register(registry).Add({}, bounds);
  }

  prometheus::Registry registry;
  prometheus::Counter& submissions =
      AddCounters("bolza_jobs_submitted_total", "Jobs accepted.").Add({});
  prometheus::Counter& restarts =
      AddCounters("bolza_jobs_recovered_total", "Jobs taken over from a server that died.").Add({});
  Counters& results = AddCounters("bolza_jobs_finished_total", "Jobs done, by verdict.");
  Counters& refusals = AddCounters("bolza_requests_refused_total", "Errors sent, by gRPC code.");
  prometheus::Histogram& waits =
      AddDurations("bolza_job_wait_seconds", "Time from submission to the last attempt.");
  prometheus::Histogram& runs = AddDurations("bolza_job_run_seconds", "Time of the last attempt.");
  prometheus::Gauge& queued = AddGauge("bolza_jobs_queued", "Jobs that wait, in the whole store.");
  prometheus::Gauge& running = AddGauge("bolza_jobs_running", "Jobs that this server is running.");
  prometheus::Gauge& watchers = AddGauge("bolza_watchers", "Open watches.");
  prometheus::Gauge& threads = AddGauge("bolza_threads", "Jobs that can run at once.");
  prometheus::Gauge& memory = AddGauge("process_resident_memory_bytes", "Resident memory.");
};

Metrics::Metrics() : series_(std::make_unique<Series>()) {}
Metrics::~Metrics() = default;

void Metrics::CountSubmission() { series_->submissions.Increment(); }
void Metrics::CountRestart() { series_->restarts.Increment(); }

void Metrics::CountResult(const v1::Job& job) {
  const std::string verdict =
      absl::AsciiStrToLower(absl::StripPrefix(v1::Solution::Status_Name(job.status()), "STATUS_"));
  series_->results.Add({{"status", verdict}}).Increment();
  if (!job.has_start_time()) return;
  series_->waits.Observe(Seconds(job.submit_time(), job.start_time()));
  series_->runs.Observe(Seconds(job.start_time(), job.finish_time()));
}

void Metrics::CountRefusal(const absl::Status& status) {
  const std::string code = absl::AsciiStrToLower(absl::StatusCodeToString(status.code()));
  series_->refusals.Add({{"code", code}}).Increment();
}

std::string Metrics::Text(const Gauges& gauges) const {
  series_->queued.Set(gauges.queued);
  series_->running.Set(gauges.running);
  series_->watchers.Set(gauges.watchers);
  series_->threads.Set(gauges.threads);
  series_->memory.Set(ResidentBytes());
  return prometheus::TextSerializer().Serialize(series_->registry.Collect());
}

}  // namespace bolza::server
