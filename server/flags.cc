#include "server/flags.h"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <limits>
#include <map>

#include "CLI/App.hpp"
#include "CLI/Config.hpp"
#include "CLI/Formatter.hpp"
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "server/text.h"

namespace bolza::server {
namespace {

// The processors that we may use, within a container's quota.
int Processors() {
  cpu_set_t set;
  const int count = sched_getaffinity(0, sizeof(set), &set) == 0 ? CPU_COUNT(&set) : 1;
  double quota = 0;
  double period = 0;
  if (!(std::ifstream("/sys/fs/cgroup/cpu.max") >> quota >> period)) return count;
  return std::clamp(static_cast<int>(std::ceil(quota / period)), 1, count);
}

// The memory that we may use, within a container's limit.
int64_t Memory() {
  const int64_t physical = int64_t{sysconf(_SC_PHYS_PAGES)} * sysconf(_SC_PAGESIZE);
  int64_t limit = 0;
  return std::ifstream("/sys/fs/cgroup/memory.max") >> limit ? std::min(limit, physical) : physical;
}

// A number with an optional unit, in [low, high] once the unit is applied.
double ParseQuantity(const std::string& flag, const std::string& text,
                     const std::map<std::string, double>& units, double low, double high,
                     const std::string& form) {
  char* end = nullptr;
  const double number = std::strtod(text.c_str(), &end);
  const auto unit = units.find(absl::AsciiStrToLower(end));
  if (end == text.c_str() || unit == units.end()) {
    throw CLI::ValidationError(flag, absl::StrCat("'", text, "' is not ", form));
  }
  const double value = number * unit->second;
  if (value >= low && value <= high) return value;
  throw CLI::ValidationError(flag, absl::StrCat(text, " is not between ", low, " and ", high));
}

// Declares flags of each kind, with their variables, under a heading.
class Group {
 public:
  Group(CLI::App& app, std::string heading) : app_(app), heading_(std::move(heading)) {}

  CLI::Option* Text(const std::string& flag, const char* kind, std::string& value,
                    const char* help) {
    return Finish(flag, app_.add_option(flag, value, help))->type_name(kind)->default_str(value);
  }

  void Switch(const std::string& flag, bool& value, const char* help) {
    Finish(flag, app_.add_flag(flag, value, help));
  }

  CLI::Option* Count(const std::string& flag, int& value, int low, int high, const char* help) {
    return Parsed(flag, "N", absl::StrCat(value), help, [=, &value](const std::string& text) {
      const double count = ParseQuantity(flag, text, {{"", 1}}, low, high, "a whole number");
      value = static_cast<int>(count);
      if (value != count) throw CLI::ValidationError(flag, text + " is not a whole number");
    });
  }

  CLI::Option* Size(const std::string& flag, int64_t& value, double high, const char* help) {
    return Parsed(flag, "SIZE", FormatBytes(value), help, [=, &value](const std::string& text) {
      std::map<std::string, double> units = {{"", 1}, {"b", 1}};
      double size = 1;
      for (const std::string prefix : {"k", "m", "g", "t"}) {
        units[prefix] = units[prefix + "b"] = units[prefix + "ib"] = size *= 1024;
      }
      value = static_cast<int64_t>(ParseQuantity(flag, text, units, 1, high, "a size like 64M"));
    });
  }

  void Time(const std::string& flag, double& value, double low, const char* help) {
    Parsed(flag, "TIME", absl::StrCat(value, "s"), help, [=, &value](const std::string& text) {
      value = ParseQuantity(flag, text, {{"", 1}, {"s", 1}, {"m", 60}, {"h", 3600}, {"d", 86400}},
                            low, 1e9, "a time like 30s, 5m, 12h or 7d");
    });
  }

  CLI::Option* Parsed(const std::string& flag, const char* kind, const std::string& preset,
                      const char* help, const std::function<void(const std::string&)>& parse) {
    return Finish(flag, app_.add_option_function<std::string>(flag, parse, help))
        ->type_name(kind)
        ->default_str(preset);
  }

 private:
  CLI::Option* Finish(const std::string& flag, CLI::Option* option) {
    const std::string name = absl::StrReplaceAll(flag.substr(2), {{"-", "_"}});
    return option->envname("BOLZA_" + absl::AsciiStrToUpper(name))
        ->group(heading_)
        ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
  }

