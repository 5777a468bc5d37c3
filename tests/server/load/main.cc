// service-load ADDRESS FILE CLIENTS JOBS SEED
//
// Many clients, each with its own connection, submit and watch jobs and cancel some at random,
// while one more watches a job and reads nothing. It fails if any event or result is lost or wrong.
#include <atomic>
#include <cstdio>
#include <future>
#include <mutex>
#include <random>
#include <set>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "client/cpp/client.h"
#include "core/model/reader.h"

namespace bolza {
namespace {

class Load {
 public:
  Load(std::string address, const std::string& path) : address_(std::move(address)) {
    *request_.mutable_file() = LoadProblemFile(path).value();
    request_.mutable_options()->set_tolerance(1e-4);
    objective_ = Connect().Solve(request_).value().objective();
  }

  void RunClient(int jobs, unsigned seed) {
    const Client client = Connect();
    std::mt19937 random(seed);
    for (int i = 0; i < jobs; ++i) {
      const v1::Job job = client.Submit(request_).value();
      const bool cancel = random() % 4 == 0;
      if (cancel) {
        std::this_thread::sleep_for(std::chrono::microseconds(1 << random() % 18));
        client.Cancel(job.id()).value();
      }
      Check(client, job.id(), cancel, [] {});
    }
  }

  // It takes one event, and no more until the others are done.
  void RunStalledWatcher(const std::shared_future<void>& others_done) {
    const Client client = Connect();
    v1::SubmitJobRequest request = request_;
    request.mutable_options()->set_progress_samples(10000);
    Check(client, client.Submit(request).value().id(), false, [&] { others_done.wait(); });
  }

  int Report() {
    const Client client = Connect();
    std::set<std::string> unlisted = ids_;
    v1::ListJobsRequest request;
    do {
      const v1::ListJobsResponse page = client.List(request).value();
      for (const v1::Job& job : page.jobs()) unlisted.erase(job.id());
      request.set_page_token(page.next_page_token());
    } while (!request.page_token().empty());
    for (const std::string& id : unlisted) Expect(false, id, "is not listed");
    std::printf("{\"jobs\": %zu, \"cancelled\": %d, \"faults\": %d}\n", ids_.size(),
                cancelled_.load(), faults_.load());
    return faults_ == 0 ? 0 : 1;
  }

 private:
  Client Connect() const { return Client::Connect({.address = address_}).value(); }

  void Expect(bool holds, const std::string& id, const std::string& otherwise) {
    if (holds) return;
    ++faults_;
    std::fprintf(stderr, "job %s %s\n", id.c_str(), otherwise.c_str());
  }

  void Check(const Client& client, const std::string& id, bool may_be_cancelled,
             const std::function<void()>& on_event) {
    v1::WatchJobRequest watch;
    watch.set_id(id);
    uint64_t sequence = 0;
    const auto count = [&](const v1::JobEvent& event) {
      Expect(event.sequence() == ++sequence, id, "has a gap or a repeat");
      on_event();
    };
    const v1::Job job = client.Watch(watch, count).value();
    const bool cancelled = job.status() == v1::Solution::STATUS_CANCELLED;
    cancelled_ += cancelled;
    Expect(cancelled
               ? may_be_cancelled
               : job.status() == v1::Solution::STATUS_OPTIMAL && job.objective() == objective_,
           id, absl::StrCat("ended with ", job.objective(), ": ", job.message()));
    Expect(client.Get(id).value().solution().solve_seconds() == job.solution().solve_seconds(), id,
           "has two results");
    const std::lock_guard lock(mutex_);
    Expect(ids_.insert(id).second, id, "was given out twice");
  }

  const std::string address_;
  v1::SubmitJobRequest request_;
  double objective_ = 0;
  std::atomic<int> cancelled_ = 0;
  std::atomic<int> faults_ = 0;
  std::mutex mutex_;
  std::set<std::string> ids_;
};

}  // namespace
}  // namespace bolza

int main(int argc, char** argv) {
  if (argc != 6)
    return std::fputs("usage: service-load ADDRESS FILE CLIENTS JOBS SEED\n", stderr), 2;
  const int clients = std::stoi(argv[3]);
  const int jobs = std::stoi(argv[4]);
  const int seed = std::stoi(argv[5]);
  bolza::Load load(argv[1], argv[2]);
  std::promise<void> done;
  std::jthread stalled([&, future = done.get_future().share()] { load.RunStalledWatcher(future); });
  {
    std::vector<std::jthread> threads;
    for (int i = 0; i < clients; ++i) {
      threads.emplace_back([&, i] { load.RunClient((jobs + i) / clients, seed * clients + i); });
    }
  }
  done.set_value();
  stalled.join();
  return load.Report();
}
