// The only code of the core that opens files.
#include <cerrno>
#include <cstdio>
#include <memory>
#include <system_error>

#include "core/model/diagnostic.h"
#include "core/model/limits.h"
#include "core/model/mistake.h"
#include "core/model/reader.h"
#include "core/model/table_file.h"
#include "core/model/text.h"
#include "core/model/yaml_tree.h"

namespace bolza {
namespace {

// Stops soon after `limit` bytes, which is enough for the reader to refuse the file.
std::error_code ReadFile(const std::string& path, size_t limit, std::string& content) {
  const std::unique_ptr<std::FILE, int (*)(std::FILE*)> file(std::fopen(path.c_str(), "rb"),
                                                             std::fclose);
  if (file == nullptr) return {errno, std::generic_category()};
  char block[4096];
  while (content.size() <= limit) {
    const size_t size = std::fread(block, 1, sizeof block, file.get());
    if (std::ferror(file.get()) != 0) return {errno, std::generic_category()};
    if (size == 0) break;
    content.append(block, size);
  }
  return {};
}

std::vector<std::string> TableFileNames(const std::string& content) {
  std::vector<std::string> names;
  if (content.size() > kMaxFileBytes) return names;
  try {
    const YamlTree tree(DecodeFile(content));
    const YamlNode* tables = tree.root().Find("tables");
    if (tables == nullptr) return names;
    for (const YamlNode::Entry& table : tables->entries) {
      if (const YamlNode* name = table.value->Find("file")) names.emplace_back(Trimmed(name->text));
    }
  } catch (const Mistake&) {
    // ReadProblem reports it.
  }
  return names;
}

}  // namespace

absl::StatusOr<v1::ProblemFile> LoadProblemFile(const std::string& path) {
  v1::ProblemFile file;
  file.set_name(ValidUtf8(path));
  if (const std::error_code error = ReadFile(path, kMaxFileBytes, *file.mutable_content())) {
    const SourceMap source(file.name(), "");
    return ErrorAt(&source, "", "cannot read the file: " + error.message());
  }
  const std::string folder = path.substr(0, path.rfind('/') + 1);
  size_t bytes = 0;
  for (const std::string& name : TableFileNames(file.content())) {
    if (bytes > kMaxTableFileBytes) break;
    if (!IsBesideProblem(name) || file.table_files().contains(name)) continue;
    // ReadProblem reports a file that is missing, at the line that names it.
    std::string content;
    if (ReadFile(folder + name, kMaxTableFileBytes - bytes, content)) continue;
    bytes += content.size();
    (*file.mutable_table_files())[name] = std::move(content);
  }
  return file;
}

}  // namespace bolza
