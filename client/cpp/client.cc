#include "client/cpp/client.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/security/credentials.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <fstream>
#include <mutex>
#include <random>
#include <sstream>
#include <thread>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_split.h"
#include "bolza/v1/service.grpc.pb.h"
#include "core/model/diagnostic.h"
#include "google/protobuf/wrappers.pb.h"

namespace bolza {
namespace {

using Clock = std::chrono::steady_clock;
using Stub = v1::Solver::Stub;
using std::chrono::milliseconds;

absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> Credentials(
    const ClientOptions& options) {
  if (options.certificate_file.empty() != options.key_file.empty()) {
    return absl::InvalidArgumentError("a client certificate and its key go together");
  }
  if (!options.tls && options.ca_file.empty() && options.key_file.empty()) {
    return grpc::InsecureChannelCredentials();
  }
  grpc::SslCredentialsOptions tls;
  for (const auto& [path, content] : {std::pair(options.ca_file, &tls.pem_root_certs),
                                      std::pair(options.certificate_file, &tls.pem_cert_chain),
                                      std::pair(options.key_file, &tls.pem_private_key)}) {
    if (path.empty()) continue;
    std::ostringstream text;
    text << std::ifstream(path).rdbuf();
    *content = text.str();
    if (!absl::StrContains(*content, "-----BEGIN")) {
      return absl::InvalidArgumentError(path + " cannot be read, or is not a PEM file");
    }
  }
  return grpc::SslCredentials(tls);
}

grpc::ChannelArguments Arguments(const std::string& address) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 10000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 10000);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // In spite of its name, this is the time allowed for making a connection.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, 5000);
  // A new channel must not inherit an old one's backoff.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  for (const char* local : {"127.", "localhost:", "[::1]"}) {
    if (absl::StartsWith(address, local)) arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  }
  return arguments;
}

absl::Status Translate(const grpc::Status& status, const grpc::ClientContext& context) {
  if (status.ok()) return absl::OkStatus();
  const auto& trailers = context.GetServerTrailingMetadata();
  if (const auto entry = trailers.find("bolza-diagnostic-bin"); entry != trailers.end()) {
    v1::Diagnostic diagnostic;
    if (diagnostic.ParseFromString(std::string(entry->second.begin(), entry->second.end()))) {
      return StatusOf(diagnostic);
    }
  }
  std::string message = status.error_message();
  if (absl::StartsWith(message, "Received message larger than max")) {
    message = "the request is larger than the server's --max-message: " + message;
  }
  return {static_cast<absl::StatusCode>(status.error_code()), message};
}

// A server that shuts down cancels the calls that it still has.
bool MayPass(const absl::Status& status) {
  return absl::IsUnavailable(status) || absl::IsDeadlineExceeded(status) ||
         absl::IsCancelled(status);
}

bool Pause(const std::stop_token& stop, milliseconds time) {
  std::mutex mutex;
  std::unique_lock lock(mutex);
  std::condition_variable_any().wait_for(lock, stop, time, [] { return false; });
  return !stop.stop_requested();
}

std::string NewRequestId() {
  std::random_device random;
  return absl::StrFormat("%08x%08x%08x%08x", random(), random(), random(), random());
}

}  // namespace

class Client::Connection {
 public:
  // One address's channel. A failure replaces it with the next address's.
  struct Link {
    std::string address;
    std::shared_ptr<grpc::Channel> channel;
    std::unique_ptr<Stub> stub;
  };
  // One try. It sets `progressed` if it got somewhere before it failed.
  using Try = std::function<absl::Status(Link&, grpc::ClientContext&, bool& progressed)>;

  Connection(ClientOptions options, std::vector<std::string> addresses,
             std::shared_ptr<grpc::ChannelCredentials> credentials)
      : options_(std::move(options)),
        addresses_(std::move(addresses)),
        credentials_(std::move(credentials)) {}

  // Tries until there is an answer, or the server has been away for too long.
  absl::Status Persist(const Try& attempt, const std::stop_token& stop = {}) {
    std::shared_ptr<Link> link;
    Clock::time_point away_since;
    for (size_t failures = 0;; ++failures) {
      link = LinkAfter(link);
      bool progressed = false;
      const absl::Status status = Once(*link, attempt, progressed, stop);
      if (progressed || !MayPass(status)) answered_ = true;
      if (!MayPass(status)) return status;
      if (stop.stop_requested()) break;
      if (progressed) failures = 0;
      if (failures == 0) away_since = Clock::now();
      const absl::Status away = Unreachable(*link, status);
      const milliseconds patience = answered_ ? options_.retry_time : options_.connect_time;
      if (Clock::now() - away_since >= patience && failures + 1 >= addresses_.size()) return away;
      if (failures == 0 && options_.on_retry) options_.on_retry(away);
      if (!Pause(stop, Backoff(failures))) break;
    }
    return absl::CancelledError("the call was given up");
  }

