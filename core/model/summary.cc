#include "core/model/summary.h"

#include <algorithm>
#include <set>

#include "core/expr/lexer.h"
#include "core/model/galerkin.h"
#include "core/model/mistake.h"
#include "core/model/text.h"

namespace bolza {
namespace {

template <typename Message>
using Repeated = google::protobuf::RepeatedPtrField<Message>;

std::string TimeInWords(const Graph& graph, Expr time, const Model& model) {
  const std::vector<Expr> symbols = graph.SymbolsOf(time);
  const auto free = [&](const Variable& s) {
    return std::binary_search(symbols.begin(), symbols.end(), s.symbol);
  };
  if (std::any_of(model.statics.begin(), model.statics.end(), free)) return "a free time";
  return Cat(graph.Evaluate({&time, 1})[0]);
}

void AddNames(const std::vector<Variable>& variables, Repeated<std::string>& out) {
  for (const Variable& variable : variables) {
    if (variable.role == Variable::Role::kDeclared) *out.Add() = variable.name;
  }
}

void AddNames(const std::vector<Constraint>& constraints, Repeated<std::string>& out) {
  for (const Constraint& constraint : constraints) {
    const bool repeated = !out.empty() && *out.rbegin() == constraint.name;
    if (!constraint.internal && !repeated) *out.Add() = constraint.name;
  }
}

// The names that any expression of a message mentions. Reflection finds every text, so that no new
// field can be forgotten.
void CollectMentions(const google::protobuf::Message& message,
                     std::set<std::string, std::less<>>& out) {
  const google::protobuf::Reflection& reflection = *message.GetReflection();
  std::vector<const google::protobuf::FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const google::protobuf::FieldDescriptor* field : fields) {
    if (field->name() == "name" || field->name() == "description" || field->name() == "solver")
      continue;
    const bool many = field->is_repeated();
    for (int i = 0; i < (many ? reflection.FieldSize(message, field) : 1); ++i) {
      if (field->message_type() != nullptr) {
        CollectMentions(many ? reflection.GetRepeatedMessage(message, field, i)
                             : reflection.GetMessage(message, field),
                        out);
      } else if (field->type() == google::protobuf::FieldDescriptor::TYPE_STRING) {
        const std::string text = many ? reflection.GetRepeatedString(message, field, i)
                                      : reflection.GetString(message, field);
        for (Token t = NextToken(text, 0); t.kind != Token::Kind::kEnd;
             t = NextToken(text, t.end)) {
          if (t.kind == Token::Kind::kName) out.emplace(text, t.begin, t.end - t.begin);
        }
      }
    }
  }
}

class Warnings {
 public:
  Warnings(const v1::Problem& problem, const SourceMap* source, Repeated<v1::Diagnostic>& out)
      : source_(source), out_(out) {
    CollectMentions(problem, mentioned_);
  }

  void Add(const Site& site, std::string message) {
    constexpr int kMostWarnings = 50;
    if (out_.size() >= kMostWarnings) return;
    *out_.Add() = Describe({.message = std::move(message),
                            .text = std::string(site.name),
                            .path = site.Path(),
                            .at_key = true},
                           source_);
  }

  template <typename Message>
  void AddUnused(const Repeated<Message>& list, Site site, std::string_view what) {
    for (const Message& item : list) {
      site.name = item.name();
      if (!mentioned_.contains(site.name))
        Add(site, Cat("the ", what, " ", Quoted(site.name), " is never used"));
    }
  }

 private:
  const SourceMap* source_;
  Repeated<v1::Diagnostic>& out_;
  std::set<std::string, std::less<>> mentioned_;
};

// A guess that is a number outside the bounds is usually in the wrong units.
void WarnOfGuesses(const Model& model, const Phase& phase, const std::vector<Variable>& variables,
                   std::string_view section, const SourceMap* source, Warnings& warnings) {
  for (const Variable& variable : variables) {
    const std::optional<double> guess = model.graph.AsConstant(variable.guess);
    const Bounds& bounds = variable.bounds;
    if (!variable.guess_given || !guess) continue;
    if (*guess >= bounds.lower.value && *guess <= bounds.upper.value) continue;
    Site site{.phase = phase.name, .section = section, .name = variable.name, .key = "guess"};
    if (source != nullptr && !source->Has(site.Path())) site.phase = {};
    warnings.Add(
        site, Cat("the guess ", *guess, " for ", Quoted(variable.name), " is outside its bounds [",
                  bounds.lower.value, ", ", bounds.upper.value, "], and is moved inside"));
  }
}

void AddWarnings(const v1::Problem& problem, const Model& model, const SourceMap* source,
                 Repeated<v1::Diagnostic>& out) {
  Warnings warnings(problem, source, out);
  warnings.AddUnused(problem.constants(), {.section = "constants"}, "constant");
  warnings.AddUnused(problem.tables(), {.section = "tables"}, "table");
  warnings.AddUnused(problem.parameters(), {.section = "parameters"}, "parameter");
  warnings.AddUnused(problem.controls(), {.section = "controls"}, "control");
  warnings.AddUnused(problem.definitions(), {.section = "definitions"}, "definition");
  for (const v1::Phase& phase : problem.phases()) {
    warnings.AddUnused(phase.controls(), {phase.name(), "controls"}, "control");
    warnings.AddUnused(phase.definitions(), {phase.name(), "definitions"}, "definition");
  }
  for (const Phase& phase : model.phases) {
    WarnOfGuesses(model, phase, phase.states, "states", source, warnings);
    WarnOfGuesses(model, phase, phase.controls, "controls", source, warnings);
  }
}

}  // namespace

v1::ProblemSummary Summarize(const v1::Problem& problem, const Model& compiled,
                             const SourceMap* source) {
  constexpr size_t kLongestObjective = 1000;
  const Model& model = compiled.galerkin != nullptr ? compiled.galerkin->forms->model : compiled;
  v1::ProblemSummary summary;
  summary.set_name(model.name);
  summary.set_objective(problem.has_maximize()
                            ? "maximize " + Excerpt(problem.maximize(), kLongestObjective)
                            : "minimize " + Excerpt(problem.minimize(), kLongestObjective));
  for (const NamedConstant& constant : model.constants) {
    (*summary.mutable_constants())[constant.name] = constant.value;
  }
  AddNames(model.statics, *summary.mutable_parameters());
  Graph graph = model.graph;
  for (const Phase& phase : model.phases) {
    v1::ProblemSummary::Phase& out = *summary.add_phases();
    out.set_name(phase.name);
    const Node length = graph.node(phase.duration);
    const bool to_end = length.op == Op::kSub && length.operands[1] == phase.start;
    const Expr end = to_end ? length.operands[0] : graph.Add(phase.start, phase.duration);
    out.set_time(Cat("from ", TimeInWords(graph, phase.start, model), " to ",
                     TimeInWords(graph, end, model)));
    AddNames(phase.states, *out.mutable_states());
    AddNames(phase.controls, *out.mutable_controls());
    AddNames(phase.path, *out.mutable_path_constraints());
  }
  for (const Junction& junction : model.junctions) {
    AddNames(junction.constraints, *summary.mutable_boundary_constraints());
  }
  for (const v1::Table& table : problem.tables()) summary.add_tables(table.name());
  for (const v1::Field& field : problem.fields()) summary.add_fields(field.name());
  AddWarnings(problem, model, source, *summary.mutable_warnings());
  return summary;
}

}  // namespace bolza
