#include "server/jobs/result.h"

#include "server/text.h"

namespace bolza::server {

v1::Solution Verdict(v1::Solution::Status status, const std::string& message) {
  v1::Solution solution;
  solution.set_status(status);
  solution.set_message(message);
  return solution;
}

void RecordResult(const v1::Solution& solution, Record& record) {
  v1::Job& job = *record.mutable_job();
  job.set_state(v1::Job::STATE_DONE);
  *job.mutable_finish_time() = Now();
  job.set_status(solution.status());
  job.set_message(Abridge(solution.message(), 2000));
  if (!solution.phases().empty()) job.set_objective(solution.objective());
}

absl::StatusOr<v1::Job> LoadJob(Store& store, const Record& record, bool with_solution) {
  v1::Job job = record.job();
  if (!with_solution || !IsDone(record)) return job;
  if (!record.has_solution()) {
    *job.mutable_solution() = Verdict(job.status(), job.message());
    job.mutable_solution()->set_name(job.name());
    return job;
  }
  const absl::StatusOr<std::string> bytes = store.Read(record, SolutionPart(record));
  if (absl::IsNotFound(bytes.status())) return NoSuchJob(job.id());
  if (!bytes.ok()) return bytes.status();
  if (!job.mutable_solution()->ParseFromString(*bytes)) {
    return absl::DataLossError("the stored solution is damaged");
  }
  return job;
}

}  // namespace bolza::server
