#include "server/store/nats_queue.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "server/log.h"
#include "server/text.h"

namespace bolza::server {
namespace {

using std::chrono::milliseconds;

// A consumer may see a message a moment after its stream has, so an idle worker looks again soon,
// and then less and less often.
constexpr milliseconds kFirstWait{2};
constexpr milliseconds kLongestWait{250};

}  // namespace

NatsQueue::NatsQueue(NatsConnection& connection, NatsIndex& index, const NatsOptions& options)
    : connection_(connection),
      index_(index),
      stream_(options.name + "_queue"),
      prefix_(options.name + ".queue."),
      holder_subject_(options.name + ".holder"),
      lease_seconds_(options.lease_seconds) {}

absl::Status NatsQueue::Open(int replicas) {
  const auto stream =
      connection_.EnsureStream(stream_, prefix_ + ">", /*work_queue=*/true, replicas);
  if (!stream.ok()) return stream.status();
  const absl::StatusOr<NatsListener> questions = connection_.Listen(holder_subject_);
  if (!questions.ok()) return questions.status();
  keeper_ = std::jthread(
      [this, questions](const std::stop_token& stop) { KeepLeases(stop, *questions); });
  return absl::OkStatus();
}

std::string NatsQueue::SubjectOf(const Record& record) const {
  return absl::StrCat(prefix_, NameOf(record.job().owner()), ".", record.key());
}

absl::Status NatsQueue::Push(const Record& record) {
  const absl::Status status = connection_.Last(stream_, SubjectOf(record)).status();
  if (!absl::IsNotFound(status)) return status;
  const std::string id = absl::StrCat(record.key(), "-", record.revision());
  return connection_.Publish(SubjectOf(record), record.job().id(), {.id = id}).status();
}

std::optional<Ticket> NatsQueue::Take(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  if (!turn_.wait(lock, stop, [this] { return !pulling_; })) return std::nullopt;
  pulling_ = true;
  std::optional<Ticket> ticket;
  for (milliseconds wait = kFirstWait; !stop.stop_requested();) {
    woken_ = false;
    const std::vector<std::string> owners = OwnersInTurn();
    lock.unlock();
    for (auto owner = owners.begin(); !ticket && owner != owners.end(); ++owner) {
      ticket = Pull(*owner);
    }
    lock.lock();
    if (ticket) break;
    const bool woken = wake_.wait_for(lock, stop, wait, [this] { return woken_; });
    wait = woken ? kFirstWait : std::min(2 * wait, kLongestWait);
  }
  if (ticket) {
    held_[ticket->key] = ticket->handle;
    Share& share = shares_[ticket->owner];
    share = {share.running + 1, ++turns_};
  }
  pulling_ = false;
  turn_.notify_one();
  return ticket;
}

// Owners whose jobs all run elsewhere are asked too: that server may have died.
std::vector<std::string> NatsQueue::OwnersInTurn() {
  std::vector<std::pair<Share, std::string>> claims;
  for (const auto& [owner, load] : index_.Loads()) {
    const Share& here = shares_[owner];
    if (load.queued == 0 && load.running <= here.running) continue;
    claims.emplace_back(Share{std::max(load.running, here.running), here.last_turn}, owner);
  }
  std::sort(claims.begin(), claims.end());
  std::vector<std::string> owners;
  for (auto& [share, owner] : claims) owners.push_back(std::move(owner));
  return owners;
}

std::optional<Ticket> NatsQueue::Pull(const std::string& owner) {
  const std::string consumer = NameOf(owner);
  if (!consumers_.contains(consumer)) {
    const absl::Status status =
        connection_.EnsureConsumer(stream_, consumer, prefix_ + consumer + ".*", lease_seconds_);
    if (!status.ok()) {
      LogDebug(std::string(status.message()));
      return std::nullopt;
    }
    consumers_.insert(consumer);
  }
  const absl::StatusOr<NatsMessage> message = connection_.Pull(stream_, consumer);
  if (absl::IsUnavailable(message.status())) consumers_.erase(consumer);
  if (!message.ok()) return std::nullopt;
  if (!IsName(message->bytes)) {
    connection_.Send(message->reply, "+TERM");
    return std::nullopt;
  }
  const std::string key = message->subject.substr(message->subject.rfind('.') + 1);
  // A lease also runs out while NATS itself is away. That is no reason to start a job again.
  if (Holds(key) || (index_.IsRunning(message->bytes) && HolderAnswers(key))) return std::nullopt;
  return Ticket{.id = message->bytes, .owner = owner, .key = key, .handle = message->reply};
}

bool NatsQueue::Holds(const std::string& key) {
  const std::lock_guard lock(mutex_);
  return held_.contains(key);
}

// It asks more than once, since the holder may be about to reconnect.
bool NatsQueue::HolderAnswers(const std::string& key) {
  for (int round = 0; round < 3; ++round) {
    if (connection_.Ask(holder_subject_, key, milliseconds(300))) return true;
  }
  return false;
}

void NatsQueue::Settle(const Ticket& ticket, Outcome outcome) {
  const std::lock_guard lock(mutex_);
  held_.erase(ticket.key);
  --shares_[ticket.owner].running;
  if (outcome == Outcome::kTakenOver) return;
  connection_.Send(ticket.handle, outcome == Outcome::kDone ? "+ACK" : "-NAK");
}

void NatsQueue::Wake() {
  const std::lock_guard lock(mutex_);
  woken_ = true;
  wake_.notify_one();
}

// Renews our leases, and answers for the jobs that we hold.
void NatsQueue::KeepLeases(const std::stop_token& stop, const NatsListener& questions) {
  using Clock = std::chrono::steady_clock;
  for (Clock::time_point renewed; !stop.stop_requested();) {
    const std::optional<NatsMessage> question = questions(milliseconds(100));
    if (question && Holds(question->bytes)) connection_.Send(question->reply, "held");
    if (Clock::now() - renewed < std::chrono::duration<double>(lease_seconds_ / 5)) continue;
    renewed = Clock::now();
    const std::lock_guard lock(mutex_);
    for (const auto& [key, handle] : held_) connection_.Send(handle, "+WPI");
  }
}

void NatsQueue::Repair(const std::stop_token& stop) {
  const int64_t cutoff = Micros(Now()) - static_cast<int64_t>(1e6 * lease_seconds_);
  for (const Record& record : index_.Unfinished()) {
    if (stop.stop_requested() || Micros(record.job().submit_time()) > cutoff) return;
    if (!Push(record).ok()) return;
  }
}

}  // namespace bolza::server
