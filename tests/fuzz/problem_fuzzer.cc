#include <cstdint>
#include <cstdio>
#include <cstdlib>

#include "tests/fuzz/invariants.h"

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  const std::string breach(bolza::BreachInProblem({reinterpret_cast<const char*>(data), size}));
  if (breach.empty()) return 0;
  std::fprintf(stderr, "Found %s.\n", breach.c_str());
  std::abort();
}
