// A thin layer over one SQLite connection. Values reach SQL only as bound parameters.
#pragma once

#include <cstdint>
#include <functional>
#include <initializer_list>
#include <map>
#include <string>
#include <string_view>
#include <variant>

#include "absl/status/statusor.h"

struct sqlite3;
struct sqlite3_stmt;

namespace bolza::server {

// Not thread-safe.
class Database {
 public:
  struct Blob {
    std::string_view bytes;
  };
  using Value = std::variant<int64_t, std::string_view, Blob>;

  class Row {
   public:
    explicit Row(sqlite3_stmt* statement) : statement_(statement) {}
    int64_t Integer(int column) const;
    std::string Bytes(int column) const;

   private:
    sqlite3_stmt* statement_;
  };

  Database() = default;
  Database(const Database&) = delete;
  ~Database();

  // An empty path gives a private database that spills to a temporary file and ends with us.
  absl::Status Open(const std::string& path);

  // Runs statements that take no values.
  absl::Status Script(const std::string& sql);
  // Runs one statement, which is prepared once. A broken constraint is AlreadyExists, and a full
  // disk ResourceExhausted.
  absl::Status Run(const std::string& sql, std::initializer_list<Value> values = {},
                   const std::function<void(const Row&)>& each_row = nullptr);
  absl::StatusOr<int64_t> Integer(const std::string& sql);
  // All of `body` happens, or none of it.
  absl::Status Transaction(const std::function<absl::Status()>& body);

  // The number of rows that the last statement changed.
  int ChangedRows() const;

 private:
  absl::Status Check(int code) const;

  sqlite3* connection_ = nullptr;
  std::map<std::string, sqlite3_stmt*> statements_;
};

}  // namespace bolza::server
