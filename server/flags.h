// The flags of bolza-server. Each has an environment variable: --max-time is BOLZA_MAX_TIME.
#pragma once

#include <optional>
#include <string>

#include "server/jobs/job_manager.h"
#include "server/log.h"
#include "server/store/nats_store.h"
#include "server/store/sqlite_store.h"

namespace bolza::server {

struct Flags {
  std::string listen = "127.0.0.1:50051";
  std::string http;
  std::string address_file;
  JobOptions jobs;
  double drain_seconds = 25;
  SqliteOptions sqlite;
  NatsOptions nats;
  std::string tokens;
  std::string tls_certificate;
  std::string tls_key;
  std::string tls_client_ca;
  bool allow_unauthenticated = false;
  LogLevel log_level = LogLevel::kInfo;
};

// Gives an exit status if the program should end, as after --help or a mistake.
std::optional<int> ParseFlags(int argc, char** argv, Flags& flags);

}  // namespace bolza::server
