// The commands that print what is built into the program.
#include <algorithm>

#include "client/cli/commands.h"
#include "client/cli/terminal.h"
#include "client/cpp/embedded.h"
#include "client/cpp/examples.h"

namespace bolza::cli {
namespace {

int Print(const std::string& text) {
  const absl::Status status = WriteOutput(text);
  return status.ok() ? kSuccess : Fail(status);
}

std::string ListExamples() {
  const std::vector<Example> examples = AllExamples();
  size_t width = 0;
  for (const Example& example : examples) width = std::max(width, example.name.size());
  std::string text;
  for (const Example& example : examples) {
    const std::string gap(width + 2 - example.name.size(), ' ');
    text += example.name + gap + example.description + "\n";
  }
  return text;
}

}  // namespace

int RunExamples(const Arguments& arguments) {
  if (arguments.example.empty()) return Print(ListExamples());
  const absl::StatusOr<std::string> text = ExampleText(arguments.example);
  return text.ok() ? Print(*text) : Fail(text.status());
}

int RunSchema(const Arguments& /*arguments*/) {
  return Print(std::string(*FindFile(CommandFiles(), "problem.schema.json")));
}

int RunCompletion(const Arguments& /*arguments*/) {
  return Print(std::string(*FindFile(CommandFiles(), "completion.bash")));
}

}  // namespace bolza::cli
