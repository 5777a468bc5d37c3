// service-benchmark FILE ROUNDS MEMORY DISK ONE_THREAD TWO_THREADS
//
// What the service costs, against the same solve in this process. The last four are the addresses
// of servers: service_benchmark.sh starts them. The two sides of each comparison take turns, so
// that whatever else the machine does falls on both.
#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdio>
#include <functional>
#include <thread>
#include <vector>

#include "client/cpp/client.h"
#include "core/model/reader.h"
#include "core/solve.h"

namespace bolza {
namespace {

using Clock = std::chrono::steady_clock;

double Milliseconds(const std::function<void()>& work) {
  const Clock::time_point start = Clock::now();
  work();
  return std::chrono::duration<double, std::milli>(Clock::now() - start).count();
}

double Quantile(std::vector<double> values, double share) {
  std::sort(values.begin(), values.end());
  return values[static_cast<size_t>(share * static_cast<double>(values.size() - 1))];
}

void SolveHere(const v1::SubmitJobRequest& request) {
  Solve(ReadProblem(request.file()).value().problem, request.options()).value();
}

// From the file's text to the solution, with all progress streamed.
void SolveThere(const Client& client, const v1::SubmitJobRequest& request) {
  client.Solve(request, [](const v1::JobEvent&) {}).value();
}

void ReportOverhead(const char* label, const Client& client, const v1::SubmitJobRequest& request,
                    int count) {
  std::vector<double> here;
  std::vector<double> added;
  for (int i = 0; i < count; ++i) {
    here.push_back(Milliseconds([&] { SolveHere(request); }));
    added.push_back(Milliseconds([&] { SolveThere(client, request); }) - here.back());
  }
  std::printf("%-16s adds %.2f ms at the median and %.2f ms at the 95th percentile, to %.2f ms\n",
              label, Quantile(added, 0.5), Quantile(added, 0.95), Quantile(here, 0.5));
}

// From the request to stop a large job, at some point of its iterations, to the word that it has.
void ReportCancel(const Client& client, v1::SubmitJobRequest request, int count) {
  request.mutable_options()->set_intervals(5000);
  std::vector<double> times;
  for (int i = 0; i < count; ++i) {
    v1::WatchJobRequest watch;
    watch.set_id(client.Submit(request).value().id());
    watch.set_omit_progress(true);
    watch.set_omit_solution(true);
    std::this_thread::sleep_for(std::chrono::milliseconds(50 + 7 * (i % 16)));
    times.push_back(Milliseconds([&] {
      client.Cancel(watch.id()).value();
      client.Watch(watch).value();
    }));
  }
  std::printf("a cancel on %d intervals takes %.1f ms at the median, and %.1f ms at most\n",
              request.options().intervals(), Quantile(times, 0.5), Quantile(times, 1));
}

// Jobs a second, with `threads` callers sharing `count` jobs.
double Rate(int threads, int count, const std::function<void()>& solve) {
  std::atomic<int> left = count;
  return 1e3 * count / Milliseconds([&] {
           std::vector<std::jthread> callers;
           for (int i = 0; i < threads; ++i) {
             callers.emplace_back([&] {
               while (left-- > 0) solve();
             });
           }
         });
}

void ReportScaling(const Client& one, const Client& two, const v1::SubmitJobRequest& request,
                   int rounds) {
  const double each = Milliseconds([&] { SolveHere(request); });
  const int count = 2 * std::max(10, static_cast<int>(500 / each));
  std::vector<double> rates;
  std::vector<double> ratios;
  std::vector<double> ceilings;
  for (int round = 0; round < rounds; ++round) {
    rates.push_back(Rate(4, count, [&] { SolveThere(one, request); }));
    ratios.push_back(Rate(4, count, [&] { SolveThere(two, request); }) / rates.back());
    const double alone = Rate(1, count, [&] { SolveHere(request); });
    ceilings.push_back(Rate(2, count, [&] { SolveHere(request); }) / alone);
  }
  std::printf(
      "%d intervals, %.0f ms: %.1f jobs/s on one thread, %.2f times that on two (in process "
      "%.2f)\n",
      request.options().intervals(), each, Quantile(rates, 0.5), Quantile(ratios, 0.5),
      Quantile(ceilings, 0.5));
}

}  // namespace
}  // namespace bolza

int main(int argc, char** argv) {
  if (argc != 8) return std::fputs("run tests/bench/service_benchmark.sh\n", stderr), 2;
  const auto connect = [&](int i) { return bolza::Client::Connect({.address = argv[i]}).value(); };
  const int rounds = std::stoi(argv[2]);
  bolza::v1::SubmitJobRequest request;
  *request.mutable_file() = bolza::LoadProblemFile(argv[1]).value();
  request.mutable_options()->set_refine(false);
  request.mutable_options()->set_intervals(20);
  bolza::ReportOverhead("without --data", connect(3), request, 60 * rounds);
  bolza::ReportOverhead("with --data", connect(4), request, 60 * rounds);
  bolza::ReportCancel(connect(4), request, 4 * rounds);
  // A short job, one with a large result, and a long one.
  for (const auto& [file, intervals] : {std::pair{argv[1], 100}, {argv[1], 1000}, {argv[7], 100}}) {
    *request.mutable_file() = bolza::LoadProblemFile(file).value();
    request.mutable_options()->set_intervals(intervals);
    bolza::ReportScaling(connect(5), connect(6), request, rounds);
  }
}
