// Turns the text of expressions into nodes of the model's graph.
//
// An expression is read in a scope: a phase, by its index, or the whole horizon. Constants, tables
// and definitions are lowered when they are first used, once in each scope. Every function throws a
// Mistake on bad input. lowering.cc has the names, lowering_operators.cc the arithmetic,
// lowering_calls.cc the functions, tables and functionals, lowering_fields.cc what varies in space,
// and lowering_errors.cc the advice.
#pragma once

#include <deque>
#include <map>
#include <optional>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "core/expr/parser.h"
#include "core/model/builtins.h"
#include "core/model/declarations.h"
#include "core/model/field_forms.h"
#include "core/model/functionals.h"
#include "core/model/value.h"

namespace bolza {

// sides[i] links[i] sides[i + 1].
struct Comparison {
  std::vector<Value> sides;
  std::vector<SyntaxNode::Link> links;
};

// Fails if `uses` has kUsesSpace or kUsesTest, as far as `mask` does. `what` is the subject.
void CheckNotInSpace(const Text& text, unsigned uses, unsigned mask, std::string_view what);

class Lowering {
 public:
  // Gives the model its constants, parameters, phases, states and controls, with their symbols.
  Lowering(const Declarations& declarations, Model& model, FieldForms& fields,
           Functionals& functionals, Budget& budget);

  // The scope of the whole horizon. Without phases, it is that of phase 0. With them, a path
  // expression in it is only good for its `uses`.
  int horizon() const { return static_cast<int>(scopes_.size()) - 1; }

  // Gives each of the model's constants its value, and fits the tables.
  void LowerConstantsAndTables();
  // The times must be given in order, before any expression uses them.
  void SetStart(const Value& start);
  void SetEnd(int phase, const Value& end, const Value& duration);
  // Checks the definitions that nothing has used.
  void CheckUnusedDefinitions();

  Value Lower(const Text& text, int scope);
  // What belongs to `phase` but may stand at the top level, where t0, tf and the functionals mean
  // the whole horizon. Fails if it uses anything in `forbidden`.
  Value LowerFor(int phase, const Text& text, unsigned forbidden, std::string_view what);
  // `what` is the subject of a message, such as "a bound".
  Number LowerConstant(const Text& text, int scope, std::string_view what);
  double LowerFinite(const Text& text, int scope, std::string_view what);
  Comparison LowerComparison(const Text& text, int scope);

  // Fails at the first part of `text` that uses anything in `mask`.
  [[noreturn]] void FailForUse(const Text& text, int scope, unsigned mask, std::string_view what);

  // t in a phase, and the time of a junction.
  Expr TimeIn(int phase) const { return scopes_[phase].time->expr; }
  Expr TimeAt(int junction) const { return junction_times_[junction].expr; }
  // The numbers in the graph of the tables with linear interpolation.
  const std::vector<int>& linear_tables() const { return linear_tables_; }

 private:
  struct Binding {
    enum class Kind { kVariable, kConstant, kDefinition, kTable };
    enum class State { kPending, kOpen, kDone };

    Kind kind = Kind::kVariable;
    State state = State::kDone;
    const Text* text = nullptr;  // Of a constant or a definition.
    int scope = 0;
    int index = 0;  // Among the constants or the tables.
    Value value;
  };
  using Bindings = std::unordered_map<std::string_view, Binding*>;

  struct Scope {
    Bindings names;
    PhaseRange phases;
    std::optional<Value> time;
  };

  struct Table {
    int number = 0;  // In the graph.
    std::vector<double> first_axis;
  };

  // An expression that is being lowered.
  struct Frame {
    std::string_view TextOf(const SyntaxNode& node) const {
      return text.text.substr(node.begin, node.end - node.begin);
    }

    const Text& text;
    const Syntax& syntax;
    int scope;
  };

