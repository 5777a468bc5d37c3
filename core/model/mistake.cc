#include "core/model/mistake.h"

#include <utility>

#include "bolza/v1/problem.pb.h"
#include "core/model/text.h"

namespace bolza {

std::string Site::Path() const {
  std::string path;
  const auto add_key = [&](std::string_view part) {
    if (!part.empty()) path.append(path.empty() ? "" : ".").append(part);
  };
  const auto add_index = [&](int index) {
    if (index >= 0) path.append("[").append(std::to_string(index)).append("]");
  };
  if (!phase.empty()) add_key("phases");
  add_key(phase);
  add_key(section);
  add_key(name);
  add_index(item);
  add_key(key);
  add_index(row);
  add_index(column);
  return path;
}

v1::Diagnostic Describe(const Mistake& mistake, const SourceMap* source) {
  constexpr size_t kLongestMessage = 1000;
  v1::Diagnostic diagnostic;
  diagnostic.set_message(Excerpt(mistake.message, kLongestMessage));
  diagnostic.set_text(Excerpt(mistake.text));
  diagnostic.set_suggestion(Excerpt(mistake.suggestion, kLongestMessage));
  diagnostic.set_path(Excerpt(mistake.path, kLongestMessage));
  if (mistake.file) source = &*mistake.file;
  if (source == nullptr) return diagnostic;
  diagnostic.set_file(Excerpt(source->file(), kLongestMessage));
  const std::optional<SourcePosition> position =
      mistake.file_offset ? source->PositionOf(*mistake.file_offset)
      : mistake.at_key    ? source->FindKey(mistake.path)
                          : source->FindValue(mistake.path, mistake.value, mistake.offset);
  if (position) {
    diagnostic.set_line(position->line);
    diagnostic.set_column(position->column);
  }
  return diagnostic;
}

void FailAt(const Site& site, std::string message, std::string_view suggestion) {
  const std::string_view key = !site.key.empty()    ? site.key
                               : !site.name.empty() ? site.name
                                                    : site.section;
  throw Mistake{.message = std::move(message),
                .text = std::string(key.empty() ? site.phase : key),
                .suggestion = std::string(suggestion),
                .path = site.Path(),
                .at_key = true};
}

void FailIn(const Text& text, std::string message, std::string_view suggestion) {
  FailIn(text, text.text, std::move(message), suggestion);
}

void FailIn(const Text& text, std::string_view part, std::string message,
            std::string_view suggestion) {
  const auto offset = static_cast<size_t>(part.data() - text.text.data());
  if (Trimmed(part).size() < Trimmed(text.text).size()) {
    // Of a long expression, show the stretch around the mistake.
    constexpr size_t kBefore = 40;
    size_t from = offset > kBefore + 10 ? offset - kBefore : 0;
    while (from > 0 && (text.text[from] & 0xC0) == 0x80) --from;
    message += Cat(" (in \"", from > 0 ? "..." : "", Excerpt(text.text.substr(from)), "\")");
  }
  throw Mistake{.message = std::move(message),
                .text = std::string(part),
                .suggestion = std::string(suggestion),
                .path = text.site.Path(),
                .value = std::string(text.text),
                .offset = offset};
}

void FailInFile(size_t offset, std::string message, std::string_view text,
                std::string_view suggestion) {
  throw Mistake{.message = std::move(message),
                .text = std::string(text),
                .suggestion = std::string(suggestion),
                .file_offset = offset};
}

void CheckLimit(const Site& site, size_t count, size_t limit, std::string_view what) {
  if (count > limit) FailAt(site, Cat("there are ", count, " ", what, "; the limit is ", limit));
}

}  // namespace bolza
