#include "core/expr/pack.h"

#include <sys/mman.h>

#include <memory>

namespace bolza {

void* AllocatePacks(size_t bytes) {
  void* const block = ::operator new (bytes, std::align_val_t{alignof(Pack)});
#ifdef MADV_HUGEPAGE
  constexpr size_t kHugePage = size_t{2} << 20;
  void* first = block;
  if (std::align(kHugePage, kHugePage, first, bytes) != nullptr)
    madvise(first, bytes - bytes % kHugePage, MADV_HUGEPAGE);
#endif
  return block;
}

}  // namespace bolza
