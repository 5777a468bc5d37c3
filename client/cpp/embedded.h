// Files that are compiled into the programs, by embed.cmake.
#pragma once

#include <optional>
#include <span>
#include <string_view>

namespace bolza {

struct EmbeddedFile {
  // Without its folder.
  std::string_view name;
  std::string_view content;
};

// examples/*.yaml.
std::span<const EmbeddedFile> ExampleFiles();
// Chart.js, and what the report and the dashboard share.
std::span<const EmbeddedFile> PageFiles();
// The schema and the completion script. Only `bolza` has them.
std::span<const EmbeddedFile> CommandFiles();
// Only the server has them.
std::span<const EmbeddedFile> DashboardFiles();

inline std::optional<std::string_view> FindFile(std::span<const EmbeddedFile> files,
                                                std::string_view name) {
  for (const EmbeddedFile& file : files) {
    if (file.name == name) return file.content;
  }
  return std::nullopt;
}

}  // namespace bolza
