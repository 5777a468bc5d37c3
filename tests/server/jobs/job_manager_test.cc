// The job manager on a store that stalls, fails and loses its answers. What a user can see from
// outside is tested on the real programs, in the Python files of the folder above.
#include "server/jobs/job_manager.h"

#include <gtest/gtest.h>

#include <future>
#include <random>
#include <shared_mutex>

#include "server/log.h"
#include "server/store/sqlite_store.h"
#include "tests/server/fake/fake_engine.h"

namespace bolza::server {
namespace {

using std::chrono::milliseconds;
using std::chrono::seconds;

class FaultyStore final : public Store {
 public:
  // Held to stall every write.
  std::shared_mutex stall;
  // The share of writes that fail. Half of those happen all the same.
  double failure_rate = 0;
  size_t largest_part = SIZE_MAX;

  absl::Status Update(Record& record) override {
    Record copy = record;
    absl::Status status = Meddle(record, [&] { return inner_->Update(copy); });
    if (status.ok()) record = copy;
    return status;
  }
  absl::Status Write(const Record& record, const std::string& part,
                     const std::string& bytes) override {
    if (bytes.size() > largest_part) return absl::OutOfRangeError("too large");
    return Meddle(record, [&] { return inner_->Write(record, part, bytes); });
  }

  absl::StatusOr<Record> Create(const Record& record, const std::string& task,
                                const QueueLimits& limits) override {
    return inner_->Create(record, task, limits);
  }
  absl::StatusOr<Record> Get(const std::string& id) override { return inner_->Get(id); }
  absl::Status Delete(const Record& record) override { return inner_->Delete(record); }
  absl::StatusOr<std::vector<Record>> List(const Query& query) override {
    return inner_->List(query);
  }
  absl::StatusOr<std::string> Read(const Record& record, const std::string& part) override {
    return inner_->Read(record, part);
  }
  std::optional<Ticket> Take(const std::stop_token& stop) override { return inner_->Take(stop); }
  void Settle(const Ticket& ticket, Outcome outcome) override { inner_->Settle(ticket, outcome); }
  int Queued() override { return inner_->Queued(); }
  absl::Status Sync() override { return absl::OkStatus(); }
  absl::Status Health() override { return absl::OkStatus(); }
  bool durable() const override { return true; }

 private:
  absl::Status Meddle(const Record& record, const std::function<absl::Status()>& write) {
    const std::shared_lock not_stalled(stall);
    std::unique_lock lock(mutex_);
    const double draw = std::uniform_real_distribution<>()(random_);
    lock.unlock();
    if (draw < failure_rate / 2) return absl::UnavailableError("the request was lost");
    absl::Status status = write();
    changes().Announce(record.job().id());
    return draw < failure_rate ? absl::UnavailableError("the answer was lost") : status;
  }

  const std::unique_ptr<Store> inner_ = *OpenSqliteStore({});
  std::mutex mutex_;
  std::mt19937 random_{1};
};

class JobManagerTest : public testing::Test {
 protected:
  void SetUp() override { SetLogLevel(LogLevel::kError); }

  static std::string Submit(JobManager& jobs, const std::map<std::string, std::string>& options,
                            int progress_samples = 0) {
    v1::SubmitJobRequest request;
    request.mutable_problem()->set_name("test");
    request.mutable_options()->mutable_method_options()->insert(options.begin(), options.end());
    request.mutable_options()->set_progress_samples(progress_samples);
    return jobs.Submit("", request).value().id();
  }

  // All the job's events, which must be numbered without a gap and end with its result.
  static std::vector<v1::JobEvent> Events(JobManager& jobs, const std::string& id) {
    v1::WatchJobRequest request;
    request.set_id(id);
    const std::unique_ptr<Watch> watch = jobs.OpenWatch("", request).value();
    std::vector<v1::JobEvent> events;
    while (!watch->ended()) {
      const v1::WatchJobResponse response = watch->Next(milliseconds(500)).value();
      events.insert(events.end(), response.events().begin(), response.events().end());
    }
    for (size_t i = 0; i < events.size(); ++i) {
      EXPECT_EQ(events[i].sequence(), i + 1);
      EXPECT_EQ(events[i].has_finished(), i + 1 == events.size());
    }
    return events;
  }

  // The fake, which says when it starts and ends.
  Engine ObservedEngine() {
    Engine engine = FakeEngine();
    engine.solve = [this](const auto&... arguments) {
      started_.set_value();
      auto solution = FakeEngine().solve(arguments...);
      ended_.set_value();
      return solution;
    };
    return engine;
  }

