#include "server/server.h"

#include <malloc.h>
#include <netdb.h>
#include <netinet/in.h>
#include <sys/resource.h>

#include <csignal>
#include <cstdio>
#include <fstream>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/synchronization/mutex.h"
#include "google/protobuf/stubs/logging.h"
#include "server/flags.h"
#include "server/rpc/rpc_server.h"
#include "server/text.h"
#include "server/web/web_server.h"

namespace bolza::server {
namespace {

using Clock = std::chrono::steady_clock;

// NATS may be starting at the same time as we are.
constexpr std::chrono::seconds kNatsPatience{30};

struct Address {
  // Without the brackets of an IPv6 address.
  std::string host;
  int port = 0;
  bool loopback = true;

  std::string WithPort(int number) const {
    const bool brackets = host.find(':') != std::string::npos;
    return absl::StrCat(brackets ? "[" : "", host, brackets ? "]:" : ":", number);
  }
};

bool IsLoopback(const addrinfo& entry) {
  if (entry.ai_family == AF_INET6) {
    return IN6_IS_ADDR_LOOPBACK(&reinterpret_cast<sockaddr_in6*>(entry.ai_addr)->sin6_addr);
  }
  return ntohl(reinterpret_cast<sockaddr_in*>(entry.ai_addr)->sin_addr.s_addr) >> 24 == 127;
}

// HOST:PORT, or PORT or :PORT on loopback. An address that other machines reach must be guarded.
absl::StatusOr<Address> CheckAddress(const std::string& text, const Flags& flags) {
  Address address;
  const size_t colon = text.rfind(':');
  if (!absl::SimpleAtoi(text.substr(colon + 1), &address.port) || address.port < 0 ||
      address.port > 65535) {
    return absl::InvalidArgumentError(absl::StrCat("'", text, "' is not HOST:PORT"));
  }
  address.host = colon == std::string::npos || colon == 0 ? "127.0.0.1" : text.substr(0, colon);
  if (address.host.front() == '[' && address.host.back() == ']') {
    address.host = address.host.substr(1, address.host.size() - 2);
  }
  addrinfo* entries = nullptr;
  if (const int error = getaddrinfo(address.host.c_str(), nullptr, nullptr, &entries)) {
    return absl::InvalidArgumentError(absl::StrCat(address.host, ": ", gai_strerror(error)));
  }
  for (const addrinfo* entry = entries; entry != nullptr; entry = entry->ai_next) {
    address.loopback &= IsLoopback(*entry);
  }
  freeaddrinfo(entries);
  if (address.loopback) return address;
  if (flags.tokens.empty() && flags.tls_client_ca.empty() && !flags.allow_unauthenticated) {
    return absl::InvalidArgumentError(
        text +
        " is open to other machines, and nothing says who may call: give --tokens or "
        "--tls-client-ca, or else --allow-unauthenticated");
  }
  if (!flags.tokens.empty() && flags.tls_certificate.empty()) {
    LogWarning("tokens reach " + text + " unencrypted: give --tls-cert, or use a TLS proxy");
  }
  return address;
}

absl::StatusOr<TlsFiles> ReadTlsFiles(const Flags& flags) {
  TlsFiles tls;
  for (const auto& [path, content] :
       {std::pair(flags.tls_certificate, &tls.certificate), std::pair(flags.tls_key, &tls.key),
        std::pair(flags.tls_client_ca, &tls.client_ca)}) {
    if (path.empty()) continue;
    absl::StatusOr<std::string> text = ReadFile(path);
    if (!text.ok()) return text.status();
    if (text->find("-----BEGIN") == std::string::npos) {
      return absl::InvalidArgumentError(path + " is not a PEM file");
    }
    *content = *std::move(text);
  }
  return tls;
}

// The file appears whole, so a script can wait for it.
absl::Status WriteAddressFile(const std::string& path, const std::string& content) {
  if (path.empty()) return absl::OkStatus();
  const std::string draft = path + ".new";
  if (std::ofstream(draft) << content << std::flush &&
      std::rename(draft.c_str(), path.c_str()) == 0) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError("cannot write " + path);
}

// Takes the signals that we act on from all later threads, to be waited for by this one.
class Signals {
 public:
  Signals() {
    sigemptyset(&set_);
    for (const int signal : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&set_, signal);
    pthread_sigmask(SIG_BLOCK, &set_, nullptr);
  }
  // The signal, or -1.
  int Wait(int milliseconds) {
    const timespec timeout{.tv_sec = 0, .tv_nsec = milliseconds * 1000000L};
    return sigtimedwait(&set_, nullptr, &timeout);
  }
  static bool MeansStop(int signal) { return signal == SIGTERM || signal == SIGINT; }

