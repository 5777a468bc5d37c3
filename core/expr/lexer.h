// Splits an expression's text into tokens, for the parser.
#pragma once

#include <cstdint>
#include <string_view>

#include "core/expr/parser.h"

namespace bolza {

struct Token {
  enum class Kind : uint8_t {
    kEnd,
    kNumber,
    kName,
    kOperator,     // See `link`.
    kCaret,        // ^ or **
    kSuperscript,  // A raised whole number, in `number`.
    kOpen,
    kClose,
    kComma,
    kDot,
    kUnknown,  // A character that has no meaning, or a byte that is not UTF-8.
  };

  Kind kind = Kind::kEnd;
  SyntaxNode::Link link = SyntaxNode::Link::kNone;
  uint32_t begin = 0;
  uint32_t end = 0;
  double number = 0;  // NaN if it is too large for a double.
};

// The first token at or after byte `offset`.
Token NextToken(std::string_view text, uint32_t offset);

struct Character {
  char32_t code = 0;
  uint32_t size = 0;  // In bytes; 0 if the text is empty or does not start with valid UTF-8.
};
Character FirstCharacter(std::string_view text);

}  // namespace bolza
