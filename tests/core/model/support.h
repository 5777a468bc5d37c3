// What the tests of the modelling language share.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <map>
#include <stdexcept>
#include <string>

#include "core/model/compile.h"
#include "core/model/diagnostic.h"
#include "core/model/reader.h"

namespace bolza {

using TableFiles = std::map<std::string, std::string>;

inline absl::StatusOr<ParsedProblem> Read(const std::string& text, const TableFiles& tables = {}) {
  v1::ProblemFile file;
  file.set_name("p.yaml");
  file.set_content(text);
  file.mutable_table_files()->insert(tables.begin(), tables.end());
  return ReadProblem(file);
}

inline absl::StatusOr<Model> TryCompile(const std::string& text, const TableFiles& tables = {}) {
  const absl::StatusOr<ParsedProblem> parsed = Read(text, tables);
  if (!parsed.ok()) return parsed.status();
  return Compile(parsed->problem, parsed->problem.solver(), &parsed->source);
}

// The exception fails the test.
inline Model Compiled(const std::string& text, const TableFiles& tables = {}) {
  absl::StatusOr<Model> model = TryCompile(text, tables);
  if (!model.ok()) throw std::runtime_error(std::string(model.status().message()));
  return *std::move(model);
}

inline v1::Diagnostic MistakeIn(const std::string& text, const TableFiles& tables = {}) {
  const absl::Status status = TryCompile(text, tables).status();
  EXPECT_EQ(status.code(), absl::StatusCode::kInvalidArgument) << text.substr(0, 500);
  return DiagnosticOf(status).value_or(v1::Diagnostic());
}

// The value of an expression. The point names statics, constants (for their shifts), and the tau,
// states and controls of a phase as "x" or, in a named phase, "burn.x". The rest are 0.
inline double At(const Model& model, Expr e, const std::map<std::string, double>& point = {}) {
  std::map<std::string, Expr> by_name;
  for (const Variable& s : model.statics) by_name[s.name] = s.symbol;
  for (const NamedConstant& c : model.constants) by_name[c.name] = c.shift;
  for (const Phase& phase : model.phases) {
    const std::string prefix = phase.name.empty() ? "" : phase.name + ".";
    by_name[prefix + "tau"] = phase.tau;
    if (!phase.combs.empty()) by_name[prefix + "comb"] = phase.combs[0].symbol;
    for (const Variable& x : phase.states) by_name[prefix + x.name] = x.symbol;
    for (const Variable& u : phase.controls) by_name[prefix + u.name] = u.symbol;
  }
  std::vector<Expr> symbols;
  std::vector<double> values;
  for (const auto& [name, value] : point) {
    symbols.push_back(by_name.at(name));
    values.push_back(value);
  }
  return model.graph.Evaluate({&e, 1}, symbols, values)[0];
}

template <typename Named>
std::vector<std::string> NamesOf(const std::vector<Named>& list) {
  std::vector<std::string> names;
  for (const Named& item : list) names.push_back(item.name);
  return names;
}

}  // namespace bolza
