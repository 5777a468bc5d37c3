#include "core/model/source_map.h"

#include <algorithm>

namespace bolza {
namespace {

constexpr std::string_view kBlanks = " \t\n\r";

bool IsBlank(char c) { return kBlanks.find(c) != std::string_view::npos; }
bool StartsCharacter(char c) { return (c & 0xC0) != 0x80; }

// One character of a YAML scalar as it is written.
struct Written {
  size_t size;
  bool blank;
};

Written WrittenAt(std::string_view rest, char quote) {
  if (quote == '\'' && rest.starts_with("''")) return {2, false};
  if (quote == '"' && rest.size() > 1 && rest[0] == '\\') {
    const char escape = rest[1];
    const size_t digits = escape == 'x' ? 2 : escape == 'u' ? 4 : escape == 'U' ? 8 : 0;
    return {2 + digits, IsBlank(escape) || escape == 'n' || escape == 't' || escape == 'r'};
  }
  return {1, IsBlank(rest[0]) || !StartsCharacter(rest[0])};
}

// Quoting and folding change only the blanks and escapes of a scalar, so the nth visible character
// of its value is the nth one written.
size_t OffsetInScalar(std::string_view text, size_t at, std::string_view before) {
  while (at < text.size() && (text[at] == '&' || text[at] == '!')) {  // An anchor or a tag.
    at = text.find_first_not_of(kBlanks, text.find_first_of(kBlanks, at));
  }
  if (at >= text.size()) return text.size();
  const char quote = text[at];
  if (quote == '"' || quote == '\'') ++at;
  if (quote == '|' || quote == '>') at = text.find('\n', at);
  auto left = std::count_if(before.begin(), before.end(),
                            [](char c) { return !IsBlank(c) && StartsCharacter(c); });
  while (at < text.size()) {
    const Written written = WrittenAt(text.substr(at), quote);
    if (!written.blank && left-- == 0) break;
    at += written.size;
  }
  return at;
}

}  // namespace

void SourceMap::Add(std::string path, Entry entry) {
  constexpr size_t kVeryLarge = 50'000;
  if (entries_.size() >= kVeryLarge && path.ends_with(']')) return;
  entries_.insert_or_assign(std::move(path), entry);
}

std::optional<SourcePosition> SourceMap::FindValue(std::string_view path, std::string_view value,
                                                   size_t offset) const {
  const auto entry = entries_.find(path);
  if (entry == entries_.end()) return FindKey(path);
  if (value.empty()) return PositionOf(entry->second.value);
  return PositionOf(OffsetInScalar(text_, entry->second.value, value.substr(0, offset)));
}

std::optional<SourcePosition> SourceMap::FindKey(std::string_view path) const {
  while (true) {
    const auto entry = entries_.find(path);
    if (entry != entries_.end()) return PositionOf(entry->second.key);
    const size_t cut = path.find_last_of(".[");
    if (cut == std::string_view::npos) return std::nullopt;
    path = path.substr(0, cut);
    // An option that the file lacks came with the request.
    if (path == "solver" || path == "solver.set" || path == "solver.method_options") {
      return std::nullopt;
    }
  }
}

SourcePosition SourceMap::PositionOf(size_t offset) const {
  const std::string_view before = std::string_view(text_).substr(0, offset);
  const std::string_view line = before.substr(before.rfind('\n') + 1);
  return {1 + static_cast<int>(std::count(before.begin(), before.end(), '\n')),
          1 + static_cast<int>(std::count_if(line.begin(), line.end(), StartsCharacter))};
}

}  // namespace bolza
