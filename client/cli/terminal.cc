#include "client/cli/terminal.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"

namespace bolza::cli {
namespace {

std::mutex error_mutex;
// The lines at the end of standard error that Redraw may replace.
int64_t live_lines = 0;

struct Character {
  char32_t code = 0;
  // Zero if the bytes are not UTF-8.
  size_t size = 0;
};

Character Decode(const std::string& text, size_t at) {
  const unsigned char lead = text[at];
  if (lead < 0x80) return {lead, 1};
  const size_t size = lead >= 0xf0 ? 4 : lead >= 0xe0 ? 3 : 2;
  if (lead < 0xc2 || lead > 0xf4 || at + size > text.size()) return {};
  char32_t code = lead & (0x7f >> size);
  for (size_t i = 1; i < size; ++i) {
    if ((text[at + i] & 0xc0) != 0x80) return {};
    code = code << 6 | (text[at + i] & 0x3f);
  }
  constexpr char32_t kLeast[] = {0, 0, 0x80, 0x800, 0x10000};
  if (code < kLeast[size] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000)) return {};
  return {code, size};
}

bool SteersTerminal(char32_t code) {
  return code < ' ' || (code >= 0x7f && code < 0xa0) || (code >= 0x2028 && code <= 0x202e) ||
         (code >= 0x2066 && code <= 0x2069);
}

}  // namespace

bool IsUtf8(const std::string& text) {
  for (size_t at = 0, size = 0; at < text.size(); at += size) {
    size = Decode(text, at).size;
    if (size == 0) return false;
  }
  return true;
}

std::string Printable(const std::string& text) {
  std::string safe;
  for (size_t at = 0; at < text.size();) {
    const Character character = Decode(text, at);
    if (character.size > 0 && !SteersTerminal(character.code)) {
      safe.append(text, at, character.size);
    } else if (character.size > 1) {
      absl::StrAppendFormat(&safe, "\\u%04x", static_cast<unsigned>(character.code));
    } else {
      absl::StrAppendFormat(&safe, "\\x%02x", static_cast<unsigned char>(text[at]));
    }
    at += std::max<size_t>(character.size, 1);
  }
  return safe;
}

void Tell(const std::string& message) { WriteError("bolza: " + Printable(message) + "\n"); }

void WriteError(const std::string& text) {
  const std::lock_guard lock(error_mutex);
  live_lines = 0;
  std::fwrite(text.data(), 1, text.size(), stderr);
}

absl::Status WriteOutput(const std::string& text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError("cannot write the output: " +
                                    std::generic_category().message(errno));
}

TerminalSize ErrorTerminal() {
  const char* name = std::getenv("TERM");
  if (isatty(STDERR_FILENO) == 0 || (name != nullptr && std::string(name) == "dumb")) return {};
  winsize size{};
  if (ioctl(STDERR_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col == 0) return {24, 80};
  return {size.ws_row, size.ws_col};
}

void Redraw(const std::string& lines) {
  const std::lock_guard lock(error_mutex);
  // Go up, write over each line and clear its rest, then clear below: nothing flickers.
  const std::string text =
      absl::StrCat(live_lines > 0 ? absl::StrFormat("\x1b[%dA", live_lines) : "", "\r",
                   absl::StrReplaceAll(lines, {{"\n", "\x1b[K\n"}}), "\x1b[J");
  live_lines = std::count(lines.begin(), lines.end(), '\n');
  std::fwrite(text.data(), 1, text.size(), stderr);
}

}  // namespace bolza::cli
