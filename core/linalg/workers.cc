#include "core/linalg/workers.h"

#include <algorithm>
#include <atomic>
#include <exception>
#include <memory>
#include <mutex>
#include <thread>

namespace bolza {
namespace {

// In vector operations. Waking a thread costs about as much as a tenth of the first.
constexpr double kWorkWorthSharing = 4e5;
constexpr double kWorkOfAChunk = 4e4;

// A borrowed thread may start after the job has ended, so it shares the ownership of this.
struct Queue {
  Queue(int begin, int end, int chunk, absl::FunctionRef<void(int, int)> job)
      : next(begin), end(end), chunk(chunk), job(job) {}

  // Runs one chunk, unless none is left.
  bool RunChunk(int worker) {
    const int first = next.fetch_add(chunk);
    try {
      for (int block = first; block < std::min(first + chunk, end); ++block) job(block, worker);
    } catch (...) {  // Out of memory: the job's own thread reports it.
      const std::lock_guard lock(mutex);
      failure = std::current_exception();
    }
    return first < end;
  }

  std::atomic<int> next;
  std::atomic<int> helping = 0;
  const int end;
  const int chunk;
  const absl::FunctionRef<void(int, int)> job;
  std::mutex mutex;
  std::exception_ptr failure;
};

}  // namespace

bool Workers::Shares(double work) const { return lender_ && work >= kWorkWorthSharing; }

bool Workers::ForEach(int begin, int end, double work,
                      absl::FunctionRef<void(int, int)> job) const {
  const int chunk = static_cast<int>(std::max(1.0, kWorkOfAChunk / std::max(work, 1.0)));
  if (!Shares(work * (end - begin))) {
    for (int block = begin, since = 0; block < end; ++block, ++since) {
      if (since == chunk) {
        if (ShouldStop()) return false;
        since = 0;
      }
      job(block, 0);
    }
    return true;
  }
  const auto queue = std::make_shared<Queue>(begin, end, chunk, job);
  for (int worker = 1; worker < kMost; ++worker) {
    const auto help = [queue, worker] {
      ++queue->helping;
      while (queue->RunChunk(worker)) {
      }
      --queue->helping;
    };
    if (!lender_(help)) break;
  }
  bool stopped = false;
  while (!stopped && queue->RunChunk(0)) stopped = ShouldStop();
  queue->next = end;
  while (queue->helping > 0) std::this_thread::yield();  // For one chunk at most.
  if (queue->failure) std::rethrow_exception(queue->failure);
  return !stopped;
}

}  // namespace bolza
