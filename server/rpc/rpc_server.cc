#include "server/rpc/rpc_server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/health_check_service_interface.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>

#include "bolza/v1/service.grpc.pb.h"
#include "core/model/diagnostic.h"
#include "server/jobs/job_manager.h"
#include "server/text.h"

namespace bolza::server {
namespace {

using grpc::ServerContext;

// A client accepts 8 KB of trailing metadata, in which a byte of the message may take three.
constexpr size_t kMaxMessageBytes = 1500;
constexpr size_t kMaxDiagnosticBytes = 2000;
// Threads for calls other than watches.
constexpr int kCallThreads = 256;

template <typename T>
absl::Status Deliver(absl::StatusOr<T> answer, T* response) {
  if (!answer.ok()) return answer.status();
  *response = *std::move(answer);
  return absl::OkStatus();
}

class Service final : public v1::Solver::Service {
 public:
  Service(const Access& access, JobManager& jobs) : access_(access), jobs_(jobs) {}

  grpc::Status SubmitJob(ServerContext* context, const v1::SubmitJobRequest* request,
                         v1::Job* response) override {
    return Answer(*context, [&](const std::string& owner) {
      return Deliver(jobs_.Submit(owner, *request), response);
    });
  }

  grpc::Status GetJob(ServerContext* context, const v1::GetJobRequest* request,
                      v1::Job* response) override {
    return Answer(*context, [&](const std::string& owner) {
      return Deliver(jobs_.Get(owner, *request), response);
    });
  }

  grpc::Status WatchJob(ServerContext* context, const v1::WatchJobRequest* request,
                        grpc::ServerWriter<v1::WatchJobResponse>* writer) override {
    return Answer(*context, [&](const std::string& owner) {
      const absl::StatusOr<std::unique_ptr<Watch>> watch = jobs_.OpenWatch(owner, *request);
      return watch.ok() ? Stream(**watch, *context, *writer) : watch.status();
    });
  }

  grpc::Status CancelJob(ServerContext* context, const v1::CancelJobRequest* request,
                         v1::Job* response) override {
    return Answer(*context, [&](const std::string& owner) {
      return Deliver(jobs_.Cancel(owner, request->id()), response);
    });
  }

  grpc::Status DeleteJob(ServerContext* context, const v1::DeleteJobRequest* request,
                         v1::DeleteJobResponse* /*response*/) override {
    return Answer(*context,
                  [&](const std::string& owner) { return jobs_.Delete(owner, request->id()); });
  }

  grpc::Status ListJobs(ServerContext* context, const v1::ListJobsRequest* request,
                        v1::ListJobsResponse* response) override {
    return Answer(*context, [&](const std::string& owner) {
      return Deliver(jobs_.List(owner, *request), response);
    });
  }

  grpc::Status ValidateProblem(ServerContext* context, const v1::ValidateProblemRequest* request,
                               v1::ValidateProblemResponse* response) override {
    return Answer(*context, [&](const std::string& /*owner*/) {
      return Deliver(jobs_.Validate(*request), response);
    });
  }

 private:
  // Identifies the caller, does the work, and translates its status.
  grpc::Status Answer(ServerContext& context,
                      const std::function<absl::Status(const std::string& owner)>& work) {
    const absl::StatusOr<std::string> owner = Identify(context);
    const absl::Status status = owner.ok() ? work(*owner) : owner.status();
    if (status.ok()) return grpc::Status::OK;
    jobs_.metrics().CountRefusal(status);
    if (const auto diagnostic = DiagnosticOf(status);
        diagnostic && diagnostic->ByteSizeLong() <= kMaxDiagnosticBytes) {
      context.AddTrailingMetadata("bolza-diagnostic-bin", diagnostic->SerializeAsString());
    }
    return {static_cast<grpc::StatusCode>(status.code()),
            Abridge(std::string(status.message()), kMaxMessageBytes)};
  }

