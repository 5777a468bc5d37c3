#include "core/model/lowering.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>

#include "core/model/diagnostic.h"
#include "core/model/text.h"

namespace bolza {
namespace {

// Beside the reserved pi and inf, the spellings that count unless a problem declares them.
std::optional<double> NumberNamed(std::string_view name) {
  if (name == "pi" || name == "π") return std::numbers::pi;
  if (name == "inf" || name == "Inf" || name == "Infinity" || name == "infinity") return INFINITY;
  return std::nullopt;
}

}  // namespace

Lowering::Lowering(const Declarations& declarations, Model& model, FieldForms& fields,
                   Functionals& functionals, Budget& budget)
    : declarations_(declarations),
      model_(model),
      fields_(fields),
      functionals_(functionals),
      budget_(budget) {
  const int phases = static_cast<int>(declarations.phases.size());
  scopes_.resize(declarations.phases[0].name.empty() ? 1 : phases + 1);
  for (const Text& constant : declarations.constants) {
    const int index = static_cast<int>(model.constants.size());
    model.constants.push_back({std::string(constant.site.name), 0, model.graph.Symbol()});
    Bind(globals_, constant.site.name,
         {Binding::Kind::kConstant, Binding::State::kPending, &constant, horizon(), index});
  }
  for (const Placed<v1::Table>& table : declarations.tables) {
    const int index = static_cast<int>(table_names_.size());
    Bind(table_names_, table->name(),
         {Binding::Kind::kTable, Binding::State::kPending, nullptr, horizon(), index});
  }
  tables_.resize(table_names_.size());
  BindVariables(declarations.parameters, kUsesStatic, globals_, model.statics);
  model.phases.resize(phases);
  model.junctions.resize(phases + 1);
  for (int i = 0; i < phases; ++i) {
    const DeclaredPhase& declared = declarations.phases[i];
    Phase& phase = model.phases[i];
    phase.name = declared.name;
    phase.tau = model.graph.Symbol();
    scopes_[i].phases = {i, i};
    BindVariables(declared.states, kUsesState, scopes_[i].names, phase.states);
    BindVariables(declared.controls, kUsesControl, scopes_[i].names, phase.controls);
    BindDefinitions(declared.definitions, i);
  }
  if (horizon() == phases) BindHorizon();
  BindFields();
}

Lowering::Binding* Lowering::Bind(Bindings& names, std::string_view name, const Binding& binding) {
  if (binding.state != Binding::State::kDone) ++unlowered_;
  return names[name] = &bindings_.emplace_back(binding);
}

void Lowering::BindVariables(const std::vector<DeclaredVariable>& declared, Uses uses,
                             Bindings& names, std::vector<Variable>& variables) {
  variables.reserve(declared.size() + 1);
  for (const DeclaredVariable& variable : declared) {
    variables.push_back({.name = std::string(variable.name()), .symbol = model_.graph.Symbol()});
    Bind(names, variable.name(), {.value = {.expr = variables.back().symbol, .uses = uses}});
  }
}

void Lowering::BindDefinitions(const std::vector<Text>& definitions, int scope) {
  for (const Text& definition : definitions) {
    Bind(scopes_[scope].names, definition.site.name,
         {Binding::Kind::kDefinition, Binding::State::kPending, &definition, scope});
  }
}

// Over the whole horizon, what only phases know is a stand-in that says how it is used.
void Lowering::BindHorizon() {
  Scope& scope = scopes_.back();
  scope.phases = {0, horizon() - 1};
  scope.time = {.expr = model_.graph.Symbol(), .uses = kUsesTime};
  BindDefinitions(declarations_.definitions, horizon());
  for (int phase = 0; phase < horizon(); ++phase) {
    const DeclaredPhase& declared = declarations_.phases[phase];
    const auto stand_in = [&](std::string_view name, unsigned uses) {
      if (const auto known = scope.names.find(name); known == scope.names.end()) {
        Bind(scope.names, name, {.value = {.expr = model_.graph.Symbol(), .uses = uses}});
      } else if (known->second->kind == Binding::Kind::kDefinition) {
        known->second->value.uses |= kUsesPhaseName;
      }
    };
    for (const DeclaredVariable& state : declared.states) stand_in(state.name(), kUsesState);
    for (const DeclaredVariable& control : declared.controls)
      stand_in(control.name(), kUsesControl);
    for (const Text& definition : declared.definitions) {
      if (!definition.site.phase.empty())
        stand_in(definition.site.name, kUsesState | kUsesPhaseName);
    }
  }
}

Lowering::Binding* Lowering::Find(std::string_view name, int scope) const {
  for (const Bindings* names : {&scopes_[scope].names, &globals_}) {
    if (const auto found = names->find(name); found != names->end()) return found->second;
  }
  return nullptr;
}

const Syntax& Lowering::Parse(const Text& text) {
  if (const auto known = syntax_.find(text.text.data()); known != syntax_.end())
    return known->second;
  std::variant<Syntax, SyntaxError> parsed = ParseExpression(text.text);
  if (const SyntaxError* error = std::get_if<SyntaxError>(&parsed)) {
    FailIn(text, text.text.substr(error->begin, error->end - error->begin), error->message,
           error->suggestion);
  }
  return syntax_[text.text.data()] = std::get<Syntax>(std::move(parsed));
}

std::string_view Lowering::NameOf(const Binding& binding) const {
  return binding.text != nullptr ? binding.text->site.name
                                 : declarations_.tables[binding.index].site.name;
}

void Lowering::CollectUnlowered(const Frame& frame, const SyntaxNode& node,
                                std::vector<Binding*>& out) {
  const auto collect = [&](Binding* binding) {
    if (binding != nullptr && binding->state != Binding::State::kDone) out.push_back(binding);
  };
  const auto collect_table = [&](std::string_view name) {
    if (const auto table = table_names_.find(name); table != table_names_.end())
      collect(table->second);
  };
  budget_.CountVisit(frame.text.site);
  const SyntaxNode* child = frame.syntax.FirstChild(node);
  PhaseRange scopes{frame.scope, frame.scope};
  if (node.kind == SyntaxNode::Kind::kName && node.qualifier.empty()) {
    collect(Find(node.name, frame.scope));
  } else if (node.kind == SyntaxNode::Kind::kCall) {
    const Builtin* builtin = FindBuiltin(node.name);
    if (builtin == nullptr) collect_table(node.name);
    if (builtin != nullptr && builtin->IsFunctional()) scopes = BodyPhases(frame, node, *builtin);
    if (builtin != nullptr && builtin->kind == Builtin::Kind::kSampled && child != nullptr) {
      collect_table(child->name);
      child = frame.syntax.Next(*child);
    }
  }
  for (; child != nullptr; child = frame.syntax.Next(*child)) {
    for (int scope = scopes.first; scope <= scopes.last; ++scope) {
      CollectUnlowered({frame.text, frame.syntax, scope}, *child, out);
    }
  }
}

void Lowering::CollectUnlowered(const Binding& binding, std::vector<Binding*>& out) {
  const auto collect = [&](const Text& text) {
    if (ParsePlainNumber(text.text)) return;
    const Syntax& syntax = Parse(text);
    CollectUnlowered({text, syntax, binding.scope}, syntax.root(), out);
  };
  if (binding.text != nullptr) return collect(*binding.text);
  const Placed<v1::Table>& table = declarations_.tables[binding.index];
  for (const bool axes : {true, false}) {
    const auto& rows = axes ? table->axes() : table->values();
    for (int i = 0; i < rows.size(); ++i) {
      const Site site = axes ? table.site.Key("axes").Index(i) : RowSite(table, i);
      for (int j = 0; j < rows[i].values_size(); ++j) collect({rows[i].values(j), site.Index(j)});
    }
  }
}

// A depth-first search on a stack of its own, so that a long chain of definitions is no hazard.
void Lowering::Resolve(std::vector<Binding*> stack) {
  std::vector<const Binding*> open;
  while (!stack.empty()) {
    Binding& binding = *stack.back();
    if (binding.state != Binding::State::kPending) {
      stack.pop_back();
      if (binding.state == Binding::State::kDone) continue;
      Complete(binding);
      open.pop_back();
      continue;
    }
    binding.state = Binding::State::kOpen;
    open.push_back(&binding);
    const size_t known = stack.size();
    CollectUnlowered(binding, stack);
    const auto again = std::find_if(stack.begin() + known, stack.end(), [](const Binding* used) {
      return used->state == Binding::State::kOpen;
    });
    if (again == stack.end()) continue;
    std::string cycle(NameOf(binding));
    for (auto link = std::find(open.begin(), open.end(), *again); link != open.end(); ++link) {
      cycle += Cat(" -> ", NameOf(**link));
    }
    FailAt(
        binding.text != nullptr ? binding.text->site : declarations_.tables[binding.index].site,
        Cat(Quoted(NameOf(binding)), " depends on itself through the cycle ", Excerpt(cycle, 200)));
  }
}

void Lowering::Complete(Binding& binding) {
  if (binding.kind == Binding::Kind::kTable) {
    FitDeclaredTable(binding.index);
  } else if (binding.kind == Binding::Kind::kDefinition) {
    const unsigned marks = binding.value.uses;
    binding.value = Lower(*binding.text, binding.scope);
    binding.value.uses |= marks;
  } else {
    NamedConstant& constant = model_.constants[binding.index];
    binding.value = Value::Of(LowerConstant(*binding.text, binding.scope, "a constant"));
    constant.value = binding.value.number;
    if (std::isfinite(constant.value)) {
      binding.value.expr = model_.graph.Add(binding.value.expr, constant.shift);
    }
  }
  binding.state = Binding::State::kDone;
  --unlowered_;
}

Lowering::Frame Lowering::Prepare(const Text& text, int scope) {
  const Frame frame{text, Parse(text), scope};
  if (unlowered_ > 0) {
    std::vector<Binding*> used;
    CollectUnlowered(frame, frame.syntax.root(), used);
    std::reverse(used.begin(), used.end());
    Resolve(std::move(used));
  }
  return frame;
}

void Lowering::LowerConstantsAndTables() {
  std::vector<Binding*> all;
  for (size_t i = model_.constants.size() + tables_.size(); i-- > 0;) all.push_back(&bindings_[i]);
  Resolve(std::move(all));
}

void Lowering::CheckUnusedDefinitions() {
  if (unlowered_ == 0) return;
  const size_t labels = model_.labels.size();
  for (Binding& binding : bindings_) {
    if (binding.state == Binding::State::kDone) continue;
    // An inherited definition need make sense only in the phases that use it.
    if (binding.scope == horizon() || !binding.text->site.phase.empty()) Resolve({&binding});
  }
  model_.labels.resize(labels);
}

void Lowering::SetStart(const Value& start) { junction_times_.push_back(start); }

void Lowering::SetEnd(int phase, const Value& end, const Value& duration) {
  Phase& own = model_.phases[phase];
  const Value start = junction_times_.back();
  own.start = start.expr;
  own.duration = duration.expr;
  junction_times_.push_back(end);
  scopes_[phase].time = {
      .expr = model_.graph.Add(own.start, model_.graph.Mul(own.tau, own.duration)),
      .uses = kUsesTime | start.uses | duration.uses};
}

Value Lowering::Lower(const Text& text, int scope) {
  if (const std::optional<double> number = ParsePlainNumber(text.text)) {
    budget_.CountOperation(text.site);
    return Literal(*number);
  }
  const Frame frame = Prepare(text, scope);
  return LowerNode(frame, frame.syntax.root());
}

Value Lowering::LowerFor(int phase, const Text& text, unsigned forbidden, std::string_view what) {
  int scope = text.site.phase.empty() ? horizon() : phase;
  Value value = Lower(text, scope);
  if (value.Has(kUsesPhaseName) && (value.Has(kUsesPath) || !value.Has(kUsesFunctional))) {
    value = Lower(text, scope = phase);
  }
  CheckNotInSpace(text, value.uses, kUsesSpace | kUsesTest, what);
  if (value.Has(forbidden)) FailForUse(text, scope, forbidden, what);
  if (value.IsConstant() && !std::isfinite(value.number)) {
    FailIn(text, Cat(what, " must be finite, but ", Quoted(text.text), " is not"));
  }
  if (scope != phase && value.Has(kUsesTime)) {
    value.expr =
        budget_.Substitute(text.site, model_.graph, {&value.expr, 1},
                           {&scopes_[scope].time->expr, 1}, {&scopes_[phase].time->expr, 1})[0];
  }
  return value;
}

Number Lowering::LowerConstant(const Text& text, int scope, std::string_view what) {
  const Value value = Lower(text, scope);
  if (!value.IsConstant()) FailForUse(text, scope, kUsesUnknown, what);
  return value.AsNumber();
}

double Lowering::LowerFinite(const Text& text, int scope, std::string_view what) {
  const std::optional<double> plain = ParsePlainNumber(text.text);
  if (plain) budget_.CountOperation(text.site);
  const double number = plain ? *plain : LowerConstant(text, scope, what).value;
  if (!std::isfinite(number))
    FailIn(text, Cat(what, " must be finite, but ", Quoted(text.text), " is not"));
  return number;
}

Comparison Lowering::LowerComparison(const Text& text, int scope) {
  const Frame frame = Prepare(text, scope);
  const SyntaxNode& root = frame.syntax.root();
  if (root.kind != SyntaxNode::Kind::kComparison) {
    FailIn(text, Cat("a constraint is a comparison with <=, >= or ==, but ", Quoted(text.text),
                     " has none"));
  }
  Comparison comparison;
  for (const SyntaxNode* side = frame.syntax.FirstChild(root); side != nullptr;
       side = frame.syntax.Next(*side)) {
    if (!comparison.sides.empty()) comparison.links.push_back(side->link);
    comparison.sides.push_back(LowerNode(frame, *side));
  }
  return comparison;
}

PhaseRange Lowering::PhasesOf(const Frame& frame, const SyntaxNode& node) const {
  if (node.qualifier.empty()) return scopes_[frame.scope].phases;
  std::vector<std::string_view> names;
  for (const DeclaredPhase& phase : declarations_.phases) {
    const int index = static_cast<int>(names.size());
    if (phase.name == node.qualifier) return {index, index};
    names.push_back(phase.name);
  }
  const bool of_phase = node.name == "t0" || node.name == "tf" ||
                        FindBuiltin(node.name) == nullptr || FindBuiltin(node.name)->IsFunctional();
  FailIn(frame.text, node.qualifier, Cat("there is no phase ", Quoted(node.qualifier)),
         of_phase && !names[0].empty() ? NearestWord(node.qualifier, names) : node.name);
}

Value Lowering::LowerTime(const Frame& frame, const SyntaxNode& node) {
  const PhaseRange phases = PhasesOf(frame, node);
  const size_t junction = node.name == "t0" ? phases.first : phases.last + 1;
  if (junction >= junction_times_.size()) {
    FailIn(frame.text, frame.TextOf(node),
           Cat(Quoted(frame.TextOf(node)),
               " cannot be used here: constants and tables cannot depend on the time, and a time "
               "can depend only on earlier ones"),
           {});
  }
  return node.name == "t" ? *scopes_[frame.scope].time : junction_times_[junction];
}

Value Lowering::LowerName(const Frame& frame, const SyntaxNode& node) {
  if (node.name == "t0" || node.name == "tf") return LowerTime(frame, node);
  if (!node.qualifier.empty()) {
    PhasesOf(frame, node);
    FailIn(frame.text, frame.TextOf(node),
           Cat("only t0, tf and a functional can follow a phase's name, not ", Quoted(node.name)),
           Cat(node.qualifier, ".final(", node.name, ")"));
  }
  if (const Binding* binding = Find(node.name, frame.scope)) return binding->value;
  if (node.name == "t") return LowerTime(frame, node);
  if (const std::optional<double> number = NumberNamed(node.name)) return Literal(*number);
  FailUnknownName(frame, node);
}

}  // namespace bolza
