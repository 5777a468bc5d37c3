#include "core/model/diagnostic.h"

#include <algorithm>
#include <vector>

#include "absl/strings/cord.h"
#include "core/model/limits.h"
#include "core/model/mistake.h"
#include "core/model/text.h"

namespace bolza {
namespace {

constexpr char kPayloadType[] = "type.googleapis.com/bolza.v1.Diagnostic";

char Folded(char c) { return c >= 'A' && c <= 'Z' ? static_cast<char>(c + 'a' - 'A') : c; }

// The edit distance with transpositions, in half edits: a change of case costs one.
int Distance(std::string_view a, std::string_view b) {
  std::vector<int> older(b.size() + 1);
  std::vector<int> old(b.size() + 1);
  std::vector<int> row(b.size() + 1);
  for (size_t j = 0; j <= b.size(); ++j) row[j] = 2 * static_cast<int>(j);
  for (size_t i = 1; i <= a.size(); ++i) {
    older.swap(old);
    old.swap(row);
    row[0] = 2 * static_cast<int>(i);
    for (size_t j = 1; j <= b.size(); ++j) {
      const int change = a[i - 1] == b[j - 1] ? 0 : Folded(a[i - 1]) == Folded(b[j - 1]) ? 1 : 2;
      row[j] = std::min({old[j] + 2, row[j - 1] + 2, old[j - 1] + change});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        row[j] = std::min(row[j], older[j - 2] + 2);
      }
    }
  }
  return row.back();
}

}  // namespace

std::string FormatDiagnostic(const v1::Diagnostic& diagnostic) {
  std::string out;
  if (diagnostic.line() > 0) {
    out = Cat(diagnostic.file(), diagnostic.file().empty() ? "" : ":", diagnostic.line(), ":",
              diagnostic.column(), ": ");
  } else {
    if (!diagnostic.file().empty()) out += Cat(diagnostic.file(), ": ");
    if (!diagnostic.path().empty()) out += Cat(diagnostic.path(), ": ");
  }
  out += diagnostic.message();
  if (!diagnostic.suggestion().empty()) {
    out += Cat("; did you mean '", diagnostic.suggestion(), "'?");
  }
  return out;
}

absl::Status StatusOf(const v1::Diagnostic& diagnostic) {
  absl::Status status = absl::InvalidArgumentError(FormatDiagnostic(diagnostic));
  status.SetPayload(kPayloadType, absl::Cord(diagnostic.SerializeAsString()));
  return status;
}

std::optional<v1::Diagnostic> DiagnosticOf(const absl::Status& status) {
  const auto payload = status.GetPayload(kPayloadType);
  v1::Diagnostic diagnostic;
  if (!payload || !diagnostic.ParseFromString(std::string(*payload))) return std::nullopt;
  return diagnostic;
}

absl::Status ErrorAt(const SourceMap* source, std::string_view path, std::string_view message,
                     std::string_view text, std::string_view suggestion) {
  return StatusOf(Describe({.message = std::string(message),
                            .text = std::string(text),
                            .suggestion = std::string(suggestion),
                            .path = std::string(path)},
                           source));
}

std::string_view NearestWord(std::string_view word, std::span<const std::string_view> candidates) {
  if (word.size() > kMaxNameBytes) return {};
  // One letter is as near to any other, so there only the case may differ.
  const int allowed = word.size() < 2 ? 1 : word.size() < 5 ? 2 : word.size() < 9 ? 4 : 6;
  std::string_view best;
  int least = allowed + 1;
  for (const std::string_view candidate : candidates) {
    const size_t gap =
        std::max(word.size(), candidate.size()) - std::min(word.size(), candidate.size());
    if (candidate == word || 2 * gap >= least) continue;
    const bool same_letters =
        std::equal(word.begin(), word.end(), candidate.begin(), candidate.end(),
                   [](char a, char b) { return Folded(a) == Folded(b); });
    const int distance = same_letters ? 1 : Distance(word, candidate);
    if (distance < least) {
      least = distance;
      best = candidate;
    }
  }
  return best;
}

}  // namespace bolza
