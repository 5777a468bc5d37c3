// The instruction sets that the kernels can use. The best one is chosen when the program runs.
#pragma once

#include <string>
#include <vector>

namespace bolza {

// Those that both this build and this processor have, best first. The last is the scalar path.
std::vector<std::string> InstructionSets();

// Makes the whole process use one of them while it lives. For tests and benchmarks only.
class ScopedInstructionSet {
 public:
  explicit ScopedInstructionSet(const std::string& name);
  ~ScopedInstructionSet();
  ScopedInstructionSet(const ScopedInstructionSet&) = delete;
  ScopedInstructionSet& operator=(const ScopedInstructionSet&) = delete;
};

}  // namespace bolza
