#include "core/model/separation.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <utility>

#include "core/expr/tape.h"
#include "core/model/text.h"

namespace bolza {
namespace {

// An expression that would expand to more is left whole.
constexpr size_t kMostProducts = 64;

enum Varies : unsigned { kWithAxis = 1, kWithField = 2, kWithTime = 4 };

class Separator {
 public:
  Separator(Graph& graph, const FieldForms& forms, int degree)
      : graph_(graph), forms_(forms), degree_(degree) {}

  Separation Run(Expr root) {
    for (const Expr e : graph_.Reachable({&root, 1})) {
      const Node node = graph_.node(e);
      unsigned varies = node.op == Op::kSymbol ? KindOf(e) : 0;
      for (int i = 0; i < OperandCount(node.op); ++i) varies |= varies_[node.operands[i]];
      varies_[e] = varies;
      std::optional<Separation> parts = IsFlat(e) ? Separation{{{.outer = e}}} : Expand(e, node);
      if (!parts || parts->products.size() > kMostProducts) {
        parts = varies == kWithAxis ? Separation{{{.inner = e}}} : Separation{.rest = e};
      }
      parts_[e] = *std::move(parts);
    }
    std::erase_if(parts_[root].products, [](const Product& p) { return p.outer == kZero; });
    return parts_[root];
  }

 private:
  unsigned KindOf(Expr symbol) const {
    if (IsShift(forms_.model, symbol)) return 0;
    if (forms_.JetOf(symbol)) return kWithField;
    const auto is = [&](const Axis& axis) { return axis.symbol == symbol; };
    return std::any_of(forms_.axes.begin(), forms_.axes.end(), is) ? kWithAxis : kWithTime;
  }

  bool IsFlat(Expr e) { return (varies_[e] & (kWithAxis | kWithField)) == 0; }

  void Add(Separation& sum, const Product& product) {
    const auto like = std::find_if(sum.products.begin(), sum.products.end(), [&](const Product& p) {
      return p.inner == product.inner && p.jets == product.jets;
    });
    if (like == sum.products.end()) return sum.products.push_back(product);
    like->outer = graph_.Add(like->outer, product.outer);
  }

  Separation Sum(Separation a, const Separation& b, double sign) {
    for (Product product : b.products) {
      product.outer = graph_.Scale(sign, product.outer);
      Add(a, product);
    }
    a.rest = graph_.Add(a.rest, graph_.Scale(sign, b.rest));
    return a;
  }

  // `whole` is the expression that `b` separates.
  std::optional<Separation> Multiply(const Separation& a, const Separation& b, Expr whole) {
    if (b.rest != kZero) return std::nullopt;
    Separation result{.rest = graph_.Mul(a.rest, whole)};
    for (const Product& p : a.products) {
      for (const Product& q : b.products) {
        if (p.degree() + q.degree() > degree_ || result.products.size() > kMostProducts) {
          return std::nullopt;
        }
        std::array<Expr, 4> jets = {p.jets[0], p.jets[1], q.jets[0], q.jets[1]};
        std::sort(jets.begin(), jets.end(), std::greater());
        Add(result,
            {graph_.Mul(p.outer, q.outer), graph_.Mul(p.inner, q.inner), {jets[0], jets[1]}});
      }
    }
    return result;
  }

  // The branches of a choice that the place makes.
  Separation Choose(Expr condition, const Separation& if_true, const Separation& if_false) {
    Separation result{.rest = graph_.Select(condition, if_true.rest, if_false.rest)};
    for (const Product& p : if_true.products) {
      Add(result, {p.outer, graph_.Select(condition, p.inner, kZero), p.jets});
    }
    for (const Product& p : if_false.products) {
      Add(result, {p.outer, graph_.Select(condition, kZero, p.inner), p.jets});
    }
    return result;
  }

  std::optional<Separation> Expand(Expr e, const Node& node) {
    const auto [a, b, c] = node.operands;
    switch (node.op) {
      case Op::kSymbol:
        if (varies_[e] == kWithField && degree_ > 0) return Separation{{{.jets = {e, kOne}}}};
        return std::nullopt;
      case Op::kNeg:
        return Sum({}, parts_[a], -1);
      case Op::kAdd:
      case Op::kSub:
        return Sum(parts_[a], parts_[b], node.op == Op::kAdd ? 1 : -1);
      case Op::kMul:
        return parts_[b].rest == kZero ? Multiply(parts_[a], parts_[b], b)
                                       : Multiply(parts_[b], parts_[a], a);
      case Op::kDiv: {
        if (!IsFlat(b) && varies_[b] != kWithAxis) return std::nullopt;
        const Expr inverse = graph_.Div(kOne, b);
        const Product factor = IsFlat(b) ? Product{.outer = inverse} : Product{.inner = inverse};
        return Multiply(parts_[a], {{factor}}, inverse);
      }
      case Op::kSelect:
        if (varies_[a] != kWithAxis) return std::nullopt;
        return Choose(a, parts_[b], parts_[c]);
      default:
        return std::nullopt;
    }
  }

  Graph& graph_;
  const FieldForms& forms_;
  int degree_;
  std::map<Expr, unsigned> varies_;
  std::map<Expr, Separation> parts_;
};

}  // namespace

Separation Separate(Graph& graph, const FieldForms& forms, Expr e, int degree) {
  return Separator(graph, forms, degree).Run(e);
}

std::vector<double> ValuesAlong(const Graph& graph, const Axis& axis, Expr e,
                                const std::vector<double>& places, const Site& site) {
  const Tape tape(graph, {&axis.symbol, 1}, {&e, 1});
  std::vector<double> values(places.size()), registers;
  for (size_t i = 0; i < places.size(); ++i) {
    tape.Evaluate({&places[i], 1}, {&values[i], 1}, registers);
    if (std::isfinite(values[i])) continue;
    FailAt(site,
           Cat("an expression along the axis is not finite at ", axis.name, " = ", places[i]));
  }
  return values;
}

}  // namespace bolza
