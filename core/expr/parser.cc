#include "core/expr/parser.h"

#include <charconv>
#include <cmath>
#include <utility>

#include "core/expr/lexer.h"

namespace bolza {
namespace {

using Kind = SyntaxNode::Kind;
using Link = SyntaxNode::Link;

// The kind of node whose operands `link` joins.
Kind KindJoinedBy(Link link) {
  if (link == Link::kPlus || link == Link::kMinus) return Kind::kSum;
  if (link == Link::kTimes || link == Link::kOver) return Kind::kProduct;
  return link == Link::kNone ? Kind::kNumber : Kind::kComparison;
}

std::string_view AdviceOn(std::string_view character) {
  constexpr std::pair<std::string_view, std::string_view> kAdvice[] = {
      {"[]{}", ": group with ( and )"},
      {"|", ": write abs(x) for an absolute value"},
      {"&", ": write each comparison as a constraint of its own, or nest if(...)"},
      {"'′", ": a rate of change needs a state or a definition of its own"},
      {"°", ": angles are in radians, so multiply by pi/180"},
      {"%", ": write a share as a plain number, such as 0.05"},
      {"√", ": write sqrt(x)"},
      {"\"“”‘’", ": remove the quotes, or put plain ones around the whole expression"},
      {"#", ": a comment needs a space before its #"},
      {":", ": a key needs a space after its colon"},
  };
  for (const auto& [characters, advice] : kAdvice) {
    if (characters.find(character) != std::string_view::npos) return advice;
  }
  return {};
}

//   comparison = sum {relation sum}        sum   = product {(+ | -) product}
//   product    = signed {(* | /) signed}   signed = {+ | -} power
//   power      = atom [^ signed]           atom  = number | name | call | ( comparison )
//
// Each rule returns its node's index. A mistake unwinds to ParseExpression as a SyntaxError.
class Parser {
 public:
  explicit Parser(std::string_view text) : text_(text), token_(NextToken(text, 0)) {
    nodes_.reserve(text.size() / 2 + 2);
  }

  Syntax Parse() && {
    if (Is(Token::Kind::kEnd)) Fail("the expression is empty", token_);
    Chain(Kind::kComparison);
    if (!Is(Token::Kind::kEnd)) FailAfterOperand();
    return {std::move(nodes_)};
  }

 private:
  bool Is(Token::Kind kind) const { return token_.kind == kind; }
  std::string_view TextOf(const Token& token) const {
    return text_.substr(token.begin, token.end - token.begin);
  }
  std::string Quoted(const Token& token) const { return "'" + std::string(TextOf(token)) + "'"; }

  Token Take() {
    previous_ = std::exchange(token_, NextToken(text_, token_.end));
    return previous_;
  }

  int32_t Add(Kind kind, uint32_t begin, int32_t first_child = -1) {
    nodes_.push_back(
        {.kind = kind, .begin = begin, .end = previous_.end, .first_child = first_child});
    return static_cast<int32_t>(nodes_.size()) - 1;
  }

  int32_t AddNumber(const Token& token) {
    if (std::isnan(token.number)) Fail("the number " + Quoted(token) + " is too large", token);
    const int32_t node = Add(Kind::kNumber, token.begin);
    nodes_[node].number = token.number;
    return node;
  }

  int32_t OperandOf(Kind kind) {
    if (kind == Kind::kProduct) return Signed();
    return Chain(kind == Kind::kSum ? Kind::kProduct : Kind::kSum);
  }

  // A comparison, a sum or a product.
  int32_t Chain(Kind kind) {
    const int32_t first = OperandOf(kind);
    int32_t last = first;
    while (KindJoinedBy(token_.link) == kind) {
      const Link link = Take().link;
      const int32_t next = OperandOf(kind);
      nodes_[next].link = link;
      nodes_[last].next_sibling = next;
      last = next;
    }
    return last == first ? first : Add(kind, nodes_[first].begin, first);
  }

  int32_t Signed() {
    if (++depth_ > kMaxExpressionNesting) FailTooDeep();
    const uint32_t begin = token_.begin;
    bool negative = false;
    while (KindJoinedBy(token_.link) == Kind::kSum) negative ^= Take().link == Link::kMinus;
    const int32_t operand = Power();
    --depth_;
    return negative ? Add(Kind::kNegation, begin, operand) : operand;
  }

  int32_t Power() {
    const int32_t base = Atom();
    if (!Is(Token::Kind::kCaret) && !Is(Token::Kind::kSuperscript)) return base;
    const int32_t exponent = Take().kind == Token::Kind::kCaret ? Signed() : AddNumber(previous_);
    nodes_[base].next_sibling = exponent;
    return Add(Kind::kPower, nodes_[base].begin, base);
  }

  int32_t Atom() {
    if (Is(Token::Kind::kNumber)) return AddNumber(Take());
    if (Is(Token::Kind::kName)) return NameOrCall();
    if (Is(Token::Kind::kDot)) return YamlInfinity();
    if (!Is(Token::Kind::kOpen)) FailForOperand();
    const Token open = Take();
    const int32_t inner = Chain(Kind::kComparison);
    Close(open);
    nodes_[inner].begin = open.begin;
    nodes_[inner].end = previous_.end;
    return inner;
  }

