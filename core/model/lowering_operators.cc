#include <cmath>

#include "core/model/lowering.h"
#include "core/model/text.h"

namespace bolza {
namespace {

using Link = SyntaxNode::Link;

Op OperationOf(Link link) {
  if (link == Link::kPlus) return Op::kAdd;
  if (link == Link::kMinus) return Op::kSub;
  return link == Link::kTimes ? Op::kMul : Op::kDiv;
}

bool IsInfinite(const Value& value) { return value.IsConstant() && std::isinf(value.number); }

// Why an operation with one constant operand has no finite value; empty if it may have.
std::string_view FaultOf(Op op, const Value& a, const Value& b) {
  if (op == Op::kDiv && b.IsConstant() && b.number == 0) return " divides by zero";
  const bool linear = op == Op::kAdd || op == Op::kSub || op == Op::kMul;
  if ((linear && (IsInfinite(a) || IsInfinite(b))) || (op == Op::kDiv && IsInfinite(a))) {
    return " is infinite; inf can stand only as a bound or as a side of a comparison";
  }
  return {};
}

}  // namespace

Value Lowering::LowerNode(const Frame& frame, const SyntaxNode& node) {
  budget_.CountOperation(frame.text.site);
  switch (node.kind) {
    case SyntaxNode::Kind::kNumber:
      return Literal(node.number);
    case SyntaxNode::Kind::kName:
      return LowerName(frame, node);
    case SyntaxNode::Kind::kCall:
      return LowerCall(frame, node);
    case SyntaxNode::Kind::kNegation:
      return Combine(frame, frame.TextOf(node), Op::kNeg,
                     LowerNode(frame, *frame.syntax.FirstChild(node)));
    case SyntaxNode::Kind::kPower:
      return LowerPower(frame, node);
    case SyntaxNode::Kind::kSum:
    case SyntaxNode::Kind::kProduct:
      return LowerChain(frame, node);
    case SyntaxNode::Kind::kComparison:
      break;
  }
  FailIn(frame.text, frame.TextOf(node),
         Cat("the comparison ", Quoted(frame.TextOf(node)),
             " stands where a value is needed; "
             "write it under 'constraints', or as if(comparison, a, b)"),
         {});
}

Value Lowering::LowerChain(const Frame& frame, const SyntaxNode& node) {
  const SyntaxNode* operand = frame.syntax.FirstChild(node);
  const uint32_t begin = operand->begin;
  Value result = LowerNode(frame, *operand);
  while ((operand = frame.syntax.Next(*operand)) != nullptr) {
    const Value next = LowerNode(frame, *operand);
    const std::string_view part = frame.text.text.substr(begin, operand->end - begin);
    result = Combine(frame, part, OperationOf(operand->link), result, next);
    if (operand->link == Link::kOver && !next.IsConstant()) AddLabel(frame, part, result);
  }
  return result;
}

Value Lowering::LowerPower(const Frame& frame, const SyntaxNode& node) {
  const SyntaxNode& first = *frame.syntax.FirstChild(node);
  const Value base = LowerNode(frame, first);
  const Value exponent = LowerNode(frame, *frame.syntax.Next(first));
  const Value power = Combine(frame, frame.TextOf(node), Op::kPow, base, exponent);
  const bool polynomial = exponent.IsConstant() && exponent.number >= 0 &&
                          exponent.number == std::round(exponent.number);
  if (!polynomial) AddLabel(frame, frame.TextOf(node), power);
  return power;
}

// 1 where every link of the comparison holds, else 0.
Value Lowering::LowerCondition(const Frame& frame, const SyntaxNode& node) {
  const std::string_view part = frame.TextOf(node);
  const SyntaxNode* side = frame.syntax.FirstChild(node);
  Value left = LowerNode(frame, *side);
  Value all = Literal(1);
  while ((side = frame.syntax.Next(*side)) != nullptr) {
    const Value right = LowerNode(frame, *side);
    const Link link = side->link;
    const bool mirrored = link == Link::kGreater || link == Link::kGreaterEqual;
    const Op op = link == Link::kEqual || link == Link::kNotEqual ? Op::kEqual
                  : link == Link::kLess || link == Link::kGreater ? Op::kLess
                                                                  : Op::kLessEqual;
    Value holds = Combine(frame, part, op, mirrored ? right : left, mirrored ? left : right);
    if (link == Link::kNotEqual) holds = Combine(frame, part, Op::kSub, Literal(1), holds);
    all = Combine(frame, part, Op::kMul, all, holds);
    left = right;
  }
  return all;
}

Value Lowering::Combine(const Frame& frame, std::string_view part, Op op, const Value& a,
                        const Value& b) {
  Value result{.expr = model_.graph.Make(op, a.expr, b.expr), .uses = a.uses | b.uses};
  const bool counts = untaken_ == 0 && !result.Has(kUsesPhaseName);
  if (!result.IsConstant()) {
    const std::string_view fault = FaultOf(op, a, b);
    if (counts && !fault.empty()) FailIn(frame.text, part, Cat(Quoted(part), fault), {});
    return result;
  }
  result.number = Apply(op, a.number, b.number);
  if (counts && std::isnan(result.number)) {
    FailIn(frame.text, part,
           Cat(Quoted(part), " is not a number: its operand",
               OperandCount(op) == 1 ? Cat(" is ", a.number)
                                     : Cat("s are ", a.number, " and ", b.number)),
           {});
  }
  if (!std::isfinite(result.number)) result.expr = model_.graph.Constant(result.number);
  return result;
}

void Lowering::AddLabel(const Frame& frame, std::string_view part, const Value& value) {
  const bool stand_in =
      frame.scope == static_cast<int>(model_.phases.size()) && value.Has(kUsesPath);
  constexpr size_t kMostLabels = 20'000;
  if (value.IsConstant() || stand_in || untaken_ > 0 || ++labels_ > kMostLabels) return;
  Label label{value.expr, Excerpt(part, 120), frame.text.site.Path()};
  if (value.Has(kUsesFunctional)) return functionals_.AddLabel(label);
  model_.labels.push_back(std::move(label));
}

}  // namespace bolza
