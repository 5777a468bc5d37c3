#include "client/cpp/examples.h"

#include <algorithm>

#include "client/cpp/embedded.h"
#include "core/model/diagnostic.h"
#include "core/model/reader.h"

namespace bolza {
namespace {

constexpr std::string_view kExtension = ".yaml";

std::string_view Stem(std::string_view name) {
  return name.ends_with(kExtension) ? name.substr(0, name.size() - kExtension.size()) : name;
}

}  // namespace

std::vector<Example> AllExamples() {
  std::vector<Example> examples;
  for (const EmbeddedFile& embedded : ExampleFiles()) {
    v1::ProblemFile file;
    file.set_content(std::string(embedded.content));
    const absl::StatusOr<ParsedProblem> parsed = ReadProblem(file);
    examples.push_back({std::string(Stem(embedded.name)),
                        parsed.ok() ? parsed->problem.description() : "", file.content()});
  }
  std::sort(examples.begin(), examples.end(),
            [](const Example& a, const Example& b) { return a.name < b.name; });
  return examples;
}

absl::StatusOr<std::string> ExampleText(const std::string& name) {
  std::vector<std::string_view> names;
  for (const EmbeddedFile& file : ExampleFiles()) {
    if (Stem(file.name) == Stem(name)) return std::string(file.content);
    names.push_back(Stem(file.name));
  }
  const std::string nearest(NearestWord(Stem(name), names));
  return absl::NotFoundError("there is no example '" + name + "'" +
                             (nearest.empty() ? "" : "; did you mean '" + nearest + "'?"));
}

}  // namespace bolza
