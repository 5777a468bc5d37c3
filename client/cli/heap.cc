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
  // One block grows the heap. It then gives back all but what lies before the first huge page, and
  // keeps that from being used.
  constexpr size_t kBlock = kPrepared - kHugePage;
  static void* filler = nullptr;
  if (filler != nullptr || (filler = malloc(kBlock)) == nullptr) return;
  const size_t before = kHugePage - reinterpret_cast<uintptr_t>(filler) % kHugePage;
  madvise(static_cast<char*>(filler) + before, kBlock - kHugePage, MADV_HUGEPAGE);
  if (void* shrunk = realloc(filler, before)) filler = shrunk;
#endif
}

}  // namespace bolza::cli
