// A thin layer over the NATS C client: the JetStream calls that the store needs, with statuses.
// Every read is answered by a stream's leader, so it sees all writes that were acknowledged.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "server/store/nats_store.h"

namespace bolza::server {

struct NatsMessage {
  std::string subject;
  std::string bytes;
  // Of a stored message: its place in its stream.
  uint64_t sequence = 0;
  // Where to answer or acknowledge it.
  std::string reply;
};

struct PublishOptions {
  // Aborted unless this is the sequence of the subject's last message, or 0 and it has none.
  std::optional<uint64_t> after;
  // NATS drops a message whose id it saw in the last two minutes.
  std::string id;
  // Marks a key of a bucket as deleted.
  bool tombstone = false;
};

// Gives the next message of a subscription, unless the timeout passes first.
using NatsListener = std::function<std::optional<NatsMessage>(std::chrono::milliseconds timeout)>;

// Thread-safe. It reconnects by itself, and calls are Unavailable meanwhile.
class NatsConnection {
 public:
  static absl::StatusOr<std::unique_ptr<NatsConnection>> Open(const NatsOptions& options);
  ~NatsConnection();

  // Each makes the thing if it is missing. EnsureStream gives the stream's number of replicas.
  absl::StatusOr<int> EnsureStream(const std::string& name, const std::string& subjects,
                                   bool work_queue, int replicas);
  absl::Status EnsureBucket(const std::string& name, int replicas);
  absl::Status EnsureConsumer(const std::string& stream, const std::string& name,
                              const std::string& subjects, double lease_seconds);

  // Stores a message and gives its sequence.
  absl::StatusOr<uint64_t> Publish(const std::string& subject, const std::string& bytes,
                                   const PublishOptions& options = {});
  // Each is NotFound if there is no such message.
  absl::StatusOr<NatsMessage> Last(const std::string& stream, const std::string& subject);
  absl::StatusOr<NatsMessage> FirstFrom(const std::string& stream, const std::string& subjects,
                                        uint64_t sequence);
  absl::StatusOr<NatsMessage> Pull(const std::string& stream, const std::string& consumer);
  // Removes the messages on `subjects` one by one, since NATS 2.9 goes on counting purged messages
  // against its storage limit until it restarts.
  absl::Status Remove(const std::string& stream, const std::string& subjects);
  // Removes a subject's messages below the sequence `before`. A bucket allows no other way.
  absl::Status Purge(const std::string& stream, const std::string& subject, uint64_t before);

  // These messages are not stored, and may be lost. Ask is true if anyone answers in time.
  void Send(const std::string& subject, const std::string& bytes);
  bool Ask(const std::string& subject, const std::string& bytes, std::chrono::milliseconds timeout);
  absl::StatusOr<NatsListener> Listen(const std::string& subjects);

  size_t max_payload();

 private:
  struct Handles;
  NatsConnection();
  std::unique_ptr<Handles> handles_;
};

}  // namespace bolza::server
