// Names, digests and other small pieces of text.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>

#include "absl/status/statusor.h"

namespace bolza::server {

// Job ids and the store's keys are this many hexadecimal digits.
inline constexpr size_t kNameLength = 20;

// A name that nobody can guess.
std::string RandomName();
// The name that `text` always has.
std::string NameOf(const std::string& text);
// True if `text` has the form of a name, and so is safe in any key or subject.
bool IsName(const std::string& text);

// The SHA-256 digest of `bytes`.
std::string Digest(const std::string& bytes);

// At most `limit` bytes of UTF-8 text, cut between characters and marked with "..." if cut.
std::string Abridge(std::string text, size_t limit);

// "64.0 MiB".
std::string FormatBytes(int64_t bytes);

// Reads a file that the operator named.
absl::StatusOr<std::string> ReadFile(const std::string& path);

}  // namespace bolza::server
