// The store of a single server.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/store/store.h"

namespace bolza::server {

struct SqliteOptions {
  // The folder of the database. If empty, jobs last only as long as the process.
  std::string folder;
  // New jobs are refused with less room than this, which is kept for the accepted ones' results.
  int64_t min_free_bytes = int64_t{64} << 20;
};

// FailedPrecondition if another server has the folder. Unfinished jobs are queued again.
absl::StatusOr<std::unique_ptr<Store>> OpenSqliteStore(const SqliteOptions& options);

}  // namespace bolza::server
