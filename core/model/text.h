// Small tools for text that may be in any encoding and of any length.
#pragma once

#include <string>
#include <string_view>
#include <type_traits>

namespace bolza {

// What stands for a byte that is not valid in the text's encoding.
inline constexpr std::string_view kReplacementCharacter = "\uFFFD";

// Up to ten digits, as a message shows a number.
std::string NumberText(double value);

// Joins strings and numbers.
template <typename... Parts>
std::string Cat(const Parts&... parts) {
  std::string out;
  const auto append = [&out]<typename Part>(const Part& part) {
    if constexpr (std::is_arithmetic_v<Part>) {
      out += NumberText(static_cast<double>(part));
    } else {
      out += part;
    }
  };
  (append(parts), ...);
  return out;
}

std::string ValidUtf8(std::string_view bytes);

// One line of valid UTF-8, cut short with "..." if it passes `limit` bytes.
std::string Excerpt(std::string_view text, size_t limit = 80);

// The excerpt between single quotes.
std::string Quoted(std::string_view text);

std::string_view Trimmed(std::string_view text);

// A file in UTF-8, UTF-16 or UTF-32 as valid UTF-8, without a byte-order mark, with \n ending each
// line and with plain spaces for no-break ones. Lines and columns stay as an editor shows them.
std::string DecodeFile(std::string_view bytes);

}  // namespace bolza
