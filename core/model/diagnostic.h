// Mistakes in a problem or its options, as statuses that say where and what.
#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "bolza/v1/problem.pb.h"

namespace bolza {

class SourceMap;

// "file:line:column: message; did you mean 'x'?", less the parts that are unknown.
std::string FormatDiagnostic(const v1::Diagnostic& diagnostic);

// An InvalidArgument status whose message is FormatDiagnostic's and whose payload is `diagnostic`.
absl::Status StatusOf(const v1::Diagnostic& diagnostic);

// The payload of a status that StatusOf made.
std::optional<v1::Diagnostic> DiagnosticOf(const absl::Status& status);

// A mistake in the value at `path`, such as "solver.degree". It has a line and a column if `source`
// is not null and has the path.
absl::Status ErrorAt(const SourceMap* source, std::string_view path, std::string_view message,
                     std::string_view text = {}, std::string_view suggestion = {});

// The candidate that `word` is most likely a slip for; empty if none is near.
std::string_view NearestWord(std::string_view word, std::span<const std::string_view> candidates);

}  // namespace bolza
