#include "client/cli/heap.h"

#include <cstdint>
#include <cstdlib>
#include <fstream>

#if defined(__GLIBC__)
#include <malloc.h>
#include <sys/mman.h>
#include <sys/resource.h>

namespace bolza::cli {
namespace {

constexpr size_t kHugePage = size_t{2} << 20;

// Whether address space costs nothing until it is used.
bool IsSpaceFree() {
  for (const int resource : {RLIMIT_AS, RLIMIT_DATA}) {
    rlimit limit{};
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur != RLIM_INFINITY) return false;
  }
  constexpr char kStrictAccounting = '2';
  return std::ifstream("/proc/sys/vm/overcommit_memory").get() != kStrictAccounting;
}

// One block grows the heap. It then gives back all but what lies before the first huge page, and
// keeps that from being used.
void* Reserve(size_t bytes) {
  char* block = static_cast<char*>(malloc(bytes));
  if (block == nullptr) return nullptr;
  const size_t before = kHugePage - reinterpret_cast<uintptr_t>(block) % kHugePage;
  madvise(block + before, bytes - kHugePage, MADV_HUGEPAGE);
  void* shrunk = realloc(block, before);
  return shrunk != nullptr ? shrunk : block;
}

}  // namespace

void PrepareHeap() {
  static void* filler = nullptr;
  if (filler != nullptr) return;
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, -1);
  if (IsSpaceFree()) filler = Reserve(1024 * kHugePage);
  if (filler == nullptr) filler = Reserve(16 * kHugePage);
}

}  // namespace bolza::cli
#else
void bolza::cli::PrepareHeap() {}
#endif
