#include "client/cli/output.h"

#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <fstream>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "client/cli/commands.h"
#include "client/cli/summary.h"
#include "client/cli/terminal.h"
#include "client/cpp/json.h"
#include "client/cpp/trajectory.h"

namespace bolza::cli {
namespace {

absl::Status CannotWrite(const std::string& path, int error) {
  return absl::InvalidArgumentError(
      absl::StrCat("cannot write ", path, ": ", std::generic_category().message(error)));
}

absl::Status WriteCsv(const v1::Solution& solution, const OutputArguments& output) {
  if (solution.phases().empty()) {
    Tell("there is no trajectory to write to " + output.csv);
    return absl::OkStatus();
  }
  const std::string csv = FormatCsv(output.samples > 0 ? SampleEvenly(solution, output.samples)
                                                       : SampleDensely(solution));
  return output.csv == "-" ? WriteOutput(csv) : WriteFile(output.csv, csv);
}

}  // namespace

absl::Status CheckWritable(const std::string& path) {
  std::error_code ignored;
  if (std::filesystem::is_directory(path, ignored)) return CannotWrite(path, EISDIR);
  if (access(path.c_str(), W_OK) == 0) return absl::OkStatus();
  const std::filesystem::path folder = std::filesystem::path(path).parent_path() / ".";
  if (errno == ENOENT && access(folder.c_str(), W_OK) == 0) return absl::OkStatus();
  return CannotWrite(path, errno);
}

absl::Status WriteFile(const std::string& path, const std::string& content) {
  std::ofstream file(path, std::ios::binary);
  if (file << content << std::flush) return absl::OkStatus();
  return CannotWrite(path, errno);
}

absl::Status CheckOutput(const OutputArguments& output) {
  if (output.samples > 0 && output.csv.empty()) {
    return absl::InvalidArgumentError("--samples sets the rows of --csv, which is not given");
  }
  if (output.csv == "-" && output.json) {
    return absl::InvalidArgumentError("--json and --csv - cannot share standard output");
  }
  if (!output.report.empty()) {
    if (output.report == "-" || output.report == output.csv) {
      return absl::InvalidArgumentError("--report needs a file of its own");
    }
    if (absl::Status status = CheckWritable(output.report); !status.ok()) return status;
  }
  return output.csv.empty() || output.csv == "-" ? absl::OkStatus() : CheckWritable(output.csv);
}

int Deliver(const v1::Solution& solution, const OutputArguments& output,
            const ReportContext& context) {
  absl::Status status;
  if (output.json || output.csv == "-") {
    if (!output.quiet) WriteError(FormatVerdict(solution));
    if (output.json) status = WriteOutput(ToJson(solution) + "\n");
  } else {
    status = WriteOutput(FormatSolution(solution));
  }
  if (!output.csv.empty()) status.Update(WriteCsv(solution, output));
  if (!output.report.empty()) {
    status.Update(WriteFile(output.report, FormatReport(solution, context)));
  }
  if (!status.ok()) return Fail(status);
  return solution.status() == v1::Solution::STATUS_OPTIMAL ? kSuccess : kNotOptimal;
}

}  // namespace bolza::cli
