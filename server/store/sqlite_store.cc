#include "server/store/sqlite_store.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <cerrno>
#include <filesystem>
#include <mutex>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "server/store/database.h"
#include "server/store/fair_queue.h"
#include "server/store/schema.h"
#include "server/text.h"

namespace bolza::server {
namespace {

using Blob = Database::Blob;

class Descriptor {
 public:
  Descriptor() = default;
  Descriptor(const Descriptor&) = delete;
  ~Descriptor() {
    if (number_ >= 0) close(number_);
  }
  bool Open(const std::string& path, int flags) {
    number_ = open(path.c_str(), flags | O_CLOEXEC, 0600);
    return number_ >= 0;
  }
  int number() const { return number_; }

 private:
  int number_ = -1;
};

absl::Status SystemError(const std::string& action) {
  return absl::UnavailableError(absl::StrCat(action, ": ", std::generic_category().message(errno)));
}

// Commits go to SQLite's write-ahead log without waiting for the disk, which is enough to survive
// the death of the process. Sync then flushes that log outside the lock, so that a slow disk holds
// up only the request that needs it, and concurrent requests share one flush.
class SqliteStore final : public Store {
 public:
  explicit SqliteStore(SqliteOptions options) : options_(std::move(options)) {}

  absl::Status Open() {
    const std::string path = durable() ? options_.folder + "/jobs.db" : "";
    absl::Status status = durable() ? LockFolder() : absl::OkStatus();
    if (status.ok()) status = database_.Open(path);
    if (status.ok()) status = Migrate(database_);
    if (status.ok()) {
      status = database_.Script(durable() ? "PRAGMA journal_mode = WAL;"
                                            "PRAGMA synchronous = NORMAL;"
                                            "PRAGMA secure_delete = FAST;"
                                            "PRAGMA journal_size_limit = 16777216;"
                                          : "PRAGMA journal_mode = MEMORY;");
    }
    if (status.ok()) status = QueueUnfinished();
    if (!status.ok() || !durable()) return status;
    if (!log_.Open(path + "-wal", O_RDONLY) || fsync(folder_.number()) != 0) {
      return SystemError("cannot open the write-ahead log");
    }
    return absl::OkStatus();
  }

  absl::StatusOr<Record> Create(const Record& record, const std::string& task,
                                const QueueLimits& limits) override {
    absl::StatusOr<Record> stored;
    {
      const std::lock_guard lock(mutex_);
      stored = Find(record.job().id());
      if (absl::IsNotFound(stored.status())) stored = Insert(record, task, limits);
    }
    if (!stored.ok()) return stored;
    if (absl::Status status = Sync(); !status.ok()) return status;
    return stored;
  }

  absl::StatusOr<Record> Get(const std::string& id) override {
    const std::lock_guard lock(mutex_);
    return Find(id);
  }

  absl::Status Update(Record& record) override {
    const v1::Job& job = record.job();
    {
      const std::lock_guard lock(mutex_);
      absl::Status status = database_.Run(
          "UPDATE jobs SET state = ?, finished = ?, record = ?, revision = revision + 1 "
          "WHERE id = ? AND submitted = ? AND revision = ?",
          {int64_t{job.state()}, Micros(job.finish_time()), Blob{record.SerializeAsString()},
           job.id(), Micros(job.submit_time()), static_cast<int64_t>(record.revision())});
      if (!status.ok()) return status;
      if (database_.ChangedRows() == 0) return absl::AbortedError("the job has changed");
      if (IsDone(record) && !record.has_solution()) queue_.Remove(job.owner(), job.id());
    }
    record.set_revision(record.revision() + 1);
    changes().Announce(job.id());
    return absl::OkStatus();
  }

