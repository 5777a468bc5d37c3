#include "server/store/nats_connection.h"

#include <nats/nats.h>

#include <thread>
#include <vector>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "google/protobuf/struct.pb.h"
#include "google/protobuf/util/json_util.h"
#include "server/log.h"
#include "server/text.h"

namespace bolza::server {
namespace {

constexpr int64_t kTimeoutMs = 2000;

// Owns an object of the C client.
template <typename T, void (*kDestroy)(T*)>
class Handle {
 public:
  Handle() = default;
  Handle(const Handle&) = delete;
  ~Handle() { kDestroy(object_); }
  T** out() { return &object_; }
  T* get() const { return object_; }
  T* operator->() const { return object_; }

 private:
  T* object_ = nullptr;
};

using Message = Handle<natsMsg, natsMsg_Destroy>;
using Subscription = Handle<natsSubscription, natsSubscription_Destroy>;

std::string LastError(natsStatus status) {
  natsStatus last = NATS_OK;
  const char* text = nats_GetLastError(&last);
  if (last != status || text == nullptr || *text == '\0') return natsStatus_GetText(status);
  // The text starts with a place in the client's source: "(conn.c:1976): ".
  const std::pair<std::string, std::string> halves =
      absl::StrSplit(text, absl::MaxSplits("): ", 1));
  return halves.second.empty() ? halves.first : halves.second;
}

absl::Status Check(natsStatus status, jsErrCode code = {}) {
  if (status == NATS_OK) return absl::OkStatus();
  if (code == JSStreamWrongLastSequenceErr) return absl::AbortedError("another writer came first");
  if (code == JSNoMessageFoundErr) return absl::NotFoundError("NATS has no such message");
  if (code == JSInsufficientResourcesErr || code == JSStorageResourcesExceededErr ||
      code == JSAccountResourcesExceededErr || code == JSStreamStoreFailedErr) {
    return absl::ResourceExhaustedError("the storage of NATS is full: " + LastError(status));
  }
  return absl::UnavailableError("NATS is not ready: " + LastError(status));
}

NatsMessage Copy(natsMsg* message) {
  const char* reply = natsMsg_GetReply(message);
  const int size = natsMsg_GetDataLength(message);
  return {.subject = natsMsg_GetSubject(message),
          .bytes = size > 0 ? std::string(natsMsg_GetData(message), size) : "",
          .sequence = natsMsg_GetSequence(message),
          .reply = reply == nullptr ? "" : reply};
}

natsStatus SetSecurity(const NatsOptions& ours, natsOptions* options) {
  natsStatus status = NATS_OK;
  if (!ours.credentials.empty()) {
    status = natsOptions_SetUserCredentialsFromFiles(options, ours.credentials.c_str(), nullptr);
  }
  if (status == NATS_OK && !ours.ca.empty()) {
    status = natsOptions_LoadCATrustedCertificates(options, ours.ca.c_str());
  }
  if (status == NATS_OK && !ours.certificate.empty()) {
    status = natsOptions_LoadCertificatesChain(options, ours.certificate.c_str(), ours.key.c_str());
  }
  const bool secure =
      !ours.ca.empty() || !ours.certificate.empty() || ours.urls.starts_with("tls:");
  return status == NATS_OK && secure ? natsOptions_SetSecure(options, true) : status;
}

natsStatus SetOptions(const NatsOptions& ours, natsOptions* options) {
  natsOptions_SetName(options, "bolza-server");
  natsOptions_SetSendAsap(options, true);
  natsOptions_SetMaxReconnect(options, -1);
  natsOptions_SetReconnectWait(options, 250);
  natsOptions_SetPingInterval(options, 2000);
  natsOptions_SetMaxPingsOut(options, 3);
  natsOptions_SetFailRequestsOnDisconnect(options, true);
  natsOptions_SetReconnectedCB(
      options, [](natsConnection*, void*) { LogInfo("reconnected to NATS"); }, nullptr);
  natsOptions_SetErrorHandler(
      options,
      [](natsConnection*, natsSubscription*, natsStatus error, void*) {
        LogWarning(absl::StrCat("NATS: ", natsStatus_GetText(error)));
      },
      nullptr);
  const std::vector<std::string> urls = absl::StrSplit(ours.urls, ',', absl::SkipWhitespace());
  std::vector<const char*> pointers;
  for (const std::string& url : urls) pointers.push_back(url.c_str());
  if (pointers.empty()) return NATS_INVALID_ARG;
  const natsStatus status =
      natsOptions_SetServers(options, pointers.data(), static_cast<int>(pointers.size()));
  return status == NATS_OK ? SetSecurity(ours, options) : status;
}

const google::protobuf::Value& Member(const google::protobuf::Value& object, const char* name) {
  const auto& fields = object.struct_value().fields();
  const auto field = fields.find(name);
  return field == fields.end() ? google::protobuf::Value::default_instance() : field->second;
}

}  // namespace

struct NatsConnection::Handles {
  Handle<natsConnection, natsConnection_Destroy> connection;
  Handle<jsCtx, jsCtx_Destroy> jetstream;
};

NatsConnection::NatsConnection() : handles_(std::make_unique<Handles>()) {}
NatsConnection::~NatsConnection() = default;

absl::StatusOr<std::unique_ptr<NatsConnection>> NatsConnection::Open(const NatsOptions& options) {
  if (!options.credentials.empty()) {
    if (const auto content = ReadFile(options.credentials); !content.ok()) return content.status();
  }
  Handle<natsOptions, natsOptions_Destroy> settings;
  natsStatus status = natsOptions_Create(settings.out());
  if (status == NATS_OK) status = SetOptions(options, settings.get());
  if (status != NATS_OK) return absl::InvalidArgumentError("NATS options: " + LastError(status));

  std::unique_ptr<NatsConnection> made(new NatsConnection);
  Handles& handles = *made->handles_;
  status = natsConnection_Connect(handles.connection.out(), settings.get());
  if (status == NATS_CONNECTION_AUTH_FAILED || status == NATS_SSL_ERROR ||
      status == NATS_SECURE_CONNECTION_WANTED || status == NATS_SECURE_CONNECTION_REQUIRED) {
    return absl::PermissionDeniedError("cannot connect to NATS: " + LastError(status));
  }
  jsOptions jetstream;
  jsOptions_Init(&jetstream);
  jetstream.Wait = kTimeoutMs;
  if (status == NATS_OK) {
    status =
        natsConnection_JetStream(handles.jetstream.out(), handles.connection.get(), &jetstream);
  }
  if (status != NATS_OK) return Check(status);
  return made;
}

absl::StatusOr<int> NatsConnection::EnsureStream(const std::string& name,
                                                 const std::string& subjects, bool work_queue,
                                                 int replicas) {
  jsCtx* jetstream = handles_->jetstream.get();
  Handle<jsStreamInfo, jsStreamInfo_Destroy> info;
  jsErrCode code{};
  natsStatus status = js_GetStreamInfo(info.out(), jetstream, name.c_str(), nullptr, &code);
  if (status == NATS_NO_RESPONDERS) return absl::UnavailableError("NATS does not run JetStream");
  if (status == NATS_NOT_FOUND) {
    const char* subject_list[] = {subjects.c_str()};
    jsStreamConfig config;
    jsStreamConfig_Init(&config);
    config.Name = name.c_str();
    config.Subjects = subject_list;
    config.SubjectsLen = 1;
    config.Storage = js_FileStorage;
    config.Retention = work_queue ? js_WorkQueuePolicy : js_LimitsPolicy;
    config.Discard = js_DiscardNew;
    config.Replicas = replicas == 0 ? 3 : replicas;
    status = js_AddStream(info.out(), jetstream, &config, nullptr, &code);
    if (replicas == 0 && code == JSStreamReplicasNotSupportedErr) {
      return EnsureStream(name, subjects, work_queue, 1);
    }
  }
  if (status != NATS_OK) return Check(status);
  return static_cast<int>(info->Config->Replicas);
}

absl::Status NatsConnection::EnsureBucket(const std::string& name, int replicas) {
  Handle<kvStore, kvStore_Destroy> bucket;
  const natsStatus status = js_KeyValue(bucket.out(), handles_->jetstream.get(), name.c_str());
  if (status != NATS_NOT_FOUND) return Check(status);
  kvConfig config;
  kvConfig_Init(&config);
  config.Bucket = name.c_str();
  config.History = 1;
  config.StorageType = js_FileStorage;
  config.Replicas = replicas;
  return Check(js_CreateKeyValue(bucket.out(), handles_->jetstream.get(), &config));
}

absl::Status NatsConnection::EnsureConsumer(const std::string& stream, const std::string& name,
                                            const std::string& subjects, double lease_seconds) {
  jsCtx* jetstream = handles_->jetstream.get();
  jsConsumerConfig config;
  jsConsumerConfig_Init(&config);
  config.Durable = name.c_str();
  config.FilterSubject = subjects.c_str();
  config.DeliverPolicy = js_DeliverAll;
  config.AckPolicy = js_AckExplicit;
  config.AckWait = static_cast<int64_t>(1e9 * lease_seconds);
  config.MaxAckPending = 1 << 20;
  Handle<jsConsumerInfo, jsConsumerInfo_Destroy> info;
  const natsStatus status =
      js_GetConsumerInfo(info.out(), jetstream, stream.c_str(), name.c_str(), nullptr, nullptr);
  if (status == NATS_NOT_FOUND) {
    return Check(js_AddConsumer(nullptr, jetstream, stream.c_str(), &config, nullptr, nullptr));
  }
  if (status != NATS_OK || info->Config->AckWait == config.AckWait) return Check(status);
  return Check(js_UpdateConsumer(nullptr, jetstream, stream.c_str(), &config, nullptr, nullptr));
}

absl::StatusOr<uint64_t> NatsConnection::Publish(const std::string& subject,
                                                 const std::string& bytes,
                                                 const PublishOptions& options) {
  Message message;
  natsStatus status = natsMsg_Create(message.out(), subject.c_str(), nullptr, bytes.data(),
                                     static_cast<int>(bytes.size()));
  if (status == NATS_OK && options.tombstone) {
    status = natsMsgHeader_Set(message.get(), "KV-Operation", "DEL");
  }
  jsPubOptions settings;
  jsPubOptions_Init(&settings);
  settings.MsgId = options.id.empty() ? nullptr : options.id.c_str();
  settings.ExpectLastSubjectSeq = options.after.value_or(0);
  settings.ExpectNoMessage = options.after == 0;
  Handle<jsPubAck, jsPubAck_Destroy> answer;
  jsErrCode code{};
  if (status == NATS_OK) {
    status =
        js_PublishMsg(answer.out(), handles_->jetstream.get(), message.get(), &settings, &code);
  }
  if (status != NATS_OK) return Check(status, code);
  return answer->Sequence;
}

absl::StatusOr<NatsMessage> NatsConnection::Last(const std::string& stream,
                                                 const std::string& subject) {
  Message message;
  jsErrCode code{};
  const natsStatus status = js_GetLastMsg(message.out(), handles_->jetstream.get(), stream.c_str(),
                                          subject.c_str(), nullptr, &code);
  if (status != NATS_OK) return Check(status, code);
  return Copy(message.get());
}

// The C client has this request only in the form that any replica may answer.
absl::StatusOr<NatsMessage> NatsConnection::FirstFrom(const std::string& stream,
                                                      const std::string& subjects,
                                                      uint64_t sequence) {
  const std::string request =
      absl::StrCat(R"({"next_by_subj":")", subjects, R"(","seq":)", sequence, "}");
  Message reply;
  const natsStatus status = natsConnection_RequestString(
      reply.out(), handles_->connection.get(), ("$JS.API.STREAM.MSG.GET." + stream).c_str(),
      request.c_str(), kTimeoutMs);
  if (status != NATS_OK) return Check(status);
  google::protobuf::Value answer;
  const bool parsed =
      google::protobuf::util::JsonStringToMessage(Copy(reply.get()).bytes, &answer).ok();
  const google::protobuf::Value& error = Member(answer, "error");
  if (static_cast<int>(Member(error, "err_code").number_value()) == JSNoMessageFoundErr) {
    return absl::NotFoundError("NATS has no such message");
  }
  const google::protobuf::Value& stored = Member(answer, "message");
  NatsMessage message{.subject = Member(stored, "subject").string_value(),
                      .sequence = static_cast<uint64_t>(Member(stored, "seq").number_value())};
  if (parsed && message.sequence >= sequence &&
      absl::Base64Unescape(Member(stored, "data").string_value(), &message.bytes)) {
    return message;
  }
  return absl::UnavailableError("NATS is not ready: " +
                                Member(error, "description").string_value());
}

// Each pull has an inbox of its own. A late answer is then dropped, and handed out again after its
// lease, instead of waiting unseen in a buffer.
absl::StatusOr<NatsMessage> NatsConnection::Pull(const std::string& stream,
                                                 const std::string& consumer) {
  natsConnection* connection = handles_->connection.get();
  const std::string inbox = "_INBOX." + RandomName();
  const std::string subject = absl::StrCat("$JS.API.CONSUMER.MSG.NEXT.", stream, ".", consumer);
  Subscription answers;
  Message answer;
  natsStatus status = natsConnection_SubscribeSync(answers.out(), connection, inbox.c_str());
  if (status == NATS_OK) {
    status = natsConnection_PublishRequestString(connection, subject.c_str(), inbox.c_str(),
                                                 R"({"batch":1,"no_wait":true})");
  }
  if (status == NATS_OK) status = natsSubscription_NextMsg(answer.out(), answers.get(), kTimeoutMs);
  if (status != NATS_OK) return Check(status);
  NatsMessage message = Copy(answer.get());
  if (!message.reply.empty()) return message;
  if (natsMsg_IsNoResponders(answer.get())) return Check(NATS_NO_RESPONDERS);
  return absl::NotFoundError("the queue is empty");
}

absl::Status NatsConnection::Remove(const std::string& stream, const std::string& subjects) {
  for (uint64_t sequence = 1;; ++sequence) {
    const absl::StatusOr<NatsMessage> message = FirstFrom(stream, subjects, sequence);
    if (absl::IsNotFound(message.status())) return absl::OkStatus();
    if (!message.ok()) return message.status();
    sequence = message->sequence;
    const natsStatus status =
        js_DeleteMsg(handles_->jetstream.get(), stream.c_str(), sequence, nullptr, nullptr);
    // Another server may have come first.
    if (status != NATS_OK && Last(stream, message->subject).ok()) return Check(status);
  }
}

absl::Status NatsConnection::Purge(const std::string& stream, const std::string& subject,
                                   uint64_t before) {
  jsOptions options;
  jsOptions_Init(&options);
  options.Stream.Purge.Subject = subject.c_str();
  options.Stream.Purge.Sequence = before;
  return Check(js_PurgeStream(handles_->jetstream.get(), stream.c_str(), &options, nullptr));
}

void NatsConnection::Send(const std::string& subject, const std::string& bytes) {
  natsConnection_Publish(handles_->connection.get(), subject.c_str(), bytes.data(),
                         static_cast<int>(bytes.size()));
}

bool NatsConnection::Ask(const std::string& subject, const std::string& bytes,
                         std::chrono::milliseconds timeout) {
  Message answer;
  return natsConnection_RequestString(answer.out(), handles_->connection.get(), subject.c_str(),
                                      bytes.c_str(), timeout.count()) == NATS_OK;
}

absl::StatusOr<NatsListener> NatsConnection::Listen(const std::string& subjects) {
  const auto subscription = std::make_shared<Subscription>();
  const natsStatus status = natsConnection_SubscribeSync(
      subscription->out(), handles_->connection.get(), subjects.c_str());
  if (status != NATS_OK) return Check(status);
  return [subscription](std::chrono::milliseconds timeout) -> std::optional<NatsMessage> {
    Message message;
    const natsStatus next =
        natsSubscription_NextMsg(message.out(), subscription->get(), timeout.count());
    if (next == NATS_OK) return Copy(message.get());
    if (next != NATS_TIMEOUT) std::this_thread::sleep_for(timeout);  // The connection is closed.
    return std::nullopt;
  };
}

size_t NatsConnection::max_payload() {
  return natsConnection_GetMaxPayload(handles_->connection.get());
}

}  // namespace bolza::server
