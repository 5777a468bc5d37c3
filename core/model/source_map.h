// Where each part of a Problem stood in its file.
#pragma once

#include <cstddef>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

namespace bolza {

// Both count from 1, and the column counts characters.
struct SourcePosition {
  int line = 0;
  int column = 0;
};

// A path names a value by the file's keys: "dynamics.v", "states.x.bounds[0]", "constraints[2]",
// "phases.burn.time.final", "solver.degree".
class SourceMap {
 public:
  // Byte offsets into the file's text.
  struct Entry {
    size_t key = 0;
    size_t value = 0;
  };

  SourceMap() = default;
  // `text` is the file's content in UTF-8.
  SourceMap(std::string file, std::string text) : file_(std::move(file)), text_(std::move(text)) {}

  // Once the map is very large, it leaves out the items of lists.
  void Add(std::string path, Entry entry);

  const std::string& file() const { return file_; }
  const std::string& text() const { return text_; }
  bool Has(std::string_view path) const { return entries_.contains(path); }

  // The position of byte `offset` of `value`, which is the text that the Problem has at `path`.
  // A path that the file lacks gives the key of its nearest ancestor.
  std::optional<SourcePosition> FindValue(std::string_view path, std::string_view value = {},
                                          size_t offset = 0) const;
  // The position of the last key of `path`, or else of its nearest ancestor.
  std::optional<SourcePosition> FindKey(std::string_view path) const;
  // The position of a byte of the file's text.
  SourcePosition PositionOf(size_t offset) const;

 private:
  std::string file_;
  std::string text_;
  std::map<std::string, Entry, std::less<>> entries_;
};

}  // namespace bolza
