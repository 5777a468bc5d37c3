#include "server/jobs/spare_threads.h"

#include <gtest/gtest.h>

#include <latch>

namespace bolza::server {
namespace {

TEST(SpareThreadsTest, LendsOnlyTheCoresOfIdleWorkers) {
  std::latch started(1), release(1), second(1);
  SpareThreads spare(2);
  spare.Occupy();
  spare.Occupy();
  EXPECT_FALSE(spare.Lend([] {}));
  spare.Release();
  ASSERT_TRUE(spare.Lend([&] {
    started.count_down();
    release.wait();
  }));
  started.wait();
  EXPECT_FALSE(spare.Lend([] {}));
  release.count_down();
  while (!spare.Lend([&] { second.count_down(); })) std::this_thread::yield();
  second.wait();
}

}  // namespace
}  // namespace bolza::server
