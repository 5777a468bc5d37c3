#include "core/model/diagnostic.h"

#include <algorithm>
#include <vector>

#include "absl/strings/cord.h"
#include "core/expr/lexer.h"
#include "core/model/mistake.h"
#include "core/model/text.h"

namespace bolza {
namespace {

constexpr char kPayloadType[] = "type.googleapis.com/bolza.v1.Diagnostic";

// Makes capitals small, and gives one form to the Greek letters that have two.
char32_t Folded(char32_t c) {
  constexpr std::u32string_view kVariants = U"\u00B5ϕϑϵϱ\u2126";
  constexpr std::u32string_view kUsual = U"\u03BCφθερω";
  if (const size_t i = kVariants.find(c); i != std::u32string_view::npos) return kUsual[i];
  return (c >= 'A' && c <= 'Z') || (c >= U'Α' && c <= U'Ω') ? c + 32 : c;
}

std::u32string Characters(std::string_view text) {
  std::u32string out;
  while (!text.empty()) {
    const Character c = FirstCharacter(text);
    out += c.code;
    text.remove_prefix(std::max(c.size, 1U));
  }
  return out;
}

// The edit distance with transpositions, in half edits: a change of case costs one. It gives
// up at `limit`.
int Distance(std::u32string_view a, std::u32string_view b, int limit) {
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
    if (*std::min_element(row.begin(), row.end()) >= limit) return limit;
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
  constexpr size_t kLongestWord = 64;
  if (word.size() > kLongestWord) return {};
  const std::u32string typed = Characters(word);
  // One letter is as near to any other, so there only the case may differ.
  const int allowed = typed.size() < 2 ? 1 : typed.size() < 5 ? 2 : typed.size() < 9 ? 4 : 6;
  std::string_view best;
  int least = allowed + 1;
  for (const std::string_view candidate : candidates) {
    if (candidate.size() > kLongestWord) continue;
    const std::u32string known = Characters(candidate);
    const size_t gap = std::max(typed.size(), known.size()) - std::min(typed.size(), known.size());
    if (candidate == word || 2 * gap >= least) continue;
    const bool same_letters =
        std::equal(typed.begin(), typed.end(), known.begin(), known.end(),
                   [](char32_t a, char32_t b) { return Folded(a) == Folded(b); });
    const int distance = same_letters ? 1 : Distance(typed, known, least);
    if (distance < least) {
      least = distance;
      best = candidate;
    }
  }
  return best;
}

}  // namespace bolza
