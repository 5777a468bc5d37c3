#include "server/web/web_server.h"

#include <openssl/pem.h>

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "server/text.h"
#include "server/web/routes.h"

namespace bolza::server {
namespace {

// Threads for connections that are not watching a job.
constexpr int kRequestThreads = 64;

// A connection holds a thread, and a watch holds it for long. So threads start as they are needed,
// up to more than the watchers can take.
class GrowingPool final : public httplib::TaskQueue {
 public:
  explicit GrowingPool(size_t limit) : limit_(limit) {}

  void enqueue(std::function<void()> task) override {
    const std::lock_guard lock(mutex_);
    tasks_.push_back(std::move(task));
    if (tasks_.size() > idle_ && threads_.size() < limit_) {
      threads_.emplace_back([this](const std::stop_token& stop) { Work(stop); });
    }
    filled_.notify_one();
  }

  void shutdown() override { threads_.clear(); }

 private:
  void Work(const std::stop_token& stop) {
    std::unique_lock lock(mutex_);
    while (true) {
      ++idle_;
      if (!filled_.wait(lock, stop, [this] { return !tasks_.empty(); })) return;
      --idle_;
      const std::function<void()> task = std::move(tasks_.front());
      tasks_.pop_front();
      lock.unlock();
      task();
      lock.lock();
    }
  }

  const size_t limit_;
  std::mutex mutex_;
  std::condition_variable_any filled_;
  std::deque<std::function<void()>> tasks_;
  size_t idle_ = 0;
  std::vector<std::jthread> threads_;
};

using Pem = std::unique_ptr<BIO, decltype(&BIO_free)>;

Pem OpenPem(const std::string& text) {
  return {BIO_new_mem_buf(text.data(), static_cast<int>(text.size())), BIO_free};
}

// Calls `use` on each certificate in turn. False if there is none, or `use` fails.
bool ForEachCertificate(const std::string& text, const std::function<bool(X509*, int)>& use) {
  const Pem pem = OpenPem(text);
  int count = 0;
  while (X509* certificate = PEM_read_bio_X509(pem.get(), nullptr, nullptr, nullptr)) {
    const bool used = use(certificate, count++);
    X509_free(certificate);
    if (!used) return false;
  }
  ERR_clear_error();
  return count > 0;
}

bool SetUpTls(const TlsFiles& tls, SSL_CTX& context) {
  SSL_CTX_set_min_proto_version(&context, TLS1_2_VERSION);
  const bool chain = ForEachCertificate(tls.certificate, [&](X509* certificate, int index) {
    return index == 0 ? SSL_CTX_use_certificate(&context, certificate) == 1
                      : SSL_CTX_add1_chain_cert(&context, certificate) == 1;
  });
  const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(
      PEM_read_bio_PrivateKey(OpenPem(tls.key).get(), nullptr, nullptr, nullptr), EVP_PKEY_free);
  if (!chain || !key || SSL_CTX_use_PrivateKey(&context, key.get()) != 1) return false;
  if (tls.client_ca.empty()) return true;
  constexpr unsigned char kSessionContext[] = "bolza";  // Resuming a session needs one.
  SSL_CTX_set_session_id_context(&context, kSessionContext, sizeof(kSessionContext));
  SSL_CTX_set_verify(&context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  return ForEachCertificate(tls.client_ca, [&](X509* certificate, int /*index*/) {
    return X509_STORE_add_cert(SSL_CTX_get_cert_store(&context), certificate) == 1;
  });
}

// httplib limits only a body that is plain and of known length, so no other is read.
absl::Status CheckBody(const httplib::Request& request, int64_t limit) {
  const bool may_have_body = request.method != "GET" && request.method != "HEAD" &&
                             request.method != "DELETE" && request.method != "OPTIONS";
  int64_t length = 0;
  if (request.has_header("Transfer-Encoding") || request.has_header("Content-Encoding") ||
      (!absl::SimpleAtoi(request.get_header_value("Content-Length"), &length) && may_have_body)) {
    return absl::InvalidArgumentError("send the body uncompressed, with a Content-Length");
  }
  if (length <= limit) return absl::OkStatus();
  return absl::ResourceExhaustedError(absl::StrCat("the request is larger than this server's ",
                                                   FormatBytes(limit), " (--max-message)"));
}

class HttpServer final : public WebServer {
 public:
  HttpServer(const TlsFiles& tls, const Access& access, JobManager& jobs)
      : context_{jobs, access},
        server_(tls.certificate.empty()
                    ? std::make_unique<httplib::Server>()
                    : std::make_unique<httplib::SSLServer>(
                          [&](SSL_CTX& context) { return SetUpTls(tls, context); })) {
    Configure();
    AddMonitoringRoutes(context_, *server_);
    AddApiRoutes(context_, *server_);
  }

  ~HttpServer() override { server_->stop(); }

  bool Listen(const std::string& host, int port) {
    if (!server_->is_valid()) return false;
    port_ = port == 0 ? server_->bind_to_any_port(host) : server_->bind_to_port(host, port) * port;
    if (port_ <= 0) return false;
    listen(socket_, SOMAXCONN);  // httplib asks for a backlog of five.
    listener_ = std::jthread([this] { server_->listen_after_bind(); });
    // Until it runs, it would not hear a request to stop.
    while (!server_->is_running()) std::this_thread::sleep_for(std::chrono::microseconds(200));
    return true;
  }

  int port() const override { return port_; }

 private:
  void Configure() {
    const Limits& limits = context_.jobs.limits();
    server_->new_task_queue = [&] { return new GrowingPool(limits.watchers + kRequestThreads); };
    server_->set_payload_max_length(limits.message_bytes);
    server_->set_tcp_nodelay(true);
    server_->set_keep_alive_timeout(2);
    server_->set_default_headers({{"X-Content-Type-Options", "nosniff"}});
    // httplib's default would let a second server share the port.
    server_->set_socket_options([this](socket_t socket) {
      const int yes = 1;
      setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof(yes));
      socket_ = socket;
    });
    server_->set_pre_routing_handler(
        [this, &limits](const httplib::Request& request, httplib::Response& response) {
          const absl::Status status = CheckBody(request, limits.message_bytes);
          if (status.ok()) return httplib::Server::HandlerResponse::Unhandled;
          Refuse(context_, status, response);
          if (absl::IsResourceExhausted(status)) response.status = 413;
          response.set_header("Connection", "close");
          return httplib::Server::HandlerResponse::Handled;
        });
  }

  const WebContext context_;
  const std::unique_ptr<httplib::Server> server_;
  socket_t socket_ = INVALID_SOCKET;
  int port_ = 0;
  std::jthread listener_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<WebServer>> WebServer::Start(const std::string& host, int port,
                                                            const TlsFiles& tls,
                                                            const Access& access,
                                                            JobManager& jobs) {
  auto server = std::make_unique<HttpServer>(tls, access, jobs);
  if (server->Listen(host, port)) return server;
  return absl::UnavailableError(absl::StrCat(
      "cannot serve HTTP on ", host, ":", port,
      ": the port is taken or the address is not this machine's",
      tls.certificate.empty() ? "" : ", or the TLS certificate and key are not a PEM pair"));
}

}  // namespace bolza::server
