#include "server/store/nats_store.h"

#include <algorithm>
#include <atomic>
#include <thread>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "server/log.h"
#include "server/store/nats_connection.h"
#include "server/store/nats_index.h"
#include "server/store/nats_queue.h"
#include "server/text.h"

namespace bolza::server {
namespace {

using std::chrono::milliseconds;

// A part is stored in pieces that fit in a NATS message. The first is written last, under the
// part's own subject, and starts with "UPLOAD COUNT\n": the others are that upload's pieces 1 to
// COUNT - 1. So a part appears whole or not at all, and two writers never mix their pieces.
constexpr size_t kPieceBytes = 512 << 10;
constexpr size_t kRoomForHeaders = 1024;

class NatsStore final : public Store {
 public:
  NatsStore(const NatsOptions& options, std::unique_ptr<NatsConnection> connection)
      : options_(options),
        bucket_(options.name + "_jobs"),
        records_("KV_" + bucket_),
        parts_(options.name + "_parts"),
        connection_(std::move(connection)),
        index_(*connection_, records_),
        queue_(*connection_, index_, options) {}

  absl::Status Open() {
    const absl::StatusOr<int> replicas = connection_->EnsureStream(
        parts_, options_.name + ".parts.>", /*work_queue=*/false, options_.replicas);
    if (!replicas.ok()) return replicas.status();
    absl::Status status = connection_->EnsureBucket(bucket_, *replicas);
    if (status.ok()) status = queue_.Open(*replicas);
    if (status.ok()) status = index_.CatchUp();
    if (!status.ok()) return status;
    auto notices = connection_->Listen(options_.name + ".changed.*");
    if (!notices.ok()) return notices.status();
    notices_ = *std::move(notices);
    follower_ = std::jthread([this](const std::stop_token& stop) { Follow(stop); });
    janitor_ = std::jthread([this](const std::stop_token& stop) { Tidy(stop); });
    return absl::OkStatus();
  }

  absl::StatusOr<Record> Create(const Record& record, const std::string& task,
                                const QueueLimits& limits) override {
    const std::string& id = record.job().id();
    const absl::StatusOr<NatsMessage> last = connection_->Last(records_, RecordSubject(id));
    if (!last.ok() && !absl::IsNotFound(last.status())) return last.status();
    absl::StatusOr<Record> stored = last.ok() ? Parse(id, *last) : NoSuchJob(id);
    if (absl::IsNotFound(stored.status())) {
      stored = Insert(record, last.ok() ? last->sequence : 0, task, limits);
    }
    if (absl::IsAborted(stored.status())) stored = Get(id);
    if (!stored.ok() || stored->job().state() != v1::Job::STATE_QUEUED) return stored;
    // If this fails the job is stored all the same, and NatsQueue::Repair will queue it.
    queue_.Push(*stored).IgnoreError();
    Notify("record", id);
    queue_.Wake();
    return stored;
  }

  absl::StatusOr<Record> Get(const std::string& id) override {
    const absl::StatusOr<NatsMessage> last = connection_->Last(records_, RecordSubject(id));
    if (absl::IsNotFound(last.status())) return NoSuchJob(id);
    if (!last.ok()) return last.status();
    return Parse(id, *last);
  }

  absl::Status Update(Record& record) override {
    absl::Status status = Swap(record);
    if (status.ok()) Notify("record", record.job().id());
    return status;
  }

  absl::Status Delete(const Record& record) override {
    absl::Status status = connection_->Remove(parts_, PartSubject(record, ">"));
    if (!status.ok()) return status;
    const PublishOptions options{.after = record.revision(), .tombstone = true};
    status = connection_->Publish(RecordSubject(record.job().id()), "", options).status();
    Notify("record", record.job().id());
    // The record of a job that is done changes only when it is deleted.
    return absl::IsAborted(status) ? absl::OkStatus() : status;
  }

  absl::StatusOr<std::vector<Record>> List(const Query& query) override {
    if (absl::Status status = index_.CatchUp(); !status.ok()) return status;
    return index_.List(query);
  }

  absl::Status Write(const Record& record, const std::string& part,
                     const std::string& bytes) override {
    const size_t size = std::min(
        kPieceBytes, std::max(connection_->max_payload(), 2 * kRoomForHeaders) - kRoomForHeaders);
    const size_t count = std::max<size_t>(1, (bytes.size() + size - 1) / size);
    const std::string upload = RandomName();
    for (size_t i = 1; i < count; ++i) {
      const auto piece =
          connection_->Publish(PieceSubject(record, upload, i), bytes.substr(i * size, size));
      if (piece.ok()) continue;
      connection_->Remove(parts_, PartSubject(record, "piece." + upload + ".*")).IgnoreError();
      return piece.status();
    }
    const std::string first = absl::StrCat(upload, " ", count, "\n", bytes.substr(0, size));
    absl::Status status =
        connection_->Publish(PartSubject(record, part), first, {.after = 0}).status();
    if (absl::IsAborted(status)) return absl::AlreadyExistsError("the job has a part " + part);
    if (status.ok() && part != kTaskPart) Notify("part", record.job().id());
    return status;
  }

