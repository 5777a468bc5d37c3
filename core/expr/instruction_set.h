// Picks the instruction set that the vectorised kernels run on.
//
// Highway compiles each kernel for several sets. Its own dispatch is not used, since loading its
// shared library calibrates a timer, which takes longer than a small solve.
#pragma once

#include <atomic>
#include <string>
#include <type_traits>
#include <vector>

// The chosen version of a kernel in bolza::HWY_NAMESPACE, in a file that includes
// hwy/foreach_target.h.
#define BOLZA_DISPATCH(kernel)                                                 \
  ::bolza::ChooseKernel(&HWY_STATIC_DISPATCH(kernel), HWY_CHOOSE_AVX2(kernel), \
                        HWY_CHOOSE_AVX3(kernel))

namespace bolza {

// The baseline is what the compiler may use everywhere: NEON on ARM, and else plain scalars.
enum class InstructionSet { kBaseline, kAvx2, kAvx512 };

// Those that this processor has, the best one first.
std::vector<InstructionSet> InstructionSets();
std::string NameOf(InstructionSet set);

// The best one, unless a test says otherwise.
extern std::atomic<InstructionSet> chosen_instruction_set;

// Makes all threads use one of InstructionSets() while it lives. For tests.
class ScopedInstructionSet {
 public:
  explicit ScopedInstructionSet(InstructionSet set);
  ~ScopedInstructionSet();
  ScopedInstructionSet(const ScopedInstructionSet&) = delete;
  ScopedInstructionSet& operator=(const ScopedInstructionSet&) = delete;

 private:
  InstructionSet before_;
};

// A version that was not compiled is null.
template <typename Kernel>
Kernel* ChooseKernel(Kernel* baseline, std::type_identity_t<Kernel*> avx2,
                     std::type_identity_t<Kernel*> avx512) {
  const InstructionSet set = chosen_instruction_set.load(std::memory_order_relaxed);
  if (set == InstructionSet::kAvx512 && avx512 != nullptr) return avx512;
  return set != InstructionSet::kBaseline && avx2 != nullptr ? avx2 : baseline;
}

}  // namespace bolza
