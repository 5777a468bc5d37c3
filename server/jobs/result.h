// A job's result: how it enters the record, and how it is read back.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "server/store/store.h"

namespace bolza::server {

// A result that has no trajectory.
v1::Solution Verdict(v1::Solution::Status status, const std::string& message);

// Marks the job as done, with the headlines of `solution`.
void RecordResult(const v1::Solution& solution, Record& record);

// The job as users see it, with its solution if it is done and `with_solution` is set.
absl::StatusOr<v1::Job> LoadJob(Store& store, const Record& record, bool with_solution);

}  // namespace bolza::server
