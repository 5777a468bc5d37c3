// The store of a cluster: any number of servers share their jobs through NATS JetStream.
//
//   NAME_jobs    key-value bucket    the record of each job, by id
//   NAME_parts   stream              tasks, batches of events and solutions
//   NAME_queue   work queue          a message for each unfinished job, a consumer for each owner
#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/store/store.h"

namespace bolza::server {

struct NatsOptions {
  // Separated by commas. A URL may hold a user and password, or a token.
  std::string urls;
  // Servers with the same name share their jobs.
  std::string name = "bolza";
  // The copies that NATS keeps. Zero asks for three in a NATS cluster, and one otherwise.
  int replicas = 0;
  // A job is handed out again when its server has been silent for this long.
  double lease_seconds = 15;
  // Files: a NATS .creds file, and PEM for TLS.
  std::string credentials;
  std::string ca;
  std::string certificate;
  std::string key;
};

// Makes the streams if they are missing. Unavailable if NATS is not ready.
absl::StatusOr<std::unique_ptr<Store>> OpenNatsStore(const NatsOptions& options);

}  // namespace bolza::server
