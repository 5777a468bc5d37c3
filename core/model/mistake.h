// How this folder reports bad input to itself. A Mistake is thrown where it is found, and becomes a
// status in ReadProblem or Compile: no exception leaves the folder.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "core/model/source_map.h"

namespace bolza {

namespace v1 {
class Diagnostic;
}

// A place in a Problem, kept in pieces because most places are never spelled out:
// phases.PHASE.SECTION.NAME[item].KEY[row][column], less what is empty.
struct Site {
  std::string_view phase;
  std::string_view section;
  std::string_view name;
  int item = -1;
  std::string_view key;
  int row = -1;
  int column = -1;

  Site Key(std::string_view new_key) const { return {phase, section, name, item, new_key}; }
  Site Index(int index) const {
    return {phase, section, name, item, key, row < 0 ? index : row, row < 0 ? -1 : index};
  }
  std::string Path() const;
};

// An expression of a Problem, with its place.
struct Text {
  std::string_view text;
  Site site;
};

struct Mistake {
  std::string message;
  std::string text;
  std::string suggestion;
  std::string path;
  bool at_key = false;  // Else it is at byte `offset` of `value`, the text at `path`.
  std::string value;
  size_t offset = 0;
  std::optional<size_t> file_offset;  // If known, the mistake is at this byte of the file.
  std::optional<SourceMap> file;      // If the file is not the problem's own.
};

// `source` may be null.
v1::Diagnostic Describe(const Mistake& mistake, const SourceMap* source);

// A mistake in the key that names `site`.
[[noreturn]] void FailAt(const Site& site, std::string message, std::string_view suggestion = {});
// A mistake in a whole expression.
[[noreturn]] void FailIn(const Text& text, std::string message, std::string_view suggestion = {});
// A mistake in `part`, which is a view into the expression.
[[noreturn]] void FailIn(const Text& text, std::string_view part, std::string message,
                         std::string_view suggestion);
// A mistake at a byte of the file that is being read.
[[noreturn]] void FailInFile(size_t offset, std::string message, std::string_view text = {},
                             std::string_view suggestion = {});

// Fails if `count` passes `limit`.
void CheckLimit(const Site& site, size_t count, size_t limit, std::string_view what);

}  // namespace bolza