  absl::StatusOr<std::string> Identify(const ServerContext& context) const {
    if (!access_.required()) return "";
    const auto text = [](grpc::string_ref value) {
      return std::string(value.begin(), value.end());
    };
    const auto header = context.client_metadata().find("authorization");
    const std::shared_ptr<const grpc::AuthContext> peer = context.auth_context();
    const auto names = peer ? peer->FindPropertyValues(GRPC_X509_CN_PROPERTY_NAME)
                            : std::vector<grpc::string_ref>();
    return access_.Identify(header == context.client_metadata().end() ? "" : text(header->second),
                            names.empty() ? "" : text(names.front()));
  }

  static absl::Status Stream(Watch& watch, const ServerContext& context,
                             grpc::ServerWriter<v1::WatchJobResponse>& writer) {
    for (bool first = true; !watch.ended() && !context.IsCancelled(); first = false) {
      const absl::StatusOr<v1::WatchJobResponse> response =
          watch.Next(std::chrono::milliseconds(500));
      if (!response.ok()) return response.status();
      if ((first || !response->events().empty()) && !writer.Write(*response)) break;
    }
    return absl::OkStatus();
  }

  const Access& access_;
  JobManager& jobs_;
};

std::shared_ptr<grpc::ServerCredentials> Credentials(const TlsFiles& tls) {
  if (tls.certificate.empty()) return grpc::InsecureServerCredentials();
  grpc::SslServerCredentialsOptions options(
      tls.client_ca.empty() ? GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE
                            : GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  options.pem_root_certs = tls.client_ca;
  options.pem_key_cert_pairs.push_back({tls.key, tls.certificate});
  return grpc::SslServerCredentials(options);
}

void Configure(const Limits& limits, grpc::ServerBuilder& builder) {
  builder.SetMaxReceiveMessageSize(static_cast<int>(limits.message_bytes));
  builder.SetResourceQuota(grpc::ResourceQuota().SetMaxThreads(limits.watchers + kCallThreads));
  // Two servers on one port would each know half of the jobs.
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  // Notice clients that vanish, and let them check on us.
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 60000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, 20000);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 2000);
  // Keeping a few threads saves starting one for each call.
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 8);
}

class GrpcServer final : public RpcServer {
 public:
  GrpcServer(const Access& access, JobManager& jobs) : service_(access, jobs) {}

  ~GrpcServer() override {
    if (server_) server_->Shutdown(std::chrono::system_clock::now() + std::chrono::seconds(1));
  }

  bool Listen(const std::string& address, const TlsFiles& tls, const Limits& limits) {
    grpc::EnableDefaultHealthCheckService(true);
    grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    grpc::ServerBuilder builder;
    Configure(limits, builder);
    builder.AddListeningPort(address, Credentials(tls), &port_);
    builder.RegisterService(&service_);
    server_ = builder.BuildAndStart();
    return server_ != nullptr && port_ != 0;
  }

  int port() const override { return port_; }

  void SetServing(bool serving) override {
    if (serving_ == serving) return;
    serving_ = serving;
    server_->GetHealthCheckService()->SetServingStatus("", serving);
    server_->GetHealthCheckService()->SetServingStatus(v1::Solver::service_full_name(), serving);
  }

 private:
  Service service_;
  std::unique_ptr<grpc::Server> server_;
  int port_ = 0;
  std::optional<bool> serving_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RpcServer>> RpcServer::Start(const std::string& address,
                                                            const TlsFiles& tls,
                                                            const Access& access,
                                                            JobManager& jobs) {
  auto server = std::make_unique<GrpcServer>(access, jobs);
  if (!server->Listen(address, tls, jobs.limits())) {
    return absl::UnavailableError(
        "cannot listen on " + address + ": the port is taken or the address is not this machine's" +
        (tls.certificate.empty() ? "" : ", or the TLS certificate and key are not a PEM pair"));
  }
  server->SetServing(true);
  return server;
}

}  // namespace bolza::server