  // lowering.cc
  Binding* Bind(Bindings& names, std::string_view name, const Binding& binding);
  void BindVariables(const std::vector<DeclaredVariable>& declared, Uses uses, Bindings& names,
                     std::vector<Variable>& variables);
  void BindDefinitions(const std::vector<Text>& definitions, int scope);
  void BindHorizon();
  Binding* Find(std::string_view name, int scope) const;
  const Syntax& Parse(const Text& text);
  std::string_view NameOf(const Binding& binding) const;
  void CollectUnlowered(const Frame& frame, const SyntaxNode& node, std::vector<Binding*>& out);
  void CollectUnlowered(const Binding& binding, std::vector<Binding*>& out);
  void Resolve(std::vector<Binding*> stack);
  void Complete(Binding& binding);
  Frame Prepare(const Text& text, int scope);
  Value LowerName(const Frame& frame, const SyntaxNode& node);
  Value LowerTime(const Frame& frame, const SyntaxNode& node);
  PhaseRange PhasesOf(const Frame& frame, const SyntaxNode& node) const;

  // lowering_operators.cc
  Value Literal(double number) { return {model_.graph.Constant(number), number}; }
  Value LowerNode(const Frame& frame, const SyntaxNode& node);
  Value LowerChain(const Frame& frame, const SyntaxNode& node);
  Value LowerPower(const Frame& frame, const SyntaxNode& node);
  Value LowerCondition(const Frame& frame, const SyntaxNode& node);
  Value Combine(const Frame& frame, std::string_view part, Op op, const Value& a,
                const Value& b = {});
  void AddLabel(const Frame& frame, std::string_view part, const Value& value);

  // lowering_calls.cc
  Value LowerCall(const Frame& frame, const SyntaxNode& node);
  Value LowerFunction(const Frame& frame, const SyntaxNode& node, const Builtin& function);
  Value LowerIf(const Frame& frame, const SyntaxNode& node);
  Value LowerLookup(const Frame& frame, const SyntaxNode& node, const Binding& table);
  Value LowerFunctional(const Frame& frame, const SyntaxNode& node, const Builtin& functional);
  Value LowerSampled(const Frame& frame, const SyntaxNode& node);
  Value LowerBody(const Frame& frame, const SyntaxNode& body, int phase);
  PhaseRange BodyPhases(const Frame& frame, const SyntaxNode& node,
                        const Builtin& functional) const;
  int SampledTable(const Frame& frame, const SyntaxNode& node) const;
  Expr CombFor(int phase, int table);
  void FitDeclaredTable(int index);
  std::vector<double> LowerRow(const v1::Values& row, const Site& site);

  // lowering_fields.cc
  void BindFields();
  Value LowerSpaceIntegral(const Frame& frame, const SyntaxNode& node);
  double LowerPlace(const Frame& frame, const SyntaxNode& node, const Axis& axis);

  // lowering_errors.cc
  [[noreturn]] void FailUnknownName(const Frame& frame, const SyntaxNode& node) const;
  [[noreturn]] void FailForUse(const Frame& frame, const SyntaxNode& node, unsigned mask,
                               std::string_view what);
  [[noreturn]] void FailUnknownFunction(const Frame& frame, const SyntaxNode& node) const;

  const Declarations& declarations_;
  Model& model_;
  FieldForms& fields_;
  Functionals& functionals_;
  Budget& budget_;

  std::deque<Binding> bindings_;
  Bindings globals_;  // Constants and parameters.
  Bindings table_names_;
  std::vector<Scope> scopes_;
  std::vector<Table> tables_;
  std::vector<int> linear_tables_;
  std::map<std::pair<int, int>, Expr> combs_;  // By phase and table.
  std::vector<Value> junction_times_;
  std::unordered_map<const char*, Syntax> syntax_;  // By the address of the text.
  size_t unlowered_ = 0;                            // Bindings that are not done.
  size_t labels_ = 0;
  int untaken_ = 0;  // Positive inside a branch of `if` that constants rule out.
};

}  // namespace bolza
