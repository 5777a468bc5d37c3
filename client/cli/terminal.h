// Standard output and error. Users' text goes through Printable before it reaches either.
#pragma once

#include <string>

#include "absl/status/status.h"

namespace bolza::cli {

bool IsUtf8(const std::string& text);

// `text` with control characters, direction overrides and bytes that are not UTF-8 escaped.
std::string Printable(const std::string& text);

// Prints "bolza: message" on standard error.
void Tell(const std::string& message);
void WriteError(const std::string& text);
absl::Status WriteOutput(const std::string& text);

struct TerminalSize {
  int rows = 0;
  int columns = 0;
};

// That of standard error; zero if it is not a terminal that can redraw.
TerminalSize ErrorTerminal();
// Shows lines on standard error that the next call replaces. Once other text follows, they stay.
void Redraw(const std::string& lines);

}  // namespace bolza::cli