  CLI::App& app_;
  const std::string heading_;
};

void DeclareServing(Group group, Flags& flags) {
  group.Text("--listen", "ADDRESS", flags.listen, "Where to serve gRPC; port 0 picks a free one");
  group.Text("--http", "ADDRESS", flags.http, "Where to serve HTTP");
  group.Text("--address-file", "FILE", flags.address_file, "Write the addresses here when ready");
  group.Count("--threads", flags.jobs.threads, 1, 4096, "How many jobs run at once");
  group.Time("--drain-time", flags.drain_seconds, 0, "How long running jobs get after SIGTERM");
  group.Parsed("--log-level", "LEVEL", "info", "debug, info, warning or error",
               [&flags](const std::string& text) {
                 const std::map<std::string, LogLevel> levels = {{"debug", LogLevel::kDebug},
                                                                 {"info", LogLevel::kInfo},
                                                                 {"warning", LogLevel::kWarning},
                                                                 {"error", LogLevel::kError}};
                 if (!levels.contains(text)) {
                   throw CLI::ValidationError("--log-level", "use debug, info, warning or error");
                 }
                 flags.log_level = levels.at(text);
               });
}

void DeclareStorage(Group group, Flags& flags) {
  group.Text("--data", "DIR", flags.sqlite.folder, "Keep jobs in this folder, across restarts");
  group.Time("--retention", flags.jobs.retention_seconds, 0,
             "Delete a job this long after it is done; 0 keeps it");
  group.Size("--min-free-disk", flags.sqlite.min_free_bytes, 1e18,
             "Refuse new jobs with less room than this");
}

void DeclareCluster(Group group, NatsOptions& nats) {
  group.Text("--nats", "URLS", nats.urls, "Share jobs through NATS JetStream, in place of --data");
  group.Text("--nats-name", "NAME", nats.name, "Servers with the same name share their jobs");
  group.Count("--nats-replicas", nats.replicas, 0, 5, "Copies of new streams; 0 picks 3 or 1");
  group.Time("--nats-lease", nats.lease_seconds, 1, "Silence after which a server's jobs move");
  group.Text("--nats-credentials", "FILE", nats.credentials, "A NATS .creds file");
  group.Text("--nats-ca", "FILE", nats.ca, "Use TLS to NATS, and trust this authority");
  auto* certificate =
      group.Text("--nats-cert", "FILE", nats.certificate, "Our certificate to NATS");
  certificate->needs(group.Text("--nats-key", "FILE", nats.key, "Its key")->needs(certificate));
}

void DeclareSecurity(Group group, Flags& flags) {
  group.Text("--tokens", "FILE", flags.tokens, "Need a bearer token; each line is OWNER TOKEN");
  auto* certificate = group.Text("--tls-cert", "FILE", flags.tls_certificate, "Serve TLS (PEM)");
  certificate->needs(group.Text("--tls-key", "FILE", flags.tls_key, "Its key")->needs(certificate));
  group.Text("--tls-client-ca", "FILE", flags.tls_client_ca, "Need client certificates signed so")
      ->needs(certificate);
  group.Switch("--allow-unauthenticated", flags.allow_unauthenticated,
               "Serve other machines with neither tokens nor client certificates");
}

void DeclareLimits(Group group, Limits& limits) {
  constexpr int kMany = 10000000;
  group.Size("--max-message", limits.message_bytes, std::numeric_limits<int>::max(),
             "The largest request");
  group.Count("--max-queue", limits.queue.total, 1, kMany, "Jobs that may wait");
  group.Count("--max-queue-per-owner", limits.queue.per_owner, 1, kMany, "The same, of one owner");
  group.Count("--max-watchers", limits.watchers, 1, 100000, "Watches that may be open");
  group.Count("--max-watchers-per-owner", limits.watchers_per_owner, 1, 100000,
              "The same, of one owner");
  group.Time("--max-time", limits.seconds, 1e-3, "The time that a job may run");
  group.Size("--max-memory", limits.memory_bytes, 1e18, "The estimated memory of one job")
      ->default_str("3/4 of memory, over --threads");
}

// The defaults that depend on other flags. A lone anonymous owner may use all there is.
void DeriveDefaults(const CLI::App& app, Flags& flags) {
  Limits& limits = flags.jobs.limits;
  if (app.count("--max-memory") == 0) limits.memory_bytes = Memory() / 4 * 3 / flags.jobs.threads;
  const int shares = flags.tokens.empty() && flags.tls_client_ca.empty() ? 1 : 4;
  if (app.count("--max-queue-per-owner") == 0) {
    limits.queue.per_owner = (limits.queue.total + shares - 1) / shares;
  }
  if (app.count("--max-watchers-per-owner") == 0) {
    limits.watchers_per_owner = (limits.watchers + shares - 1) / shares;
  }
}

}  // namespace

std::optional<int> ParseFlags(int argc, char** argv, Flags& flags) {
  flags.jobs.threads = Processors();
  CLI::App app("Solves optimal control problems for gRPC and HTTP clients.", "bolza-server");
  app.set_version_flag("--version", "bolza-server " BOLZA_VERSION);
  DeclareServing({app, "Serving"}, flags);
  DeclareStorage({app, "Storage"}, flags);
  DeclareSecurity({app, "Security"}, flags);
  DeclareLimits({app, "Limits"}, flags.jobs.limits);
  DeclareCluster({app, "Cluster"}, flags.nats);
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    return app.exit(error) == 0 ? 0 : 2;
  }
  DeriveDefaults(app, flags);
  return std::nullopt;
}

}  // namespace bolza::server