  absl::Status Delete(const Record& record) override {
    const std::lock_guard lock(mutex_);
    absl::Status status = database_.Transaction([&] {
      absl::Status parts = database_.Run("DELETE FROM parts WHERE job_key = ?", {record.key()});
      if (!parts.ok()) return parts;
      return database_.Run("DELETE FROM jobs WHERE id = ? AND submitted = ?",
                           {record.job().id(), Micros(record.job().submit_time())});
    });
    changes().Announce(record.job().id());
    return status;
  }

  absl::StatusOr<std::vector<Record>> List(const Query& query) override {
    const std::string clauses =
        absl::StrCat(query.owner ? "owner = ?1 AND " : "",
                     query.finished_before ? "finished BETWEEN 1 AND ?2 - 1 AND " : "",
                     "?3 IN (0, state) AND (submitted, id) < (?4, ?5) ORDER BY submitted DESC, id "
                     "DESC LIMIT ?6");
    const std::lock_guard lock(mutex_);
    return Select(
        clauses, {query.owner.value_or(""), query.finished_before.value_or(0), int64_t{query.state},
                  query.before.micros, query.before.id, int64_t{query.limit}});
  }

  absl::Status Write(const Record& record, const std::string& part,
                     const std::string& bytes) override {
    std::unique_lock lock(mutex_);
    // A large write that failed would leave the log holding the last room, which deleting needs.
    if (!MakeRoom(bytes.size(), 0))
      return absl::ResourceExhaustedError("the server's disk is full");
    absl::Status status = InsertPart(record, part, bytes);
    lock.unlock();
    if (status.ok()) changes().Announce(record.job().id());
    return status;
  }

  absl::StatusOr<std::string> Read(const Record& record, const std::string& part) override {
    absl::StatusOr<std::string> bytes = absl::NotFoundError("the job has no part " + part);
    const std::lock_guard lock(mutex_);
    absl::Status status = database_.Run("SELECT bytes FROM parts WHERE job_key = ? AND name = ?",
                                        {record.key(), part},
                                        [&](const Database::Row& row) { bytes = row.Bytes(0); });
    if (!status.ok()) return status;
    return bytes;
  }

  std::optional<Ticket> Take(const std::stop_token& stop) override { return queue_.Take(stop); }
  void Settle(const Ticket& ticket, Outcome outcome) override { queue_.Settle(ticket, outcome); }
  int Queued() override { return queue_.Size(); }

  absl::Status Sync() override {
    if (durable() && fdatasync(log_.number()) != 0) return SystemError("cannot write to the disk");
    return absl::OkStatus();
  }

  absl::Status Health() override { return absl::OkStatus(); }
  bool durable() const override { return !options_.folder.empty(); }

 private:
  absl::Status LockFolder() {
    namespace fs = std::filesystem;
    std::error_code error;
    if (fs::create_directories(options_.folder, error)) {
      fs::permissions(options_.folder, fs::perms::owner_all, error);
    }
    if (error) return absl::UnavailableError("cannot make the folder: " + error.message());
    if (!folder_.Open(options_.folder, O_RDONLY | O_DIRECTORY) ||
        !lock_.Open(options_.folder + "/lock", O_RDWR | O_CREAT)) {
      return SystemError("cannot write in the folder");
    }
    if (flock(lock_.number(), LOCK_EX | LOCK_NB) == 0) return absl::OkStatus();
    if (errno != EWOULDBLOCK) return SystemError("cannot lock the folder");
    return absl::FailedPreconditionError("another bolza-server is using it");
  }

  absl::Status QueueUnfinished() {
    return database_.Run(
        "SELECT owner, id FROM jobs WHERE finished = 0 ORDER BY submitted", {},
        [&](const Database::Row& row) { queue_.Push(row.Bytes(0), row.Bytes(1)); });
  }

