// What must hold for any input at all. The fuzzers search for a breach, and the tests of core/model
// replay the inputs in cases/. Each function returns what is wrong, or nothing.
#pragma once

#include <algorithm>
#include <cmath>
#include <set>
#include <string>
#include <string_view>

#include "core/expr/parser.h"
#include "core/model/compile.h"
#include "core/model/diagnostic.h"
#include "core/model/reader.h"
#include "core/model/summary.h"
#include "core/model/text.h"

namespace bolza {

inline std::string_view BreachInExpression(std::string_view text) {
  const auto parsed = ParseExpression(text);
  if (const SyntaxError* error = std::get_if<SyntaxError>(&parsed)) {
    if (error->begin > error->end || error->end > text.size()) return "an error outside the text";
    return ValidUtf8(error->message) == error->message ? "" : "a message that is not UTF-8";
  }
  const Syntax& syntax = std::get<Syntax>(parsed);
  for (const SyntaxNode& node : syntax.nodes) {
    if (node.begin >= node.end || node.end > text.size()) return "a node outside the text";
    if (std::isnan(node.number)) return "a number that is NaN";
    for (auto* child = syntax.FirstChild(node); child != nullptr; child = syntax.Next(*child)) {
      if (child >= &node || child->begin < node.begin || child->end > node.end)
        return "a child outside its parent";
    }
  }
  return {};
}

// Checks the promises of model.h.
class ModelCheck {
 public:
  explicit ModelCheck(const Model& shifted) : model_(WithoutShifts(shifted)) {
    for (const Variable& s : model_.statics) {
      statics_.insert(s.symbol);
      const double guess = model_.graph.AsConstant(s.guess).value_or(NAN);
      Require(std::isfinite(guess), "a static's guess that is no finite constant");
      Require(s.bounds.lower.value <= s.bounds.upper.value, "empty bounds");
    }
    Require(model_.junctions.size() == model_.phases.size() + 1, "a wrong count of junctions");
    for (const Phase& phase : model_.phases) CheckPhase(phase);
    for (size_t j = 0; j < model_.junctions.size(); ++j) {
      std::set<Expr> allowed = statics_;
      if (j > 0) Allow(model_.phases[j - 1].states, allowed);
      if (j < model_.phases.size()) Allow(model_.phases[j].states, allowed);
      CheckSymbols(model_.junctions[j].cost, allowed);
      CheckConstraints(model_.junctions[j].constraints, allowed);
    }
  }

  std::string_view breach() const { return breach_; }

 private:
  void Require(bool holds, std::string_view otherwise) {
    if (!holds) breach_ = otherwise;
  }

  static void Allow(const std::vector<Variable>& variables, std::set<Expr>& allowed) {
    for (const Variable& variable : variables) allowed.insert(variable.symbol);
  }

  void CheckSymbols(Expr e, const std::set<Expr>& allowed) {
    for (const Expr symbol : model_.graph.SymbolsOf(e))
      Require(allowed.contains(symbol), "a symbol out of its place");
  }

  void CheckConstraints(const std::vector<Constraint>& constraints, const std::set<Expr>& allowed) {
    for (const Constraint& constraint : constraints) {
      CheckSymbols(constraint.value, allowed);
      Require(constraint.bounds.lower.value <= constraint.bounds.upper.value, "empty bounds");
      Require(0 <= constraint.from && constraint.from <= constraint.to && constraint.to <= 1,
              "a bad fraction");
      Require(ValidUtf8(constraint.name) == constraint.name, "a name that is not UTF-8");
    }
  }

  void CheckPhase(const Phase& phase) {
    std::set<Expr> allowed = statics_;
    CheckSymbols(phase.start, allowed);
    CheckSymbols(phase.duration, allowed);
    Require(model_.graph.AsConstant(phase.duration).value_or(1) > 0,
            "a duration that is not positive");
    allowed.insert(phase.tau);
    for (const Variable& state : phase.states) CheckSymbols(state.guess, allowed);
    for (const Variable& control : phase.controls) CheckSymbols(control.guess, allowed);
    Allow(phase.states, allowed);
    Allow(phase.controls, allowed);
    CheckConstraints(phase.path, allowed);
    for (const Comb& comb : phase.combs) allowed.insert(comb.symbol);
    Require(phase.dynamics.size() == phase.states.size(), "a state without dynamics");
    for (const Expr rate : phase.dynamics) CheckSymbols(rate, allowed);
    CheckSymbols(phase.running_cost, allowed);
    Require(std::is_sorted(phase.breakpoints.begin(), phase.breakpoints.end()),
            "unsorted breakpoints");
  }

  Model model_;
  std::set<Expr> statics_;
  std::string_view breach_;
};

// The input is a problem file. What follows a line "=====" is the table file d.csv.
inline std::string_view BreachInProblem(std::string_view input) {
  constexpr std::string_view kDivider = "\n=====\n";
  const size_t cut = std::min(input.find(kDivider), input.size());
  v1::ProblemFile file;
  file.set_content(std::string(input.substr(0, cut)));
  (*file.mutable_table_files())["d.csv"] =
      input.substr(std::min(cut + kDivider.size(), input.size()));
  const auto breach_in = [](const absl::Status& status) -> std::string_view {
    const std::optional<v1::Diagnostic> diagnostic = DiagnosticOf(status);
    return !diagnostic               ? "an error without a diagnostic"
           : diagnostic->line() == 0 ? "an error without a line"
                                     : "";
  };
  const absl::StatusOr<ParsedProblem> parsed = ReadProblem(file);
  if (!parsed.ok()) return breach_in(parsed.status());
  if (!v1::Problem().ParseFromString(parsed->problem.SerializeAsString()))
    return "a problem that is not UTF-8";
  const absl::StatusOr<Model> model =
      Compile(parsed->problem, parsed->problem.solver(), &parsed->source);
  if (!model.ok()) return breach_in(model.status());
  const std::string summary =
      Summarize(parsed->problem, *model, &parsed->source).SerializeAsString();
  if (!v1::ProblemSummary().ParseFromString(summary)) return "a summary that is not UTF-8";
  return ModelCheck(*model).breach();
}

}  // namespace bolza
