#include "core/model/reader.h"

#include <utility>

#include "core/expr/parser.h"
#include "core/model/cursor.h"
#include "core/model/diagnostic.h"
#include "core/model/limits.h"
#include "core/model/mistake.h"
#include "core/model/solver_section.h"
#include "core/model/table_file.h"
#include "core/model/text.h"

namespace bolza {
namespace {

template <typename Message>
using Repeated = google::protobuf::RepeatedPtrField<Message>;

// A null side is open.
void ReadRange(const Cursor& at, v1::Range& range) {
  if (at.node().items.size() != 2) at.FailShape("a range [low, high]");
  const std::vector<Cursor> sides = at.Items();
  range.set_low(sides[0].node().IsNull() ? "-inf" : sides[0].Scalar());
  range.set_high(sides[1].node().IsNull() ? "inf" : sides[1].Scalar());
}

// A plain number cannot be at fault by itself, so its place is recorded only if `record_all`.
void ReadValues(const Cursor& at, bool record_all, v1::Values& values) {
  if (at.node().items.empty()) at.FailShape("a list of values");
  for (size_t i = 0; i < at.node().items.size(); ++i) {
    const std::string& text = at.node().items[i]->text;
    values.add_values(!record_all && ParsePlainNumber(text) ? text : at.Item(i).Scalar());
  }
}

// Either a list of lists, or one list alone.
void ReadRows(const Cursor& at, bool record_all, Repeated<v1::Values>& rows) {
  if (at.node().items.empty() || !at.node().items[0]->IsList()) {
    return ReadValues(at, record_all, *rows.Add());
  }
  for (const Cursor& row : at.Items()) ReadValues(row, record_all, *rows.Add());
}

void ReadDefinitions(const std::optional<Cursor>& section, Repeated<v1::Definition>& out) {
  if (!section) return;
  for (const Cursor& entry : section->Entries()) {
    if (entry.node().IsNull() && entry.key().find_first_of(":=") != std::string::npos) {
      entry.FailAtKey(
          Cat(Quoted(entry.key()), " has no value: a key ends with a colon and a space"));
    }
    if (entry.node().IsNull() && ParsePlainNumber(entry.key())) {
      entry.FailAtKey(Cat(Quoted(entry.key()),
                          " stands alone: a comma ends a value, so write "
                          "numbers with a decimal point"));
    }
    v1::Definition& definition = *out.Add();
    definition.set_name(entry.key());
    definition.set_expression(entry.Scalar());
  }
}

void ReadEndCondition(const Cursor& at, v1::EndCondition& end) {
  if (at.node().IsMap()) at.FailShape("an expression, a range [low, high] or 'free'");
  if (at.node().IsList()) return ReadRange(at, *end.mutable_range());
  end.set_value(at.Scalar());
}

void ReadVariable(const Cursor& at, bool is_state, v1::Variable& variable) {
  variable.set_name(at.key());
  if (is_state) {
    at.ExpectKeys({"initial", "final", "periodic", "bounds", "guess", "scale"});
  } else {
    at.ExpectKeys({"bounds", "guess", "scale"});
  }
  if (const auto end = at.Find("initial")) ReadEndCondition(*end, *variable.mutable_initial());
  if (const auto end = at.Find("final")) ReadEndCondition(*end, *variable.mutable_final());
  if (const auto periodic = at.Find("periodic")) variable.set_periodic(periodic->Boolean());
  if (const auto bounds = at.Find("bounds")) ReadRange(*bounds, *variable.mutable_bounds());
  if (const auto scale = at.Find("scale")) variable.set_scale(scale->Scalar());
  if (const auto guess = at.Find("guess"); guess && guess->node().IsList()) {
    ReadValues(*guess, false, *variable.mutable_guess()->mutable_values());
  } else if (guess) {
    variable.mutable_guess()->set_expression(guess->Scalar());
  }
}

void ReadVariables(const std::optional<Cursor>& section, Repeated<v1::Variable>& out) {
  if (!section) return;
  if (section->node().IsList()) {  // Of bare names.
    for (const Cursor& item : section->Items()) {
      if (!item.node().IsScalar()) section->FailShape("a mapping of 'name: {...}' lines");
      out.Add()->set_name(item.As(Cat(section->path(), ".", Excerpt(item.Scalar()))).Scalar());
    }
    return;
  }
  const bool is_state = section->key() == "states";
  for (const Cursor& entry : section->Entries()) ReadVariable(entry, is_state, *out.Add());
}

void ReadTime(const Cursor& at, v1::Time& time) {
  if (at.node().IsList()) return ReadRange(at.As(at.path() + ".bounds"), *time.mutable_bounds());
  if (at.node().IsScalar()) {
    if (at.Scalar().empty()) at.FailShape("a time or 'free'");
    if (at.Scalar() != "free") time.set_value(at.Scalar());
    return;
  }
  at.ExpectKeys({"bounds", "guess"});
  if (const auto bounds = at.Find("bounds")) ReadRange(*bounds, *time.mutable_bounds());
  if (const auto guess = at.Find("guess")) time.set_guess(guess->Scalar());
}

void ReadHorizon(const Cursor& at, v1::Horizon& horizon) {
  at.ExpectKeys({"initial", "final", "duration"});
  if (const auto time = at.Find("initial")) ReadTime(*time, *horizon.mutable_initial());
  if (const auto time = at.Find("final")) ReadTime(*time, *horizon.mutable_final());
  if (const auto time = at.Find("duration")) ReadTime(*time, *horizon.mutable_duration());
}

void ReadConstraints(const std::optional<Cursor>& section, Repeated<v1::Constraint>& out) {
  if (!section) return;
  if (!section->node().IsList()) section->FailShape("a list, with '- ' before each constraint");
  for (const Cursor& item : section->Items()) {
    v1::Constraint& constraint = *out.Add();
    if (!item.node().IsMap()) {
      constraint.set_require(item.Scalar());
      continue;
    }
    item.ExpectKeys({"name", "require", "fraction"});
    constraint.set_require(item.Require("require").As(item.path()).Scalar());
    if (const auto name = item.Find("name")) constraint.set_name(name->Scalar());
    if (const auto part = item.Find("fraction")) ReadRange(*part, *constraint.mutable_fraction());
  }
}

// The sections that a phase shares with the top level.
template <typename Message>
void ReadPhaseSections(const Cursor& at, Message& out) {
  if (const auto time = at.Find("time")) ReadHorizon(*time, *out.mutable_time());
  ReadVariables(at.Find("states"), *out.mutable_states());
  ReadVariables(at.Find("controls"), *out.mutable_controls());
  ReadDefinitions(at.Find("definitions"), *out.mutable_definitions());
  ReadDefinitions(at.Find("dynamics"), *out.mutable_dynamics());
  ReadConstraints(at.Find("constraints"), *out.mutable_constraints());
}

void ReadPhase(const Cursor& at, v1::Phase& phase) {
  at.ExpectKeys({"time", "states", "controls", "definitions", "dynamics", "constraints"});
  phase.set_name(at.key());
  ReadPhaseSections(at, phase);
}

void ReadField(const Cursor& at, v1::Field& field) {
  at.ExpectKeys({"space", "test", "initial", "boundary", "weak"});
  field.set_name(at.key());
  const Cursor space = at.Require("space");
  if (space.node().entries.size() != 1) space.FailShape("one axis, such as {x: [0, 1]}");
  const Cursor axis = space.Entries()[0];
  field.set_axis(axis.key());
  ReadRange(axis, *field.mutable_extent());
  field.set_test(at.Require("test").Scalar());
  field.set_weak(at.Require("weak").Scalar());
  ReadDefinitions(at.Find("initial"), *field.mutable_initial());
  if (const auto boundary = at.Find("boundary")) {
    for (const Cursor& item : boundary->Items()) field.add_boundary(item.Scalar());
  }
}

// `bytes` counts what all tables have read, since several may name one file.
void InlineTableFile(const Cursor& at, const v1::ProblemFile& file, size_t& bytes,
                     v1::Table& table) {
  const std::string name = at.Scalar();
  if (!IsBesideProblem(name)) {
    at.Fail(Cat("the table file ", Quoted(name), " must lie in the problem's folder or below it"));
  }
  const auto content = file.table_files().find(name);
  if (content == file.table_files().end()) {
    at.Fail(Cat("the table file ", Quoted(name),
                " cannot be read beside the problem file, or was "
                "not sent with it"));
  }
  bytes += content->second.size();
  if (bytes > kMaxTableFileBytes) {
    at.Fail(Cat("the table files pass the limit of ", kMaxTableFileBytes >> 20, " MiB"));
  }
  ReadTableFile(name, content->second, table);
}

void ReadTables(const Cursor& section, const v1::ProblemFile& file, Repeated<v1::Table>& out) {
  size_t bytes = 0;
  size_t values = 0;
  for (const Cursor& at : section.Entries()) {
    at.ExpectKeys({"axes", "values", "interpolation", "file"});
    v1::Table& table = *out.Add();
    table.set_name(at.key());
    if (const auto kind = at.Find("interpolation")) {
      table.set_interpolation(static_cast<v1::Table::Interpolation>(
          v1::Table::INTERPOLATION_CUBIC + kind->OneOf({"cubic", "monotone", "linear"})));
    }
    if (const auto name = at.Find("file")) {
      if (at.Find("axes") || at.Find("values")) {
        name->FailAtKey("a table has either 'file', or 'axes' and 'values'");
      }
      InlineTableFile(*name, file, bytes, table);
    } else {
      const Cursor axes = at.Require("axes");
      const bool bare = !axes.node().items.empty() && !axes.node().items[0]->IsList();
      ReadRows(bare ? axes.As(axes.path() + "[0]") : axes, true, *table.mutable_axes());
      ReadRows(at.Require("values"), false, *table.mutable_values());
    }
    for (const v1::Values& row : table.values()) values += row.values_size();
    CheckLimit({.section = "tables", .name = table.name()}, values, kMaxTableValues,
               "table values");
  }
}

void ReadRoot(const Cursor& root, const v1::ProblemFile& file, v1::Problem& problem) {
  if (root.node().IsNull()) root.Fail("the file is empty");
  root.ExpectKeys({"name", "description", "constants", "tables", "parameters", "time", "states",
                   "controls", "definitions", "dynamics", "minimize", "maximize", "constraints",
                   "phases", "fields", "solver"});
  if (const auto name = root.Find("name")) problem.set_name(name->Scalar());
  if (const auto text = root.Find("description")) problem.set_description(text->Scalar());
  ReadDefinitions(root.Find("constants"), *problem.mutable_constants());
  if (const auto tables = root.Find("tables")) ReadTables(*tables, file, *problem.mutable_tables());
  ReadVariables(root.Find("parameters"), *problem.mutable_parameters());
  ReadPhaseSections(root, problem);
  if (const auto objective = root.Find("minimize")) problem.set_minimize(objective->Scalar());
  if (const auto objective = root.Find("maximize")) {
    if (problem.has_minimize()) objective->FailAtKey("give 'minimize' or 'maximize', not both");
    problem.set_maximize(objective->Scalar());
  }
  if (const auto phases = root.Find("phases")) {
    for (const Cursor& phase : phases->Entries()) ReadPhase(phase, *problem.add_phases());
  }
  if (const auto fields = root.Find("fields")) {
    for (const Cursor& field : fields->Entries()) ReadField(field, *problem.add_fields());
  }
  if (const auto solver = root.Find("solver"))
    ReadSolverSection(*solver, *problem.mutable_solver());
}

}  // namespace

absl::StatusOr<ParsedProblem> ReadProblem(const v1::ProblemFile& file) {
  ParsedProblem parsed{.source = {file.name(), ""}};
  try {
    if (file.content().size() > kMaxFileBytes) {
      throw Mistake{Cat("the file is larger than the limit of ", kMaxFileBytes >> 20, " MiB")};
    }
    parsed.source = {file.name(), DecodeFile(file.content())};
    const YamlTree tree(parsed.source.text());
    // A section that is needed but missing is reported at the start of the problem.
    for (const char* section : {"time", "states", "minimize"}) {
      parsed.source.Add(section, {tree.root().offset, tree.root().offset});
    }
    ReadRoot(Cursor(tree.root(), parsed.source), file, parsed.problem);
  } catch (const Mistake& mistake) {
    return StatusOf(Describe(mistake, &parsed.source));
  }
  return parsed;
}

}  // namespace bolza
