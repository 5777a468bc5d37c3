#include "core/expr/lexer.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <string>

namespace bolza {
namespace {

using Kind = Token::Kind;
using Link = SyntaxNode::Link;

struct Spelling {
  std::string_view text;
  Kind kind;
  Link link = Link::kNone;
};

// Where one spelling starts another, the longer comes first.
constexpr Spelling kSpellings[] = {
    {"**", Kind::kCaret},
    {"*", Kind::kOperator, Link::kTimes},
    {"(", Kind::kOpen},
    {")", Kind::kClose},
    {"+", Kind::kOperator, Link::kPlus},
    {"-", Kind::kOperator, Link::kMinus},
    {"/", Kind::kOperator, Link::kOver},
    {"^", Kind::kCaret},
    {",", Kind::kComma},
    {".", Kind::kDot},
    {"<=", Kind::kOperator, Link::kLessEqual},
    {">=", Kind::kOperator, Link::kGreaterEqual},
    {"==", Kind::kOperator, Link::kEqual},
    {"=<", Kind::kOperator, Link::kLessEqual},
    {"!=", Kind::kOperator, Link::kNotEqual},
    {"<", Kind::kOperator, Link::kLess},
    {">", Kind::kOperator, Link::kGreater},
    {"=", Kind::kOperator, Link::kEqual},
    {"≤", Kind::kOperator, Link::kLessEqual},
    {"⩽", Kind::kOperator, Link::kLessEqual},
    {"≦", Kind::kOperator, Link::kLessEqual},
    {"≥", Kind::kOperator, Link::kGreaterEqual},
    {"⩾", Kind::kOperator, Link::kGreaterEqual},
    {"≧", Kind::kOperator, Link::kGreaterEqual},
    {"≠", Kind::kOperator, Link::kNotEqual},
    {"\u2212", Kind::kOperator, Link::kMinus},  // The minus sign, then the dashes typed for it.
    {"\u2010", Kind::kOperator, Link::kMinus},
    {"\u2011", Kind::kOperator, Link::kMinus},
    {"\u2013", Kind::kOperator, Link::kMinus},
    {"×", Kind::kOperator, Link::kTimes},
    {"\u00B7", Kind::kOperator, Link::kTimes},  // Three raised dots and an asterisk.
    {"\u22C5", Kind::kOperator, Link::kTimes},
    {"\u2219", Kind::kOperator, Link::kTimes},
    {"\u2217", Kind::kOperator, Link::kTimes},
    {"÷", Kind::kOperator, Link::kOver},
    {"\u2215", Kind::kOperator, Link::kOver},
};

constexpr std::string_view kMinusSign = "\u2212";
constexpr std::u32string_view kRaisedDigits = U"⁰¹²³⁴⁵⁶⁷⁸⁹";

bool IsDigit(char32_t c) { return c >= '0' && c <= '9'; }

bool IsSpace(char32_t c) {
  if (c < 0x80) return c == ' ' || (c >= '\t' && c <= '\r');
  return c == 0xA0 || (c >= 0x2000 && c <= 0x200B) || c == 0x202F || c == 0x205F || c == 0x2060 ||
         c == 0x3000 || c == 0xFEFF;
}

// Beyond ASCII: the blocks that hold alphabets, subscripts, letter-like symbols and ideographs.
bool IsLetter(char32_t c) {
  if (c < 0x80) return ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') || c == '_';
  return c == 0xB5 || (c >= 0xC0 && c < 0x2000 && c != 0xD7 && c != 0xF7 && c != 0x2C6) ||
         (c >= 0x2080 && c <= 0x209C) || (c >= 0x2100 && c <= 0x214F) ||
         (c >= 0x3040 && c <= 0xD7A3) || (c >= 0x1D400 && c <= 0x1D7CB);
}

Character CharacterAt(std::string_view text, uint32_t at) {
  if (at >= text.size()) return {};
  const auto byte = static_cast<unsigned char>(text[at]);
  return byte < 0x80 ? Character{byte, 1} : FirstCharacter(text.substr(at));
}

uint32_t SkipDigits(std::string_view text, uint32_t at) {
  while (at < text.size() && IsDigit(text[at])) ++at;
  return at;
}

// The exponent may be marked as in Fortran, with a D.
Token ReadNumber(std::string_view text, uint32_t begin) {
  uint32_t end = SkipDigits(text, begin);
  if (end < text.size() && text[end] == '.') end = SkipDigits(text, end + 1);
  std::string digits(text.substr(begin, end - begin));
  bool tiny = false;
  if (end < text.size() && ((text[end] | 0x20) == 'e' || (text[end] | 0x20) == 'd')) {
    const std::string_view rest = text.substr(end + 1);
    const bool minus = rest.starts_with('-') || rest.starts_with(kMinusSign);
    const uint32_t sign = rest.starts_with(kMinusSign)     ? kMinusSign.size()
                          : minus || rest.starts_with('+') ? 1
                                                           : 0;
    const uint32_t last = SkipDigits(rest, sign);
    if (last > sign) {
      digits.append(minus ? "e-" : "e").append(rest.substr(sign, last - sign));
      end += 1 + last;
      tiny = minus;
    }
  }
  double number = tiny ? 0 : NAN;  // Stays if out of range.
  std::from_chars(digits.data(), digits.data() + digits.size(), number);
  return {.kind = Kind::kNumber, .begin = begin, .end = end, .number = number};
}

Token ReadName(std::string_view text, uint32_t begin) {
  uint32_t end = begin;
  for (Character c; c = CharacterAt(text, end), IsLetter(c.code) || IsDigit(c.code);) end += c.size;
  return {.kind = Kind::kName, .begin = begin, .end = end};
}

// Of kind kUnknown if no raised digit is there.
Token ReadSuperscript(std::string_view text, uint32_t begin) {
  Token token{.kind = Kind::kUnknown, .begin = begin, .end = begin};
  Character c = CharacterAt(text, begin);
  const bool negative = c.code == U'⁻';
  if (negative) token.end += c.size;
  for (size_t digit; c = CharacterAt(text, token.end),
                     (digit = kRaisedDigits.find(c.code)) != std::u32string_view::npos;) {
    token.kind = Kind::kSuperscript;
    token.number = 10 * token.number + static_cast<double>(digit);
    token.end += c.size;
  }
  if (negative) token.number = -token.number;
  return token;
}

}  // namespace

Character FirstCharacter(std::string_view text) {
  if (text.empty()) return {};
  const auto lead = static_cast<unsigned char>(text[0]);
  if (lead < 0x80) return {lead, 1};
  const uint32_t size = lead >= 0xF0 ? 4 : lead >= 0xE0 ? 3 : 2;
  if (lead < 0xC2 || lead > 0xF4 || text.size() < size) return {};
  char32_t code = lead & (0x7F >> size);
  for (uint32_t i = 1; i < size; ++i) {
    if ((text[i] & 0xC0) != 0x80) return {};
    code = code << 6 | (text[i] & 0x3F);
  }
  constexpr char32_t kLeast[] = {0, 0, 0x80, 0x800, 0x10000};
  if (code < kLeast[size] || code > 0x10FFFF || (code >= 0xD800 && code <= 0xDFFF)) return {};
  return {code, size};
}

Token NextToken(std::string_view text, uint32_t offset) {
  Character c;
  while (c = CharacterAt(text, offset), IsSpace(c.code)) offset += c.size;
  if (offset >= text.size()) return {.begin = offset, .end = offset};
  if (IsLetter(c.code)) return ReadName(text, offset);
  if (IsDigit(c.code) || (c.code == '.' && IsDigit(CharacterAt(text, offset + 1).code))) {
    return ReadNumber(text, offset);
  }
  const std::string_view rest = text.substr(offset);
  for (const Spelling& spelling : kSpellings) {
    if (spelling.text[0] == rest[0] && rest.starts_with(spelling.text)) {
      const auto size = static_cast<uint32_t>(spelling.text.size());
      return {.kind = spelling.kind, .link = spelling.link, .begin = offset, .end = offset + size};
    }
  }
  const uint32_t end = offset + std::max(c.size, 1U);
  if (c.code == U'∞')
    return {.kind = Kind::kNumber, .begin = offset, .end = end, .number = INFINITY};
  const Token raised = ReadSuperscript(text, offset);
  if (raised.kind == Kind::kSuperscript) return raised;
  return {.kind = Kind::kUnknown, .begin = offset, .end = end};
}

}  // namespace bolza
