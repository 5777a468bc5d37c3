#include <algorithm>
#include <cmath>

#include "core/model/limits.h"
#include "core/model/lowering.h"
#include "core/model/text.h"

namespace bolza {
namespace {

constexpr unsigned kVariesInSpace = kUsesState | kUsesSpace;

}  // namespace

// Fields may share an axis, and on it a test function.
void Lowering::BindFields() {
  Graph& graph = model_.graph;
  const auto bind = [&](int scope, std::string_view name, Expr symbol, unsigned uses) {
    Bind(scopes_[scope].names, name, {.value = {.expr = symbol, .uses = uses}});
  };
  for (const DeclaredField& declared : declarations_.fields) {
    FieldForm field{.name = declared.field->name(), .axis = declared.axis};
    if (field.axis == std::ssize(fields_.axes)) {
      fields_.axes.push_back({declared.field->axis(), graph.Symbol()});
    }
    for (Expr& symbol : field.test) symbol = graph.Symbol();
    for (size_t f = 0; f < fields_.fields.size(); ++f) {
      if (declarations_.fields[f].field->test() != declared.field->test()) continue;
      field.test = fields_.fields[f].test;
    }
    field.phases.resize(model_.phases.size());
    for (FieldForm::InPhase& phase : field.phases) {
      for (SpaceDerivatives& symbols : phase.derivatives) {
        for (Expr& symbol : symbols) symbol = graph.Symbol();
      }
    }
    for (int scope = 0; scope < std::ssize(scopes_); ++scope) {
      const FieldForm::InPhase& phase = field.phases[scopes_[scope].phases.first];
      bind(scope, declared.field->axis(), fields_.axes[field.axis].symbol,
           kUsesStatic | kUsesSpace);
      for (const auto& [name, time, space] : declared.derivatives) {
        bind(scope, name, phase.derivatives[time][space], kVariesInSpace);
      }
      for (const auto& [name, time, space] : declared.tests) {
        bind(scope, name, field.test[space], kVariesInSpace | kUsesTest);
      }
    }
    fields_.fields.push_back(std::move(field));
  }
}

double Lowering::LowerPlace(const Frame& frame, const SyntaxNode& node, const Axis& axis) {
  const Value place = LowerNode(frame, node);
  if (!place.IsConstant()) FailForUse(frame, node, kUsesUnknown, "a place");
  const double slack = 1e-12 * (axis.high - axis.low);
  if (!(place.number >= axis.low - slack && place.number <= axis.high + slack)) {
    FailIn(frame.text, frame.TextOf(node),
           Cat("the place ", axis.name, " = ", place.number, " is outside the axis [", axis.low,
               ", ", axis.high, "]"),
           {});
  }
  fields_.positions.push_back(place.expr);
  return std::clamp(place.number, axis.low, axis.high);
}

Value Lowering::LowerSpaceIntegral(const Frame& frame, const SyntaxNode& node) {
  const std::string_view part = frame.TextOf(node);
  if (fields_.axes.empty()) {
    FailIn(frame.text, node.name, Cat(Quoted(node.name), " needs a field, under 'fields'"), {});
  }
  const SyntaxNode& first = *frame.syntax.FirstChild(node);
  const bool at_place = node.name == "at";
  const SyntaxNode& body = at_place ? *frame.syntax.Next(first) : first;
  const Value integrand = LowerNode(frame, body);
  if (integrand.Has(kUsesFunctional)) FailForUse(frame, body, kUsesFunctional, Quoted(node.name));
  budget_.CountPass(frame.text.site, model_.graph);
  const std::vector<int> axes = fields_.AxesOf(model_.graph, integrand.expr);
  if (axes.size() > 1 || (axes.empty() && fields_.axes.size() > 1)) {
    FailIn(frame.text, part, Cat(Quoted(part), " must vary along exactly one axis"), {});
  }
  SpaceIntegral integral{.phase = scopes_[frame.scope].phases.first,
                         .axis = axes.empty() ? 0 : axes[0],
                         .integrand = integrand.expr};
  if (at_place) integral.place = LowerPlace(frame, first, fields_.axes[integral.axis]);
  std::vector<SpaceIntegral>& known = fields_.integrals;
  const auto same = std::find_if(known.begin(), known.end(), [&](const SpaceIntegral& other) {
    return other.phase == integral.phase && other.integrand == integral.integrand &&
           other.place == integral.place;
  });
  integral.symbol = same != known.end() ? same->symbol : model_.graph.Symbol();
  if (same == known.end()) known.push_back(integral);
  CheckLimit(frame.text.site, known.size(), kMaxSpaceIntegrals, "uses of 'across' and 'at'");
  return {.expr = integral.symbol, .uses = (integrand.uses & ~kUsesSpace) | kUsesState};
}

void CheckNotInSpace(const Text& text, unsigned uses, unsigned mask, std::string_view what) {
  if ((uses & mask & kUsesTest) != 0) {
    FailIn(text, Cat(what, " cannot use a test function, which belongs to a weak form"));
  }
  if ((uses & mask & kUsesSpace) != 0) {
    FailIn(text,
           Cat(what, " can use a field or its axis only inside across(...) or at(place, ...)"));
  }
}

}  // namespace bolza
