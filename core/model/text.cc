#include "core/model/text.h"

#include <algorithm>
#include <charconv>

#include "core/expr/lexer.h"

namespace bolza {
namespace {

constexpr char32_t kReplacement = 0xFFFD;

void Append(char32_t code, std::string& out) {
  if (code > 0x10FFFF || (code >= 0xD800 && code <= 0xDFFF)) code = kReplacement;
  const int tail = code < 0x80 ? 0 : code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  constexpr unsigned char kLead[] = {0, 0xC0, 0xE0, 0xF0};
  out += static_cast<char>(kLead[tail] | code >> 6 * tail);
  for (int i = tail - 1; i >= 0; --i) out += static_cast<char>(0x80 | (code >> 6 * i & 0x3F));
}

struct Encoding {
  size_t width = 1;
  bool big_endian = false;
};

// By the byte-order mark, or else by the zero bytes of a first character that is ASCII.
Encoding Detect(std::string_view bytes) {
  const auto zero = [&](size_t i) { return i < bytes.size() && bytes[i] == 0; };
  if (zero(0) && zero(1)) return {4, true};
  if (zero(2) && zero(3)) return {4, false};
  if (bytes.starts_with("\xFE\xFF") || zero(0)) return {2, true};
  if (bytes.starts_with("\xFF\xFE") || zero(1)) return {2, false};
  return {};
}

char32_t UnitAt(std::string_view bytes, Encoding encoding) {
  if (bytes.size() < encoding.width) return kReplacement;
  char32_t unit = 0;
  for (size_t i = 0; i < encoding.width; ++i) {
    const size_t index = encoding.big_endian ? i : encoding.width - 1 - i;
    unit = unit << 8 | static_cast<unsigned char>(bytes[index]);
  }
  return unit;
}

// Removes the first character from `bytes`.
char32_t TakeCharacter(std::string_view& bytes, Encoding encoding) {
  if (encoding.width == 1) {
    const Character c = FirstCharacter(bytes);
    bytes.remove_prefix(std::max(c.size, 1U));
    return c.size > 0 ? c.code : kReplacement;
  }
  const char32_t unit = UnitAt(bytes, encoding);
  bytes.remove_prefix(std::min(encoding.width, bytes.size()));
  const char32_t low = UnitAt(bytes, encoding);
  if (unit >> 10 != 0xD800 >> 10 || low >> 10 != 0xDC00 >> 10) return unit;
  bytes.remove_prefix(encoding.width);
  return 0x10000 + ((unit & 0x3FF) << 10 | (low & 0x3FF));
}

}  // namespace

std::string NumberText(double value) {
  char buffer[32];
  return {buffer, std::to_chars(buffer, std::end(buffer), value == 0 ? 0.0 : value,
                                std::chars_format::general, 10)
                      .ptr};
}

std::string ValidUtf8(std::string_view bytes) {
  if (std::all_of(bytes.begin(), bytes.end(), [](char c) { return (c & 0x80) == 0; })) {
    return std::string(bytes);
  }
  std::string out;
  while (!bytes.empty()) Append(TakeCharacter(bytes, {}), out);
  return out;
}

std::string Excerpt(std::string_view text, size_t limit) {
  text = Trimmed(text);
  size_t size = std::min(text.size(), limit);
  while (size > 0 && size < text.size() && (text[size] & 0xC0) == 0x80) --size;
  std::string out = ValidUtf8(text.substr(0, size));
  std::replace_if(
      out.begin(), out.end(), [](unsigned char c) { return c < ' ' || c == 0x7F; }, ' ');
  if (size < text.size()) out += "...";
  return out;
}

std::string Quoted(std::string_view text) { return Cat("'", Excerpt(text), "'"); }

std::string_view Trimmed(std::string_view text) {
  const auto blank = [](char c) { return c == ' ' || (c >= '\t' && c <= '\r'); };
  while (!text.empty() && blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && blank(text.back())) text.remove_suffix(1);
  return text;
}

std::string DecodeFile(std::string_view bytes) {
  const Encoding encoding = Detect(bytes);
  std::string out;
  out.reserve(bytes.size() / encoding.width);
  for (char32_t before = 0; !bytes.empty();) {
    const char32_t code = TakeCharacter(bytes, encoding);
    if (code == '\r' || code == 0x85 || code == 0x2028 || code == 0x2029) {
      out += '\n';
    } else if (code == 0xA0 || code == 0x202F) {
      out += ' ';
    } else if (code != 0xFEFF && (code != '\n' || before != '\r')) {
      Append(code, out);
    }
    before = code;
  }
  // DOS ends a file with Ctrl-Z, and some programs pad one with zeros.
  while (!out.empty() && (out.back() == '\x1A' || out.back() == '\0')) out.pop_back();
  return out;
}

}  // namespace bolza
