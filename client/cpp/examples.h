// The problems of examples/, which are built in.
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace bolza {

struct Example {
  // The file's name, without ".yaml".
  std::string name;
  std::string description;
  std::string text;
};

// By name.
std::vector<Example> AllExamples();

// `name` may end in ".yaml". NotFound names the nearest example.
absl::StatusOr<std::string> ExampleText(const std::string& name);

}  // namespace bolza