  template <typename Request, typename Response>
  absl::StatusOr<Response> Call(grpc::Status (Stub::*method)(grpc::ClientContext*, const Request&,
                                                             Response*),
                                const Request& request, int* tries = nullptr) {
    Response response;
    absl::Status status = Persist([&](Link& link, grpc::ClientContext& context, bool&) {
      if (tries != nullptr) ++*tries;
      context.set_deadline(std::chrono::system_clock::now() + options_.call_time);
      return Translate((*link.stub.*method)(&context, request, &response), context);
    });
    if (!status.ok()) return status;
    return response;
  }

  // The current link, or the next if `failed` is the current one.
  std::shared_ptr<Link> LinkAfter(const std::shared_ptr<Link>& failed) {
    const std::lock_guard lock(mutex_);
    if (link_ != failed) return link_;
    const std::string& address = addresses_[links_made_++ % addresses_.size()];
    const auto channel = grpc::CreateCustomChannel(address, credentials_, Arguments(address));
    return link_ = std::make_shared<Link>(Link{address, channel, v1::Solver::NewStub(channel)});
  }

  static absl::Status Unreachable(const Link& link, const absl::Status& cause) {
    // gRPC wraps the reason: "failed to connect to all addresses; last error: UNKNOWN: reason".
    const std::vector<std::string> parts = absl::StrSplit(cause.message(), "UNKNOWN: ");
    return absl::UnavailableError(absl::StrCat("cannot reach ", link.address, ": ", parts.back()));
  }

  const ClientOptions& options() const { return options_; }

 private:
  absl::Status Once(Link& link, const Try& attempt, bool& progressed, const std::stop_token& stop) {
    grpc::ClientContext context;
    if (!options_.token.empty()) context.AddMetadata("authorization", "Bearer " + options_.token);
    const std::stop_callback on_stop(stop, [&context] { context.TryCancel(); });
    return attempt(link, context, progressed);
  }

  // Doubles with each round of the addresses, with jitter so that clients do not return as one.
  milliseconds Backoff(size_t failures) const {
    const int longest = 30 << std::min<size_t>(failures / addresses_.size(), 5);
    return milliseconds(longest / 2 + std::random_device()() % (longest / 2));
  }

  const ClientOptions options_;
  const std::vector<std::string> addresses_;
  const std::shared_ptr<grpc::ChannelCredentials> credentials_;
  std::atomic<bool> answered_ = false;
  std::mutex mutex_;
  std::shared_ptr<Link> link_;
  size_t links_made_ = 0;
};

absl::StatusOr<Client> Client::Connect(const ClientOptions& options) {
  std::vector<std::string> addresses = absl::StrSplit(options.address, ',', absl::SkipWhitespace());
  if (addresses.empty()) return absl::InvalidArgumentError("the server's address is empty");
  for (std::string& address : addresses) {
    absl::StripAsciiWhitespace(&address);
    if (absl::StartsWith(address, "http://") || absl::StartsWith(address, "https://")) {
      return absl::InvalidArgumentError("give the server as HOST:PORT, not as " + address);
    }
  }
  if (!std::all_of(options.token.begin(), options.token.end(), absl::ascii_isgraph)) {
    return absl::InvalidArgumentError("a token is one word of ASCII");
  }
  auto credentials = Credentials(options);
  if (!credentials.ok()) return credentials.status();
  return Client(std::make_shared<Connection>(options, addresses, *std::move(credentials)));
}

