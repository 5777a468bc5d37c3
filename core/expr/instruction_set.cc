#include "core/expr/instruction_set.h"

namespace bolza {

std::atomic<InstructionSet> chosen_instruction_set = InstructionSets().front();

// The features are those that Highway's targets AVX2 and AVX3 let the compiler use.
std::vector<InstructionSet> InstructionSets() {
  std::vector<InstructionSet> sets = {InstructionSet::kBaseline};
#if defined(__x86_64__)
  __builtin_cpu_init();
  if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma") ||
      !__builtin_cpu_supports("bmi") || !__builtin_cpu_supports("bmi2")) {
    return sets;
  }
  sets.insert(sets.begin(), InstructionSet::kAvx2);
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512vl") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw")) {
    sets.insert(sets.begin(), InstructionSet::kAvx512);
  }
#endif
  return sets;
}

std::string NameOf(InstructionSet set) {
  return set == InstructionSet::kAvx512 ? "AVX-512"
         : set == InstructionSet::kAvx2 ? "AVX2"
                                        : "baseline";
}

ScopedInstructionSet::ScopedInstructionSet(InstructionSet set)
    : before_(chosen_instruction_set.exchange(set)) {}

ScopedInstructionSet::~ScopedInstructionSet() { chosen_instruction_set = before_; }

}  // namespace bolza
