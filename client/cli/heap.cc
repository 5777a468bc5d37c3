#include "client/cli/heap.h"

#include <cstdint>
#include <cstdlib>

#if defined(__GLIBC__)
#include <malloc.h>
#include <sys/mman.h>
#endif

namespace bolza::cli {

void PrepareHeap() {
#if defined(__GLIBC__)
  constexpr size_t kHugePage = size_t{2} << 20;
  constexpr size_t kPrepared = 16 * kHugePage;  // Only what is used takes memory.
  mallopt(M_MMAP_THRESHOLD, kPrepared);
  mallopt(M_TRIM_THRESHOLD, 2 * kPrepared);
  // What lies before the boundary of a huge page is left aside, for good.
  void* block = nullptr;
  if (posix_memalign(&block, kHugePage, kPrepared - 2 * kHugePage) != 0) return;
  madvise(block, kPrepared - 2 * kHugePage, MADV_HUGEPAGE);
  free(block);
#endif
}

}  // namespace bolza::cli