absl::StatusOr<v1::Solution> Client::Solve(v1::SubmitJobRequest request,
                                           const EventCallback& on_event,
                                           const std::stop_token& cancel) const {
  const absl::StatusOr<v1::Job> job = Submit(std::move(request));
  if (!job.ok()) return job.status();
  // The call is made on a thread of its own, so that whoever requests the stop does not wait.
  std::jthread canceller;
  const std::stop_callback on_cancel(
      cancel, [&] { canceller = std::jthread([&] { Cancel(job->id()).IgnoreError(); }); });
  v1::WatchJobRequest watch;
  watch.set_id(job->id());
  watch.set_omit_progress(on_event == nullptr);
  absl::StatusOr<v1::Job> done = Watch(watch, on_event);
  if (!done.ok()) {
    return absl::Status(done.status().code(),
                        absl::StrCat(done.status().message(), " (the job is ", job->id(), ")"));
  }
  return std::move(*done->mutable_solution());
}

absl::StatusOr<v1::Job> Client::Submit(v1::SubmitJobRequest request) const {
  if (request.request_id().empty()) request.set_request_id(NewRequestId());
  return connection_->Call(&Stub::SubmitJob, request);
}

absl::StatusOr<v1::Job> Client::Watch(v1::WatchJobRequest request, const EventCallback& on_event,
                                      const std::stop_token& detach) const {
  std::optional<v1::Job> done;
  const auto follow = [&](Connection::Link& link, grpc::ClientContext& context, bool& progressed) {
    const auto reader = link.stub->WatchJob(&context, request);
    for (v1::WatchJobResponse response; reader->Read(&response);) {
      progressed = true;
      for (v1::JobEvent& event : *response.mutable_events()) {
        request.set_after_sequence(event.sequence());
        if (on_event) on_event(event);
        if (event.has_finished()) done = std::move(*event.mutable_finished());
      }
    }
    const grpc::Status status = reader->Finish();
    return done ? absl::OkStatus() : Translate(status, context);
  };
  if (absl::Status status = connection_->Persist(follow, detach); !status.ok()) return status;
  // The stream has no last event if the caller had seen it already.
  return done ? *std::move(done) : Get(request.id(), !request.omit_solution());
}

absl::StatusOr<v1::Job> Client::Wait(const std::string& id, const std::stop_token& detach) const {
  v1::WatchJobRequest request;
  request.set_id(id);
  request.set_omit_progress(true);
  return Watch(request, nullptr, detach);
}

absl::StatusOr<v1::Job> Client::Get(const std::string& id, bool with_solution) const {
  v1::GetJobRequest request;
  request.set_id(id);
  request.set_omit_solution(!with_solution);
  return connection_->Call(&Stub::GetJob, request);
}

absl::StatusOr<v1::Job> Client::Cancel(const std::string& id) const {
  v1::CancelJobRequest request;
  request.set_id(id);
  return connection_->Call(&Stub::CancelJob, request);
}

absl::Status Client::Delete(const std::string& id) const {
  v1::DeleteJobRequest request;
  request.set_id(id);
  int tries = 0;
  const absl::Status status = connection_->Call(&Stub::DeleteJob, request, &tries).status();
  // An earlier try may have deleted it, and lost its answer.
  return absl::IsNotFound(status) && tries > 1 ? absl::OkStatus() : status;
}

absl::StatusOr<v1::ListJobsResponse> Client::List(const v1::ListJobsRequest& request) const {
  return connection_->Call(&Stub::ListJobs, request);
}

absl::StatusOr<v1::ValidateProblemResponse> Client::Validate(
    const v1::ValidateProblemRequest& request) const {
  return connection_->Call(&Stub::ValidateProblem, request);
}

// The messages of grpc.health.v1 have the wire form of these two: a name, and a state.
absl::Status Client::CheckHealth() const {
  using Request = google::protobuf::StringValue;
  using Response = google::protobuf::Int32Value;
  constexpr int kServing = 1;
  const std::shared_ptr<Connection::Link> link = connection_->LinkAfter(nullptr);
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + std::chrono::seconds(5));
  grpc::CompletionQueue queue;
  Response response;
  grpc::Status answer;
  const auto call = grpc::TemplatedGenericStub<Request, Response>(link->channel)
                        .PrepareUnaryCall(&context, "/grpc.health.v1.Health/Check", {}, &queue);
  call->StartCall();
  call->Finish(&response, &answer, &answer);
  void* tag = nullptr;
  bool finished = false;
  queue.Next(&tag, &finished);
  const absl::Status status = Translate(answer, context);
  if (!status.ok()) {
    connection_->LinkAfter(link);
    return Connection::Unreachable(*link, status);
  }
  if (response.value() == kServing) return absl::OkStatus();
  return absl::UnavailableError(link->address + " is not taking work");
}

}  // namespace bolza