  int32_t YamlInfinity() {
    const Token word = NextToken(text_, token_.end);
    const std::string_view name = TextOf(word);
    if (name != "inf" && name != "Inf" && name != "INF") FailForOperand();
    const uint32_t begin = Take().begin;
    return AddNumber({.begin = begin, .end = Take().end, .number = INFINITY});
  }

  int32_t NameOrCall() {
    const uint32_t begin = token_.begin;
    std::string_view name = TextOf(Take());
    std::string_view qualifier;
    if (Is(Token::Kind::kDot) && NextToken(text_, token_.end).kind == Token::Kind::kName) {
      Take();
      qualifier = std::exchange(name, TextOf(Take()));
    }
    const int32_t node =
        Is(Token::Kind::kOpen) ? Add(Kind::kCall, begin, Arguments()) : Add(Kind::kName, begin);
    nodes_[node].name = name;
    nodes_[node].qualifier = qualifier;
    return node;
  }

  // Returns the first.
  int32_t Arguments() {
    const Token open = Take();
    const int32_t first = Is(Token::Kind::kClose) ? -1 : Chain(Kind::kComparison);
    for (int32_t last = first; Is(Token::Kind::kComma);) {
      Take();
      const int32_t next = Chain(Kind::kComparison);
      nodes_[last].next_sibling = next;
      last = next;
    }
    Close(open);
    return first;
  }

  void Close(const Token& open) {
    if (Is(Token::Kind::kEnd)) Fail("this '(' is never closed", open);
    if (!Is(Token::Kind::kClose)) FailAfterOperand();
    Take();
  }

  [[noreturn]] static void Fail(std::string message, const Token& at, std::string suggestion = {}) {
    throw SyntaxError{std::move(message), at.begin, at.end, std::move(suggestion)};
  }

  [[noreturn]] void FailTooDeep() const {
    Fail("the expression is nested deeper than the limit of " +
             std::to_string(kMaxExpressionNesting) + " levels",
         token_);
  }

  [[noreturn]] void FailUnexpected() const {
    if (FirstCharacter(TextOf(token_)).size == 0) Fail("the text is not valid UTF-8", token_);
    Fail("unexpected " + Quoted(token_) + std::string(AdviceOn(TextOf(token_))), token_);
  }

  [[noreturn]] void FailForOperand() const {
    if (Is(Token::Kind::kEnd)) Fail("a value is missing after " + Quoted(previous_), previous_);
    if (Is(Token::Kind::kUnknown)) FailUnexpected();
    if (TextOf(previous_) == "=" && TextOf(token_) == ">") {
      Fail("'=>' is no comparison", {.begin = previous_.begin, .end = token_.end}, ">=");
    }
    Fail("a value is missing before " + Quoted(token_), token_);
  }

  [[noreturn]] void FailAfterOperand() const {
    if (Is(Token::Kind::kClose)) Fail("this ')' closes nothing", token_);
    if (Is(Token::Kind::kComma) && previous_.kind == Token::Kind::kNumber) {
      Fail("unexpected ',': write a number with a decimal point and no separators", token_);
    }
    if (Is(Token::Kind::kDot) && text_.find_first_of("*/^", token_.end) == token_.end) {
      const Token both{.begin = token_.begin, .end = token_.end + 1};
      Fail("there is no operator " + Quoted(both), both, std::string(TextOf(both).substr(1)));
    }
    if (!Is(Token::Kind::kName) && !Is(Token::Kind::kNumber) && !Is(Token::Kind::kOpen)) {
      FailUnexpected();
    }
    const std::string_view next = TextOf(token_);
    const bool product = previous_.kind != Token::Kind::kNumber ||
                         (!Is(Token::Kind::kNumber) && !next.starts_with('_'));
    Fail("an operator is missing between " + Quoted(previous_) + " and " + Quoted(token_), token_,
         product ? std::string(TextOf(previous_)).append("*").append(next) : "");
  }

  std::string_view text_;
  Token token_;
  Token previous_;
  std::vector<SyntaxNode> nodes_;
  int depth_ = -1;
};

}  // namespace

std::variant<Syntax, SyntaxError> ParseExpression(std::string_view text) {
  if (text.size() > kMaxExpressionBytes) {
    return SyntaxError{"the expression is longer than the limit of " +
                       std::to_string(kMaxExpressionBytes) + " bytes; split it into definitions"};
  }
  try {
    return Parser(text).Parse();
  } catch (SyntaxError& error) {
    return std::move(error);
  }
}

std::optional<double> ParsePlainNumber(std::string_view text) {
  double number = 0;
  const char* end = text.data() + text.size();
  const std::from_chars_result result = std::from_chars(text.data(), end, number);
  if (result.ec != std::errc() || result.ptr != end || !std::isfinite(number)) return std::nullopt;
  return number;
}

bool IsName(std::string_view text) {
  if (text.size() > kMaxExpressionBytes) return false;
  const Token token = NextToken(text, 0);
  return token.kind == Token::Kind::kName && token.begin == 0 && token.end == text.size();
}

}  // namespace bolza