 private:
  sigset_t set_;
};

absl::StatusOr<std::unique_ptr<Store>> OpenStore(const Flags& flags, Signals& signals) {
  if (flags.nats.urls.empty()) {
    if (flags.sqlite.folder.empty()) LogInfo("without --data, jobs end with this process");
    return OpenSqliteStore(flags.sqlite);
  }
  if (!flags.sqlite.folder.empty()) LogInfo("jobs are kept in NATS, so --data is not used");
  const auto deadline = Clock::now() + kNatsPatience;
  for (int round = 0;; ++round) {
    absl::StatusOr<std::unique_ptr<Store>> store = OpenNatsStore(flags.nats);
    if (!absl::IsUnavailable(store.status()) || Clock::now() > deadline) return store;
    if (round % 20 == 0) LogWarning(absl::StrCat(store.status().message(), "; waiting for it"));
    if (Signals::MeansStop(signals.Wait(500))) return store;
  }
}

void PrepareProcess() {
  // A closed socket or a file past its size limit is an error to handle, not a reason to die.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGXFSZ, SIG_IGN);
  if (rlimit files{}; getrlimit(RLIMIT_NOFILE, &files) == 0) {
    files.rlim_cur = files.rlim_max;
    setrlimit(RLIMIT_NOFILE, &files);
  }
  // Debian's abseil checks each of gRPC's locks for deadlock, under one global lock.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
#if defined(__GLIBC__)
  // A worker keeps some memory between meshes and jobs, and so saves its page faults.
  constexpr int kKept = 16 << 20;
  for (const int option : {M_TOP_PAD, M_MMAP_THRESHOLD, M_TRIM_THRESHOLD}) mallopt(option, kKept);
#endif
  google::protobuf::SetLogHandler([](google::protobuf::LogLevel, const char*, int,
                                     const std::string& message) { LogWarning(message); });
}

void ServeUntilStopped(Signals& signals, Access& access, JobManager& jobs, RpcServer& rpc) {
  for (int signal = 0; !Signals::MeansStop(signal); signal = signals.Wait(250)) {
    rpc.SetServing(jobs.Health().ok());
    if (signal != SIGHUP) continue;
    if (const absl::Status status = access.Reload(); status.ok()) {
      LogInfo("the tokens were read again");
    } else {
      LogError(absl::StrCat(status.message(), "; the tokens stay as they were"));
    }
  }
}

// A second signal cuts it short.
void Drain(double seconds, Signals& signals, JobManager& jobs, RpcServer& rpc) {
  LogInfo(absl::StrCat("draining: running jobs have ", seconds, " s to finish"));
  jobs.BeginDrain();
  rpc.SetServing(false);
  const auto deadline = Clock::now() + std::chrono::duration<double>(seconds);
  while (!jobs.Drained() && Clock::now() < deadline) {
    if (Signals::MeansStop(signals.Wait(20))) break;
  }
  jobs.Shutdown();
}

absl::Status Serve(const Flags& flags, const Engine& engine) {
  const absl::StatusOr<Address> listen = CheckAddress(flags.listen, flags);
  const absl::StatusOr<Address> http =
      flags.http.empty() ? Address() : CheckAddress(flags.http, flags);
  const absl::StatusOr<TlsFiles> tls = ReadTlsFiles(flags);
  Access access(flags.tokens, !flags.tls_client_ca.empty());
  for (const absl::Status& status :
       {listen.status(), http.status(), tls.status(), access.Reload()}) {
    if (!status.ok()) return status;
  }
  Signals signals;
  const absl::StatusOr<std::unique_ptr<Store>> store = OpenStore(flags, signals);
  if (!store.ok()) return store.status();
  JobManager jobs(**store, engine, flags.jobs);

  const auto rpc = RpcServer::Start(listen->WithPort(listen->port), *tls, access, jobs);
  if (!rpc.ok()) return rpc.status();
  std::string addresses = "grpc=" + listen->WithPort((*rpc)->port()) + "\n";
  absl::StatusOr<std::unique_ptr<WebServer>> web = nullptr;
  if (!flags.http.empty()) {
    web = WebServer::Start(http->host, http->port, *tls, access, jobs);
    if (!web.ok()) return web.status();
    addresses += "http=" + http->WithPort((*web)->port()) + "\n";
    LogInfo(absl::StrCat("serving http", tls->certificate.empty() ? "" : "s", "://",
                         http->WithPort((*web)->port())));
  }
  if (absl::Status status = WriteAddressFile(flags.address_file, addresses); !status.ok()) {
    return status;
  }
  LogInfo(absl::StrCat("listening on ", listen->WithPort((*rpc)->port()), " with ",
                       flags.jobs.threads, flags.jobs.threads == 1 ? " thread" : " threads"));

  ServeUntilStopped(signals, access, jobs, **rpc);
  Drain(flags.drain_seconds, signals, jobs, **rpc);
  return absl::OkStatus();
}

}  // namespace

int RunServer(int argc, char** argv, const Engine& engine) {
  Flags flags;
  if (const std::optional<int> exit_status = ParseFlags(argc, argv, flags)) return *exit_status;
  SetLogLevel(flags.log_level);
  PrepareProcess();
  const absl::Status status = Serve(flags, engine);
  if (status.ok()) {
    LogInfo("stopped");
    return 0;
  }
  LogError(std::string(status.message()));
  return absl::IsInvalidArgument(status) ? 2 : 1;
}

}  // namespace bolza::server
