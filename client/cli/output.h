// Delivers a solution as the user asked.
#pragma once

#include "absl/status/status.h"
#include "client/cli/arguments.h"
#include "client/cpp/report.h"

namespace bolza::cli {

// Finds, before any work is done, what would keep it from being delivered. It changes no file.
absl::Status CheckOutput(const OutputArguments& output);

// Prints the summary or the JSON, writes the files, and gives the exit status.
int Deliver(const v1::Solution& solution, const OutputArguments& output,
            const ReportContext& context);

absl::Status CheckWritable(const std::string& path);
absl::Status WriteFile(const std::string& path, const std::string& content);

}  // namespace bolza::cli
