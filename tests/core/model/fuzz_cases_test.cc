#include <gtest/gtest.h>

#include <filesystem>
#include <fstream>
#include <iterator>

#include "tests/fuzz/invariants.h"

namespace bolza {
namespace {

TEST(FuzzCases, KeepTheInvariants) {
  for (const char* folder : {BOLZA_SOURCE_DIR "/tests/fuzz/cases", BOLZA_SOURCE_DIR "/examples"}) {
    for (const std::filesystem::path& path : std::filesystem::directory_iterator(folder)) {
      std::ifstream file(path, std::ios::binary);
      const std::string input(std::istreambuf_iterator<char>(file), {});
      EXPECT_EQ(BreachInProblem(input), "") << path;
      EXPECT_EQ(BreachInExpression(input), "") << path;
    }
  }
}

}  // namespace
}  // namespace bolza
