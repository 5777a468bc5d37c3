#include "server/store/database.h"

#include <sqlite3.h>

#include <cerrno>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"

namespace bolza::server {
namespace {

int Bind(sqlite3_stmt* statement, int index, const Database::Value& value) {
  if (const auto* integer = std::get_if<int64_t>(&value)) {
    return sqlite3_bind_int64(statement, index, *integer);
  }
  if (const auto* text = std::get_if<std::string_view>(&value)) {
    return sqlite3_bind_text64(statement, index, text->data(), text->size(), SQLITE_STATIC,
                               SQLITE_UTF8);
  }
  const std::string_view bytes = std::get<Database::Blob>(value).bytes;
  return sqlite3_bind_blob64(statement, index, bytes.data(), bytes.size(), SQLITE_STATIC);
}

bool IsOutOfSpace(int error) { return error == ENOSPC || error == EDQUOT || error == EFBIG; }

}  // namespace

int64_t Database::Row::Integer(int column) const {
  return sqlite3_column_int64(statement_, column);
}

std::string Database::Row::Bytes(int column) const {
  const auto* bytes = static_cast<const char*>(sqlite3_column_blob(statement_, column));
  return bytes == nullptr ? "" : std::string(bytes, sqlite3_column_bytes(statement_, column));
}

Database::~Database() {
  for (const auto& [sql, statement] : statements_) sqlite3_finalize(statement);
  sqlite3_close(connection_);
}

absl::Status Database::Open(const std::string& path) {
  constexpr int kFlags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
  absl::Status status = Check(sqlite3_open_v2(path.c_str(), &connection_, kFlags, nullptr));
  // An operator's backup may hold a lock for a moment.
  if (status.ok()) sqlite3_busy_timeout(connection_, 5000);
  return status;
}

absl::Status Database::Script(const std::string& sql) {
  errno = 0;
  return Check(sqlite3_exec(connection_, sql.c_str(), nullptr, nullptr, nullptr));
}

absl::Status Database::Run(const std::string& sql, std::initializer_list<Value> values,
                           const std::function<void(const Row&)>& each_row) {
  errno = 0;
  sqlite3_stmt*& statement = statements_[sql];
  if (statement == nullptr) {
    const int code = sqlite3_prepare_v2(connection_, sql.c_str(), -1, &statement, nullptr);
    if (code != SQLITE_OK) return Check(code);
  }
  const absl::Cleanup reset = [&] {
    sqlite3_reset(statement);
    sqlite3_clear_bindings(statement);
  };
  int index = 0;
  for (const Value& value : values) {
    if (const int code = Bind(statement, ++index, value); code != SQLITE_OK) return Check(code);
  }
  int code = sqlite3_step(statement);
  for (; code == SQLITE_ROW; code = sqlite3_step(statement)) {
    if (each_row) each_row(Row(statement));
  }
  return Check(code);
}

absl::StatusOr<int64_t> Database::Integer(const std::string& sql) {
  int64_t value = 0;
  absl::Status status = Run(sql, {}, [&](const Row& row) { value = row.Integer(0); });
  if (!status.ok()) return status;
  return value;
}

absl::Status Database::Transaction(const std::function<absl::Status()>& body) {
  const absl::Cleanup roll_back = [this] {
    if (sqlite3_get_autocommit(connection_) == 0) Script("ROLLBACK").IgnoreError();
  };
  absl::Status status = Run("BEGIN IMMEDIATE");
  if (status.ok()) status = body();
  if (status.ok()) status = Run("COMMIT");
  return status;
}

int Database::ChangedRows() const { return sqlite3_changes(connection_); }

absl::Status Database::Check(int code) const {
  if (code == SQLITE_OK || code == SQLITE_DONE) return absl::OkStatus();
  // sqlite3_system_errno is not set by a commit that fails, so errno is asked too.
  if (code == SQLITE_FULL || (code == SQLITE_IOERR && IsOutOfSpace(errno))) {
    return absl::ResourceExhaustedError("the server's disk is full");
  }
  const std::string message = absl::StrCat("SQLite: ", sqlite3_errmsg(connection_));
  switch (code) {
    case SQLITE_CONSTRAINT:
      return absl::AlreadyExistsError(message);
    case SQLITE_TOOBIG:
      return absl::OutOfRangeError(message);
    case SQLITE_CORRUPT:
    case SQLITE_NOTADB:
      return absl::DataLossError(message);
    default:
      return absl::UnavailableError(message);
  }
}

}  // namespace bolza::server
