#include "server/jobs/admission.h"

#include <exception>
#include <new>

#include "absl/strings/str_cat.h"
#include "core/model/reader.h"
#include "server/text.h"

namespace bolza::server {
namespace {

absl::StatusOr<v1::ValidateProblemResponse> Check(const v1::Problem& problem,
                                                  const SourceMap* source, v1::SolveOptions options,
                                                  const Engine& engine, const Limits& limits) {
  if (absl::Status status = CheckTimeLimit(problem, options, limits); !status.ok()) return status;
  ImposeLimits(problem, limits, options);
  absl::StatusOr<v1::ProblemSummary> summary = engine.validate(problem, options, source);
  if (absl::IsResourceExhausted(summary.status())) {
    return absl::ResourceExhaustedError(
        absl::StrCat(summary.status().message(), " (this server gives a job ",
                     FormatBytes(limits.memory_bytes), ": --max-memory)"));
  }
  if (!summary.ok()) return summary.status();
  v1::ValidateProblemResponse response;
  *response.mutable_summary() = *std::move(summary);
  return response;
}

}  // namespace

absl::StatusOr<v1::ValidateProblemResponse> Admit(const v1::Problem* problem,
                                                  const v1::ProblemFile* file,
                                                  v1::SolveOptions options, const Engine& engine,
                                                  const Limits& limits) try {
  if (problem != nullptr) return Check(*problem, nullptr, std::move(options), engine, limits);
  if (file == nullptr) {
    return absl::InvalidArgumentError("the request has neither a `problem` nor a `file`");
  }
  absl::StatusOr<ParsedProblem> parsed = ReadProblem(*file);
  if (!parsed.ok()) return parsed.status();
  auto response = Check(parsed->problem, &parsed->source, std::move(options), engine, limits);
  if (response.ok()) *response->mutable_problem() = std::move(parsed->problem);
  return response;
} catch (const std::bad_alloc&) {
  return absl::ResourceExhaustedError("the server ran out of memory while it read the problem");
} catch (const std::exception& error) {
  return absl::InternalError(absl::StrCat("the problem could not be checked: ", error.what()));
}

}  // namespace bolza::server