  FaultyStore store_;
  std::promise<void> started_;
  std::promise<void> ended_;
};

TEST_F(JobManagerTest, LostRequestsAndAnswersCauseNoSecondAttemptGapOrRepeat) {
  store_.failure_rate = 0.3;
  JobManager jobs(store_, FakeEngine(), {.threads = 8});
  std::vector<std::string> ids;
  for (int i = 0; i < 40; ++i) ids.push_back(Submit(jobs, {{"seconds", "0.06"}}));
  for (const std::string& id : ids) {
    const std::vector<v1::JobEvent> events = Events(jobs, id);
    const v1::Job& job = events.back().finished();
    EXPECT_EQ(job.status(), v1::Solution::STATUS_OPTIMAL);
    EXPECT_EQ(job.attempts(), 1);
    EXPECT_EQ(events.size(), job.solution().iterations() + 2);
  }
}

TEST_F(JobManagerTest, AStalledStoreDoesNotStallASolve) {
  JobManager jobs(store_, ObservedEngine(), {});
  const std::string id = Submit(jobs, {{"seconds", "0.3"}});
  started_.get_future().wait();
  std::unique_lock stalled(store_.stall);
  EXPECT_EQ(ended_.get_future().wait_for(seconds(30)), std::future_status::ready);
  stalled.unlock();
  const std::vector<v1::JobEvent> events = Events(jobs, id);
  EXPECT_EQ(events.size(), events.back().finished().solution().iterations() + 2);
}

TEST_F(JobManagerTest, AStalledStoreDoesNotDelayACancel) {
  JobManager jobs(store_, ObservedEngine(), {});
  const std::string id = Submit(jobs, {{"seconds", "100"}});
  started_.get_future().wait();
  std::unique_lock stalled(store_.stall);
  auto cancel = std::async(std::launch::async, [&] { return jobs.Cancel("", id); });
  EXPECT_EQ(ended_.get_future().wait_for(seconds(30)), std::future_status::ready);
  stalled.unlock();
  EXPECT_TRUE(cancel.get()->cancel_requested());
  EXPECT_EQ(Events(jobs, id).back().finished().status(), v1::Solution::STATUS_CANCELLED);
}

TEST_F(JobManagerTest, AFloodOfProgressIsThinnedButKeepsItsStartAndEnd) {
  JobManager jobs(store_, FakeEngine(), {});
  const std::vector<v1::JobEvent> events = Events(jobs, Submit(jobs, {{"iterations", "300000"}}));
  const double elapsed = events.back().finished().solution().solve_seconds();
  constexpr int kKept = EventWriter::kUnthinnedIterations;
  EXPECT_LE(events.size(), kKept + 20 * elapsed + 4);
  EXPECT_EQ(events[kKept].progress().iteration(), kKept);
  EXPECT_EQ(events[events.size() - 2].progress().iteration(), 300000);
}

TEST_F(JobManagerTest, TrajectoriesAreDroppedFromALogThatGrowsTooFast) {
  JobManager jobs(store_, FakeEngine(), {});
  const auto events = Events(jobs, Submit(jobs, {{"iterations", "1000"}}, 10000));
  ASSERT_EQ(events.size(), 1002);
  size_t bytes = 0;
  for (const v1::JobEvent& event : events) bytes += event.ByteSizeLong();
  EXPECT_EQ(events[1].progress().trajectory_size(), 1);
  EXPECT_LT(bytes, 10 << 20);
}

TEST_F(JobManagerTest, AResultThatCanNeverBeStoredFailsItsJob) {
  store_.largest_part = 10000;
  JobManager jobs(store_, FakeEngine(), {});
  const v1::Job job = Events(jobs, Submit(jobs, {{"bytes", "20000"}})).back().finished();
  EXPECT_EQ(job.solution().status(), v1::Solution::STATUS_FAILED);
  EXPECT_EQ(job.solution().message(), "the result is too large to store");
}

TEST_F(JobManagerTest, OfTwoRunsOfOneJobOnlyTheLaterRecordsAResult) {
  JobManager jobs(store_, ObservedEngine(), {.threads = 1});
  const std::string id = Submit(jobs, {{"seconds", "0.5"}});
  started_.get_future().wait();

  // The queue hands the job to a second server while the first is still at it.
  const Engine engine = FakeEngine();
  const Limits limits;
  Metrics metrics;
  std::mutex last_attempt;
  SpareThreads spare(1);
  server::Run second({store_, engine, limits, metrics, last_attempt, {}, spare}, {.id = id});
  EXPECT_EQ(second.Execute(), Outcome::kDone);

  const std::vector<v1::JobEvent> events = Events(jobs, id);
  const v1::Job& job = events.back().finished();
  EXPECT_EQ(job.status(), v1::Solution::STATUS_OPTIMAL);
  EXPECT_EQ(job.attempts(), 2);
  const size_t restart = events.size() - 2 - job.solution().iterations();
  EXPECT_EQ(events[restart].started().attempt(), 2);
  EXPECT_TRUE(events[restart - 1].has_interrupted());
}

}  // namespace
}  // namespace bolza::server
