#include "server/store/schema.h"

#include "absl/strings/str_cat.h"

namespace bolza::server {
namespace {

constexpr int64_t kApplicationId = 0x426f6c7a;  // "Bolz"

// Add a step at the end, and a fixture under tests/server/data. Never change a released one.
constexpr const char* kMigrations[] = {
    R"(CREATE TABLE jobs (
         id TEXT PRIMARY KEY,
         owner TEXT NOT NULL,
         state INTEGER NOT NULL,      -- bolza.v1.Job.State
         submitted INTEGER NOT NULL,  -- microseconds since 1970
         finished INTEGER NOT NULL,   -- the same, or 0
         revision INTEGER NOT NULL,
         record BLOB NOT NULL         -- bolza.server.Record
       );
       CREATE INDEX jobs_by_owner ON jobs (owner, submitted, id);
       CREATE INDEX jobs_by_finish ON jobs (finished);
       CREATE TABLE parts (
         job_key TEXT NOT NULL,
         name TEXT NOT NULL,
         bytes BLOB NOT NULL,
         PRIMARY KEY (job_key, name)
       );)",
};

}  // namespace

std::span<const char* const> Migrations() { return kMigrations; }

absl::Status Migrate(Database& database, std::span<const char* const> steps) {
  const absl::StatusOr<int64_t> application = database.Integer("PRAGMA application_id");
  const absl::StatusOr<int64_t> version = database.Integer("PRAGMA user_version");
  const absl::StatusOr<int64_t> tables = database.Integer("SELECT count(*) FROM sqlite_master");
  for (const auto* answer : {&application, &version, &tables}) {
    if (!answer->ok()) return answer->status();
  }
  if (*application != kApplicationId && (*tables > 0 || *version != 0)) {
    return absl::FailedPreconditionError("the database is not Bolza's");
  }
  if (static_cast<size_t>(*version) > steps.size()) {
    return absl::FailedPreconditionError(absl::StrCat("the database has schema version ", *version,
                                                      " and this server knows only ", steps.size(),
                                                      ": run a newer bolza-server"));
  }
  // This can be chosen only before the first table, and outside a transaction.
  if (*version == 0) database.Script("PRAGMA auto_vacuum = INCREMENTAL").IgnoreError();
  for (size_t step = *version; step < steps.size(); ++step) {
    absl::Status status = database.Transaction([&] {
      return database.Script(absl::StrCat(steps[step], "; PRAGMA application_id = ", kApplicationId,
                                          "; PRAGMA user_version = ", step + 1));
    });
    if (!status.ok()) return status;
  }
  return absl::OkStatus();
}

}  // namespace bolza::server
