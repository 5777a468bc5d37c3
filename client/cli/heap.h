#pragma once

namespace bolza::cli {

// In a new process, the page faults of a solve take a fifth of its time. This asks for the
// heap in huge pages, and keeps the allocator from handing it back between meshes.
void PrepareHeap();

}  // namespace bolza::cli
