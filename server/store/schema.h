// The tables of the SQLite store, and the way from each earlier version to this one.
#pragma once

#include <span>

#include "absl/status/status.h"
#include "server/store/database.h"

namespace bolza::server {

// Step i takes a database from version i to version i + 1.
std::span<const char* const> Migrations();

// Runs the steps that the database has not had, each wholly or not at all. A database of a later
// version, or of another program, is refused untouched.
absl::Status Migrate(Database& database, std::span<const char* const> steps = Migrations());

}  // namespace bolza::server
