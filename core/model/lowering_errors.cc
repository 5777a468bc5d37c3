#include <algorithm>
#include <utility>

#include "core/model/diagnostic.h"
#include "core/model/lowering.h"
#include "core/model/text.h"

namespace bolza {
namespace {

std::string_view Described(unsigned uses) {
  if ((uses & kUsesFunctional) != 0) return "a functional";
  if ((uses & kUsesControl) != 0) return "a control";
  if ((uses & kUsesState) != 0) return "a state";
  return (uses & kUsesTime) != 0 ? "the time" : "an unknown of the solve";
}

// The functional that was probably left out around `part`, or around the whole of a short text.
std::string Wrapped(const Text& text, std::string_view part, unsigned uses) {
  const bool simple = text.text.size() < 40 && text.text.find('(') == std::string_view::npos;
  const std::string_view functional = text.site.key == "initial" ? "initial"
                                      : text.site.key == "final" || (uses & kUsesControl) == 0
                                          ? "final"
                                          : "integral";
  return Cat(functional, "(", Excerpt(simple ? text.text : part), ")");
}

// What x(t), x(0) or x(tf) means if x varies along the path, and else the product.
std::string MeaningOfCall(std::string_view name, std::string_view argument, bool varies) {
  if (varies && argument == "t") return std::string(name);
  if (varies && (argument == "0" || argument == "t0")) return Cat("initial(", name, ")");
  if (varies && (argument == "tf" || argument == "T")) return Cat("final(", name, ")");
  return Cat(name, "*(", Excerpt(argument), ")");
}

}  // namespace

void Lowering::FailUnknownName(const Frame& frame, const SyntaxNode& node) const {
  const std::string_view name = node.name;
  const std::string quoted = Quoted(name);
  if (name == "free") {
    FailIn(frame.text, name, "'free' can only stand alone, for a time or a state's end", {});
  }
  if (FindBuiltin(name) != nullptr || table_names_.contains(name)) {
    FailIn(frame.text, name, Cat(quoted, " is a function, and needs its arguments"),
           Cat(name, "(...)"));
  }
  if (Find(name, horizon()) != nullptr) {
    FailIn(
        frame.text, name,
        Cat(quoted, " is not declared in phase ", Quoted(declarations_.phases[frame.scope].name)),
        {});
  }
  std::vector<std::string_view> known;
  for (const Bindings* names : {&scopes_[frame.scope].names, &globals_}) {
    for (const auto& entry : *names) known.push_back(entry.first);
  }
  std::sort(known.begin(), known.end());
  known.insert(known.end(), {"t", "t0", "tf", "pi", "inf"});
  std::string_view likely = NearestWord(name, known);
  if (likely.empty()) likely = name == "e" ? "exp(1)" : name == "time" ? "t" : "";
  FailIn(frame.text, name, "unknown name " + quoted, likely);
}

void Lowering::FailUnknownFunction(const Frame& frame, const SyntaxNode& node) const {
  const std::string_view name = node.name;
  if (const Binding* binding = Find(name, frame.scope);
      binding != nullptr || IsReservedName(name)) {
    const SyntaxNode* argument = frame.syntax.FirstChild(node);
    FailIn(frame.text, name, Cat(Quoted(name), " is a value, not a function"),
           MeaningOfCall(name, argument != nullptr ? frame.TextOf(*argument) : "",
                         binding != nullptr && binding->value.Has(kUsesPath)));
  }
  std::vector<std::string_view> known;
  for (const Placed<v1::Table>& table : declarations_.tables) known.push_back(table->name());
  for (const Builtin& builtin : Builtins()) known.push_back(builtin.name);
  const std::string_view other = BuiltinFor(name);
  FailIn(frame.text, name, "unknown function " + Quoted(name),
         other.empty() ? NearestWord(name, known) : other);
}

void Lowering::FailForUse(const Text& text, int scope, unsigned mask, std::string_view what) {
  const Frame frame = Prepare(text, scope);
  FailForUse(frame, frame.syntax.root(), mask, what);
}

void Lowering::FailForUse(const Frame& frame, const SyntaxNode& node, unsigned mask,
                          std::string_view what) {
  ++untaken_;  // The parts are lowered again, and must raise no other mistake.
  const auto uses_of = [&](const SyntaxNode& part) {
    const bool condition = part.kind == SyntaxNode::Kind::kComparison;
    return (condition ? LowerCondition(frame, part) : LowerNode(frame, part)).uses & mask;
  };
  const Builtin* builtin = FindBuiltin(node.name);
  if (builtin == nullptr || !builtin->IsFunctional()) {
    for (const SyntaxNode* child = frame.syntax.FirstChild(node); child != nullptr;
         child = frame.syntax.Next(*child)) {
      if (uses_of(*child) != 0) FailForUse(frame, *child, mask, what);
    }
  }
  const unsigned uses = uses_of(node);
  const std::string_view part = frame.TextOf(node);
  const Binding* binding =
      node.kind == SyntaxNode::Kind::kName ? Find(node.name, frame.scope) : nullptr;
  const bool defined = binding != nullptr && binding->kind == Binding::Kind::kDefinition;
  const bool of_phase = binding != nullptr && !defined && binding->value.Has(kUsesPhaseName);
  std::string message = Cat(what, " cannot use ", Quoted(part), ", which ");
  message +=
      of_phase ? "only a phase defines" : Cat(defined ? "depends on " : "is ", Described(uses));
  if (mask == kUsesFunctional) message += "; declare a parameter, and constrain it to equal that";
  if (mask == kUsesPath) message += ", outside initial(), final() or integral()";
  FailIn(frame.text, part, std::move(message),
         mask == kUsesPath ? Wrapped(frame.text, part, uses) : "");
}

}  // namespace bolza