  absl::StatusOr<std::string> Read(const Record& record, const std::string& part) override {
    const absl::StatusOr<NatsMessage> first = connection_->Last(parts_, PartSubject(record, part));
    if (!first.ok()) return first.status();
    const size_t end = first->bytes.find('\n');
    size_t count = 0;
    if (end == std::string::npos || end <= kNameLength ||
        !absl::SimpleAtoi(first->bytes.substr(kNameLength, end - kNameLength), &count)) {
      return absl::DataLossError("the job's part " + part + " is damaged");
    }
    const std::string upload = first->bytes.substr(0, kNameLength);
    std::string bytes = first->bytes.substr(end + 1);
    for (size_t i = 1; i < count; ++i) {
      const auto piece = connection_->Last(parts_, PieceSubject(record, upload, i));
      if (!piece.ok()) return piece.status();
      bytes += piece->bytes;
    }
    return bytes;
  }

  std::optional<Ticket> Take(const std::stop_token& stop) override { return queue_.Take(stop); }

  void Settle(const Ticket& ticket, Outcome outcome) override {
    queue_.Settle(ticket, outcome);
    if (outcome == Outcome::kGivenBack) Notify("record", ticket.id);
  }

  int Queued() override {
    int queued = 0;
    for (const auto& [owner, load] : index_.Loads()) queued += load.queued;
    return queued;
  }

  absl::Status Sync() override { return absl::OkStatus(); }  // NATS has acknowledged each write.

  absl::Status Health() override {
    return reachable_ ? absl::OkStatus() : absl::UnavailableError("NATS is not ready");
  }

  bool durable() const override { return true; }

 private:
  std::string RecordSubject(const std::string& id) const {
    return absl::StrCat("$KV.", bucket_, ".", id);
  }
  std::string PartSubject(const Record& record, const std::string& part) const {
    return absl::StrCat(options_.name, ".parts.", record.key(), ".", part);
  }
  std::string PieceSubject(const Record& record, const std::string& upload, size_t index) const {
    return PartSubject(record, absl::StrCat("piece.", upload, ".", index));
  }

  static absl::StatusOr<Record> Parse(const std::string& id, const NatsMessage& message) {
    if (message.bytes.empty()) return NoSuchJob(id);
    Record record;
    if (!record.ParseFromString(message.bytes)) return absl::DataLossError("the record is damaged");
    record.set_revision(message.sequence);
    return record;
  }

  absl::Status Swap(Record& record) {
    const absl::StatusOr<uint64_t> revision = connection_->Publish(
        RecordSubject(record.job().id()), record.SerializeAsString(), {.after = record.revision()});
    if (!revision.ok()) return revision.status();
    record.set_revision(*revision);
    index_.Note(record);
    return absl::OkStatus();
  }

  // Servers check the limits against their own index, so together they may pass them by a few.
  absl::StatusOr<Record> Insert(Record record, uint64_t revision, const std::string& task,
                                const QueueLimits& limits) {
    absl::Status status = CheckRoom(Queued(), index_.Loads()[record.job().owner()].queued, limits);
    if (status.ok()) status = Write(record, kTaskPart, task);
    if (!status.ok()) return status;
    record.set_revision(revision);
    status = Swap(record);
    if (status.ok()) return record;
    if (!absl::IsUnavailable(status)) {
      connection_->Remove(parts_, PartSubject(record, ">")).IgnoreError();
    }
    return status;
  }

  void Notify(const char* what, const std::string& id) {
    connection_->Send(absl::StrCat(options_.name, ".changed.", what), id);
  }

  // Passes on every server's notices, and keeps the index current.
  void Follow(const std::stop_token& stop) {
    using Clock = std::chrono::steady_clock;
    constexpr milliseconds kPeriod{250};
    for (Clock::time_point last = Clock::now(); !stop.stop_requested();) {
      bool records_changed = false;
      std::optional<NatsMessage> notice = notices_(kPeriod);
      for (; notice; notice = notices_({})) {
        changes().Announce(notice->bytes);
        records_changed |= notice->subject.ends_with(".record");
      }
      if (!records_changed && Clock::now() - last < kPeriod) continue;
      const absl::Status status = index_.CatchUp();
      last = Clock::now();
      if (reachable_.exchange(status.ok()) != status.ok()) {
        LogWarning(status.ok() ? "NATS is ready again" : std::string(status.message()));
      }
      if (records_changed) queue_.Wake();
    }
  }

  void Tidy(const std::stop_token& stop) {
    while (Pause(stop, milliseconds(static_cast<int64_t>(2000 * options_.lease_seconds)))) {
      if (index_.CatchUp().ok()) queue_.Repair(stop);
      index_.PurgeTombstones();
    }
  }

  const NatsOptions options_;
  const std::string bucket_;
  // The names of two streams.
  const std::string records_;
  const std::string parts_;
  const std::unique_ptr<NatsConnection> connection_;
  NatsIndex index_;
  NatsQueue queue_;
  NatsListener notices_;
  std::atomic<bool> reachable_ = true;
  std::jthread follower_;
  std::jthread janitor_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Store>> OpenNatsStore(const NatsOptions& options) {
  const auto allowed = [](char c) { return absl::ascii_isalnum(c) || c == '-' || c == '_'; };
  if (options.name.empty() || !std::all_of(options.name.begin(), options.name.end(), allowed)) {
    return absl::InvalidArgumentError("--nats-name may have only letters, digits, '-' and '_'");
  }
  auto connection = NatsConnection::Open(options);
  if (!connection.ok()) return connection.status();
  auto store = std::make_unique<NatsStore>(options, *std::move(connection));
  if (absl::Status status = store->Open(); !status.ok()) return status;
  return store;
}

}  // namespace bolza::server
