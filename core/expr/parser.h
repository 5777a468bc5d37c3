// Turns an expression's text into a syntax tree. It knows no names: see docs/problem-format.md.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace bolza {

inline constexpr size_t kMaxExpressionBytes = 100'000;
// Parentheses, calls and exponents inside one another. A tree is at most six times as deep.
inline constexpr int kMaxExpressionNesting = 100;

// Sums, products and comparisons hold all their operands, so that a long one is not a deep one.
struct SyntaxNode {
  enum class Kind : uint8_t {
    kNumber,
    kName,
    kCall,  // Its children are the arguments.
    kNegation,
    kPower,
    kSum,
    kProduct,
    kComparison,
  };
  // The operator between a node and the sibling before it.
  enum class Link : uint8_t {
    kNone,
    kPlus,
    kMinus,
    kTimes,
    kOver,
    kLess,
    kLessEqual,
    kGreater,
    kGreaterEqual,
    kEqual,
    kNotEqual,
  };

  Kind kind = Kind::kNumber;
  Link link = Link::kNone;
  // The node's bytes in the text, with any parentheses around it.
  uint32_t begin = 0;
  uint32_t end = 0;
  int32_t first_child = -1;
  int32_t next_sibling = -1;
  double number = 0;
  // Views into the text. "burn.final(m)" has the qualifier "burn" and the name "final".
  std::string_view name;
  std::string_view qualifier;
};

// It must not outlive its text.
struct Syntax {
  std::vector<SyntaxNode> nodes;  // Children before their parent.

  const SyntaxNode& root() const { return nodes.back(); }
  // Null if there is none.
  const SyntaxNode* FirstChild(const SyntaxNode& node) const { return At(node.first_child); }
  const SyntaxNode* Next(const SyntaxNode& node) const { return At(node.next_sibling); }
  const SyntaxNode* At(int32_t index) const { return index < 0 ? nullptr : &nodes[index]; }
};

struct SyntaxError {
  std::string message;
  size_t begin = 0;  // The offending bytes.
  size_t end = 0;
  std::string suggestion;
};

std::variant<Syntax, SyntaxError> ParseExpression(std::string_view text);

// The value of a text that is just a finite number in ASCII, with an optional minus sign.
std::optional<double> ParsePlainNumber(std::string_view text);

// True if an expression would read `text` as one unqualified name.
bool IsName(std::string_view text);

}  // namespace bolza