  absl::StatusOr<std::vector<Record>> Select(const std::string& clauses,
                                             std::initializer_list<Database::Value> values) {
    std::vector<Record> records;
    bool intact = true;
    absl::Status status = database_.Run("SELECT record, revision FROM jobs WHERE " + clauses,
                                        values, [&](const Database::Row& row) {
                                          Record& record = records.emplace_back();
                                          intact &= record.ParseFromString(row.Bytes(0));
                                          record.set_revision(row.Integer(1));
                                        });
    if (!status.ok()) return status;
    if (!intact) return absl::DataLossError("a job's record is damaged");
    return records;
  }

  absl::StatusOr<Record> Find(const std::string& id) {
    absl::StatusOr<std::vector<Record>> records = Select("id = ?", {id});
    if (!records.ok()) return records.status();
    if (records->empty()) return NoSuchJob(id);
    return std::move(records->front());
  }

  absl::StatusOr<Record> Insert(Record record, const std::string& task, const QueueLimits& limits) {
    const v1::Job& job = record.job();
    absl::Status status = queue_.CheckRoomFor(job.owner(), limits);
    if (status.ok()) status = CheckDisk(task.size());
    if (!status.ok()) return status;
    status = database_.Transaction([&] {
      absl::Status part = InsertPart(record, kTaskPart, task);
      if (!part.ok()) return part;
      return database_.Run(
          "INSERT INTO jobs (id, owner, state, submitted, finished, revision, record)"
          " VALUES (?, ?, ?, ?, 0, 1, ?)",
          {job.id(), job.owner(), int64_t{job.state()}, Micros(job.submit_time()),
           Blob{record.SerializeAsString()}});
    });
    if (!status.ok()) return status;
    queue_.Push(job.owner(), job.id());
    record.set_revision(1);
    return record;
  }

  absl::Status InsertPart(const Record& record, const std::string& part, const std::string& bytes) {
    return database_.Run("INSERT INTO parts (job_key, name, bytes) VALUES (?, ?, ?)",
                         {record.key(), part, Blob{bytes}});
  }

  // The file keeps the pages of deleted jobs for new ones, but the log cannot use them. So when
  // room is short they go back to the disk, a few at a time, since moving pages takes room in the
  // log.
  void ReleaseFreePages() {
    for (int step = 0; step < 256; ++step) {
      if (database_.Integer("PRAGMA freelist_count").value_or(0) == 0 ||
          !database_.Script("PRAGMA incremental_vacuum(128); PRAGMA wal_checkpoint").ok()) {
        return;
      }
    }
  }

  int64_t FreeBytes() const {
    struct statvfs disk {};
    if (!durable() || fstatvfs(folder_.number(), &disk) != 0) return INT64_MAX;
    return static_cast<int64_t>(disk.f_bavail * disk.f_frsize);
  }

  // Whatever is written takes room twice: in the log, and then in the database.
  bool MakeRoom(size_t bytes, int64_t reserve) {
    const int64_t needed = 2 * static_cast<int64_t>(bytes) + reserve;
    if (FreeBytes() < needed) ReleaseFreePages();
    return FreeBytes() >= needed;
  }

  absl::Status CheckDisk(size_t bytes) {
    if (MakeRoom(bytes, options_.min_free_bytes)) return absl::OkStatus();
    return absl::ResourceExhaustedError(absl::StrCat(
        "the server's disk is full: it has ", FormatBytes(FreeBytes()), " free and keeps ",
        FormatBytes(options_.min_free_bytes), " for results (--min-free-disk); delete old jobs"));
  }

  const SqliteOptions options_;
  Descriptor folder_;
  Descriptor lock_;
  Descriptor log_;
  std::mutex mutex_;
  Database database_;
  FairQueue queue_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Store>> OpenSqliteStore(const SqliteOptions& options) {
  auto store = std::make_unique<SqliteStore>(options);
  if (const absl::Status status = store->Open(); !status.ok()) {
    return absl::Status(status.code(), absl::StrCat("cannot keep jobs in '", options.folder,
                                                    "': ", status.message()));
  }
  return store;
}

}  // namespace bolza::server
