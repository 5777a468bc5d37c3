#include "server/store/nats_index.h"

#include "server/log.h"

namespace bolza::server {
namespace {

constexpr std::chrono::hours kTombstoneLife{1};

bool Matches(const Record& record, const Query& query) {
  const v1::Job& job = record.job();
  return (!query.owner || job.owner() == *query.owner) &&
         (query.state == v1::Job::STATE_UNSPECIFIED || job.state() == query.state) &&
         (!query.finished_before ||
          (IsDone(record) && Micros(job.finish_time()) < *query.finished_before));
}

}  // namespace

absl::Status NatsIndex::CatchUp() {
  while (true) {
    std::unique_lock lock(mutex_);
    const uint64_t next = sequence_ + 1;
    lock.unlock();
    const absl::StatusOr<NatsMessage> message = connection_.FirstFrom(stream_, ">", next);
    if (absl::IsNotFound(message.status())) return absl::OkStatus();
    if (!message.ok()) return message.status();
    lock.lock();
    if (message->sequence > sequence_) Apply(*message);
  }
}

void NatsIndex::Apply(const NatsMessage& message) {
  sequence_ = message.sequence;
  if (message.bytes.empty()) {
    const std::string id = message.subject.substr(message.subject.rfind('.') + 1);
    const auto known = positions_.find(id);
    if (known != positions_.end() && records_.at(known->second).revision() < sequence_) Erase(id);
    tombstones_.push_back({message.subject, message.sequence, std::chrono::steady_clock::now()});
  } else if (Record record; record.ParseFromString(message.bytes)) {
    record.set_revision(message.sequence);
    Put(record);
  } else {
    LogError("the record " + message.subject + " is damaged");
  }
}

void NatsIndex::Note(const Record& record) {
  const std::lock_guard lock(mutex_);
  if (record.revision() > sequence_) Put(record);
}

void NatsIndex::Put(const Record& record) {
  const std::string& id = record.job().id();
  if (const auto known = positions_.find(id); known != positions_.end()) {
    if (records_.at(known->second).revision() >= record.revision()) return;
    Erase(id);
  }
  positions_[id] = PositionOf(record);
  records_[PositionOf(record)] = record;
  Count(record, 1);
}

void NatsIndex::Erase(const std::string& id) {
  Count(records_.extract(positions_.extract(id).mapped()).mapped(), -1);
}

void NatsIndex::Count(const Record& record, int change) {
  if (IsDone(record)) return;
  Load& load = loads_[record.job().owner()];
  (record.job().state() == v1::Job::STATE_QUEUED ? load.queued : load.running) += change;
  if (load.queued == 0 && load.running == 0) loads_.erase(record.job().owner());
}

void NatsIndex::PurgeTombstones() {
  const auto cutoff = std::chrono::steady_clock::now() - kTombstoneLife;
  for (int count = 0; count < 1000; ++count) {
    std::unique_lock lock(mutex_);
    if (tombstones_.empty() || tombstones_.front().seen > cutoff) return;
    const Tombstone tombstone = std::move(tombstones_.front());
    tombstones_.pop_front();
    lock.unlock();
    if (!connection_.Purge(stream_, tombstone.subject, tombstone.sequence + 1).ok()) return;
  }
}

std::vector<Record> NatsIndex::List(const Query& query) {
  std::vector<Record> found;
  const std::lock_guard lock(mutex_);
  for (auto entry = records_.upper_bound(query.before);
       entry != records_.end() && found.size() < query.limit; ++entry) {
    if (Matches(entry->second, query)) found.push_back(entry->second);
  }
  return found;
}

std::vector<Record> NatsIndex::Unfinished() {
  std::vector<Record> found;
  const std::lock_guard lock(mutex_);
  for (auto entry = records_.rbegin(); entry != records_.rend(); ++entry) {
    if (!IsDone(entry->second)) found.push_back(entry->second);
  }
  return found;
}

bool NatsIndex::IsRunning(const std::string& id) {
  const std::lock_guard lock(mutex_);
  const auto known = positions_.find(id);
  return known != positions_.end() &&
         records_.at(known->second).job().state() == v1::Job::STATE_RUNNING;
}

std::map<std::string, NatsIndex::Load> NatsIndex::Loads() {
  const std::lock_guard lock(mutex_);
  return loads_;
}

}  // namespace bolza::server
