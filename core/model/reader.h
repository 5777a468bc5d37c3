// Reads problem files: see docs/problem-format.md.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "bolza/v1/problem.pb.h"
#include "core/model/source_map.h"

namespace bolza {

struct ParsedProblem {
  v1::Problem problem;
  SourceMap source;
};

// Reads the text and inlines its table files. It checks the file's shape, and leaves names and
// expressions to Compile. It never touches the file system. A mistake is InvalidArgument and
// carries a v1::Diagnostic.
absl::StatusOr<ParsedProblem> ReadProblem(const v1::ProblemFile& file);

// For clients only: loads the file at `path` and the table files that it names beside it. A file
// that cannot be read is InvalidArgument; mistakes in the text are left for ReadProblem.
absl::StatusOr<v1::ProblemFile> LoadProblemFile(const std::string& path);

}  // namespace bolza
