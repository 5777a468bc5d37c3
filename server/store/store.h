// Where jobs live. A store offers three things, and the rules of a job's life are written once on
// top of them, in server/jobs:
//   - a record for each job, changed by compare and swap;
//   - its parts (the task, batches of events, a solution), each written once;
//   - a queue, fair between owners, that hands a job out again if its holder dies.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <limits>
#include <optional>
#include <stop_token>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "server/store/changes.h"
#include "server/store/record.pb.h"

namespace bolza::server {

// How many jobs may wait.
struct QueueLimits {
  int total = 10000;
  int per_owner = 2500;
};

// A place in the order of submission.
struct Position {
  int64_t micros = std::numeric_limits<int64_t>::max();
  std::string id;

  auto operator<=>(const Position&) const =
      default;  // NOLINT(modernize-use-nullptr): a false alarm.
};

struct Query {
  std::optional<std::string> owner;
  v1::Job::State state = v1::Job::STATE_UNSPECIFIED;
  // Only jobs submitted before this.
  Position before;
  // If set, only jobs that were done before this time, in microseconds.
  std::optional<int64_t> finished_before;
  int limit = 100;
};

// The right, and the duty, to run one job.
struct Ticket {
  std::string id;
  std::string owner;
  // If set, the ticket is void unless the job's record has this key.
  std::string key;
  // The store's own name for this delivery.
  std::string handle;
};

// How a ticket ends.
enum class Outcome {
  kDone,
  // The job goes back in the queue.
  kGivenBack,
  // The job has another holder now, whose business it is.
  kTakenOver,
};

// All methods are thread-safe. Unavailable and ResourceExhausted (a full disk) may pass with time.
// A write that fails with Unavailable may have happened all the same.
class Store {
 public:
  virtual ~Store() = default;

  // Stores a new job durably, with `task` as its part kTaskPart, and queues it. If the id is taken
  // it gives the job that has it, whatever the limits.
  virtual absl::StatusOr<Record> Create(const Record& record, const std::string& task,
                                        const QueueLimits& limits) = 0;
  virtual absl::StatusOr<Record> Get(const std::string& id) = 0;
  // Replaces the record and advances its revision. Aborted if it has changed since it was read.
  virtual absl::Status Update(Record& record) = 0;
  // Removes a job that is done, with its parts.
  virtual absl::Status Delete(const Record& record) = 0;
  // Newest first.
  virtual absl::StatusOr<std::vector<Record>> List(const Query& query) = 0;

  // AlreadyExists if the part has been written, and OutOfRange if it can never fit.
  virtual absl::Status Write(const Record& record, const std::string& part,
                             const std::string& bytes) = 0;
  virtual absl::StatusOr<std::string> Read(const Record& record, const std::string& part) = 0;

  // Waits for a job to run. It gives nothing only once `stop` is requested.
  virtual std::optional<Ticket> Take(const std::stop_token& stop) = 0;
  virtual void Settle(const Ticket& ticket, Outcome outcome) = 0;
  // The number of jobs that wait.
  virtual int Queued() = 0;

  // Makes all that has been written safe from a loss of power.
  virtual absl::Status Sync() = 0;
  // OK if the store can be reached.
  virtual absl::Status Health() = 0;
  // True if jobs outlive this process.
  virtual bool durable() const = 0;

  // Announces each Update, Write and Delete, by any server.
  Changes& changes() { return changes_; }

 private:
  Changes changes_;
};

inline constexpr char kTaskPart[] = "task";
// The batch of events, a v1::WatchJobResponse, that starts with `sequence`.
std::string EventsPart(uint64_t sequence);
std::string SolutionPart(const Record& record);

// Applies `change` to `record` and stores it, reading it afresh whenever another writer came first.
// `change` returns false to leave the record as it is. NotFound if the job was deleted.
absl::Status Modify(Store& store, Record& record, const std::function<bool(Record&)>& change);

// The refusal, if any, of one more job when `total` wait, of which `owned` are the same owner's.
absl::Status CheckRoom(int total, int owned, const QueueLimits& limits);

absl::Status NoSuchJob(const std::string& id);

google::protobuf::Timestamp Now();
int64_t Micros(const google::protobuf::Timestamp& time);
Position PositionOf(const Record& record);
inline bool IsDone(const Record& record) { return record.job().state() == v1::Job::STATE_DONE; }

// Sleeps for `time`. False if `stop` is requested first.
bool Pause(const std::stop_token& stop, std::chrono::milliseconds time);

// An owner's claim on the next free thread. The least goes first: whoever has the fewest jobs
// running, and of those whoever was served longest ago.
struct Share {
  int running = 0;
  uint64_t last_turn = 0;

  auto operator<=>(const Share&) const = default;  // NOLINT(modernize-use-nullptr): a false alarm.
};

}  // namespace bolza::server
