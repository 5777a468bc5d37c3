#include "core/model/declarations.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "core/expr/parser.h"
#include "core/model/builtins.h"
#include "core/model/diagnostic.h"
#include "core/model/limits.h"
#include "core/model/text.h"

namespace bolza {
namespace {

template <typename Message>
using Repeated = google::protobuf::RepeatedPtrField<Message>;

Site Named(Site section, std::string_view name) {
  section.name = name;
  return section;
}

void CheckText(const Site& site, std::string_view text) {
  if (ValidUtf8(text) != text) FailAt(site, Cat(Quoted(text), " is not valid UTF-8"));
}

void CheckSpelling(const Site& site, std::string_view name) {
  if (name.size() > kMaxNameBytes) {
    FailAt(site, Cat("the name ", Quoted(name), " is longer than the limit of ", kMaxNameBytes,
                     " bytes"));
  }
  if (IsName(name)) return;
  std::string joined(name);
  std::replace_if(
      joined.begin(), joined.end(), [](char c) { return c == '-' || c == ' ' || c == '.'; }, '_');
  FailAt(site,
         Cat(Quoted(name), " cannot be a name: use letters, digits and '_', and no digit first"),
         IsName(joined) ? joined : "");
}

// The names that one scope declares, each with its section.
class Namespace {
 public:
  void Add(const Site& site) { Add(site.name, site); }

  void Add(std::string_view name, const Site& site) {
    CheckSpelling(site, name);
    if (IsReservedName(name)) {
      FailAt(site, Cat(Quoted(name), " is reserved, as are all of t, t0, tf, pi, inf and free"));
    }
    const auto [first, fresh] = sections_.emplace(name, site.section);
    if (!fresh) FailAt(site, Clash(name, first->second));
  }

  std::string_view SectionOf(std::string_view name) const {
    const auto found = sections_.find(name);
    return found == sections_.end() ? std::string_view() : found->second;
  }

  [[noreturn]] static void FailClash(const Site& site, std::string_view other) {
    FailAt(site, Clash(site.name, other));
  }

 private:
  static std::string Clash(std::string_view name, std::string_view other) {
    return Cat(Quoted(name), " is already declared under '", other, "'");
  }

  std::map<std::string_view, std::string_view> sections_;
};

std::vector<Text> DeclareDefinitions(const Repeated<v1::Definition>& list, const Site& section,
                                     Namespace& names) {
  CheckLimit(section, list.size(), kMaxDefinitions, section.section);
  std::vector<Text> out;
  out.reserve(list.size());
  for (const v1::Definition& definition : list) {
    out.push_back({definition.expression(), Named(section, definition.name())});
    names.Add(out.back().site);
  }
  return out;
}

std::vector<DeclaredVariable> DeclareVariables(const Repeated<v1::Variable>& list,
                                               const Site& section, Namespace& names) {
  CheckLimit(section, list.size(), section.section == "parameters" ? kMaxParameters : kMaxVariables,
             section.section);
  std::vector<DeclaredVariable> out(list.size());
  for (int i = 0; i < list.size(); ++i) {
    const v1::Variable& variable = list[i];
    const Site site = Named(section, variable.name());
    names.Add(site);
    if (section.section != "states" &&
        (variable.has_initial() || variable.has_final() || variable.periodic())) {
      FailAt(site, "only a state has 'initial', 'final' or 'periodic'");
    }
    (section.phase.empty() ? out[i].shared : out[i].own) = {&variable, site};
  }
  return out;
}

std::vector<Placed<v1::Constraint>> DeclareConstraints(const Repeated<v1::Constraint>& list,
                                                       std::string_view phase) {
  Site site{.phase = phase, .section = "constraints"};
  CheckLimit(site, list.size(), kMaxConstraints, "constraints");
  std::vector<Placed<v1::Constraint>> out;
  std::set<std::string_view> names;
  for (const v1::Constraint& constraint : list) {
    ++site.item;
    out.push_back({&constraint, site});
    if (constraint.name().empty()) continue;
    CheckText(site.Key("name"), constraint.name());
    CheckLimit(site.Key("name"), constraint.name().size(), kMaxNameBytes, "bytes in this name");
    if (!names.insert(constraint.name()).second) {
      FailIn({constraint.name(), site.Key("name")},
             Cat("another constraint is already named ", Quoted(constraint.name())));
    }
  }
  return out;
}

std::vector<Placed<v1::Table>> DeclareTables(const Repeated<v1::Table>& list) {
  CheckLimit({.section = "tables"}, list.size(), kMaxDefinitions, "tables");
  std::vector<Placed<v1::Table>> out;
  Namespace names;
  size_t values = 0;
  for (const v1::Table& table : list) {
    const Site site{.section = "tables", .name = table.name()};
    names.Add(site);
    if (FindBuiltin(table.name()) != nullptr) {
      FailAt(site, Cat("a table cannot take the name of the function ", Quoted(table.name())));
    }
    for (const v1::Values& row : table.values()) values += row.values_size();
    CheckLimit(site, values, kMaxTableValues, "table values");
    out.push_back({&table, site});
  }
  return out;
}

// `name` with the subscripts of each derivative, those of time first or last.
std::vector<DeclaredField::Name> DerivativeNames(const std::string& name, const std::string& axis,
                                                 int most_in_time) {
  std::vector<DeclaredField::Name> names = {{name, 0, 0}};
  for (int time = 0; time <= most_in_time; ++time) {
    std::string in_space;
    for (int space = 0; space <= 2; ++space, in_space += axis) {
      const std::string in_time(time, 't');
      if (time + space > 0) names.push_back({Cat(name, "_", in_time, in_space), time, space});
      if (time * space > 0) names.push_back({Cat(name, "_", in_space, in_time), time, space});
    }
  }
  return names;
}

// Fields may share the name of an axis, and on one axis that of a test function.
void DeclareFields(const Repeated<v1::Field>& list, Namespace& names,
                   std::vector<DeclaredField>& out) {
  const Site section{.section = "fields"};
  CheckLimit(section, list.size(), kMaxFields, "fields");
  out.reserve(list.size());  // The namespace keeps views of the names.
  int axes = 0;
  for (const v1::Field& field : list) {
    const Site site = Named(section, field.name());
    CheckLimit(site.Key("boundary"), field.boundary_size(), kMaxConditions, "boundary conditions");
    std::optional<int> axis;
    bool known_test = false;
    for (const DeclaredField& other : out) {
      if (other.field->axis() != field.axis()) continue;
      axis = other.axis;
      known_test |= other.field->test() == field.test();
    }
    const DeclaredField& declared =
        out.emplace_back(DeclaredField{{&field, site},
                                       axis ? *axis : axes++,
                                       DerivativeNames(field.name(), field.axis(), 2),
                                       DerivativeNames(field.test(), field.axis(), 0)});
    if (!axis) names.Add(field.axis(), site.Key("space"));
    for (const DeclaredField::Name& name : declared.derivatives) names.Add(name.text, site);
    for (const DeclaredField::Name& name : declared.tests) {
      if (!known_test) names.Add(name.text, site.Key("test"));
    }
  }
}

void Override(const v1::Problem& problem, const v1::SolveOptions& options,
              std::vector<Text>& constants) {
  if (options.set().empty()) return;
  std::map<std::string_view, Text*> by_name;
  for (Text& constant : constants) by_name[constant.site.name] = &constant;
  for (const auto& [name, text] : options.set()) {
    const auto in_file = problem.solver().set().find(name);
    const bool from_file = in_file != problem.solver().set().end() && in_file->second == text;
    const Site site{.section = from_file ? "solver.set" : "set", .name = name};
    const auto constant = by_name.find(name);
    if (constant == by_name.end()) {
      std::vector<std::string_view> known;
      for (const auto& entry : by_name) known.push_back(entry.first);
      FailAt(site, Cat("there is no constant ", Quoted(name), " to set"), NearestWord(name, known));
    }
    *constant->second = {text, site};
  }
}

Placed<v1::Time> TimeOf(const v1::Horizon& horizon, std::string_view phase, std::string_view key) {
  const Site site{.phase = phase, .section = "time", .name = key};
  if (key == "initial") return {horizon.has_initial() ? &horizon.initial() : nullptr, site};
  if (key == "final") return {horizon.has_final() ? &horizon.final() : nullptr, site};
  return {horizon.has_duration() ? &horizon.duration() : nullptr, site};
}

void DeclareTimes(const v1::Horizon& horizon, DeclaredPhase& phase) {
  phase.initial = TimeOf(horizon, phase.name, "initial");
  phase.final = TimeOf(horizon, phase.name, "final");
  phase.duration = TimeOf(horizon, phase.name, "duration");
}

// With phases, the top level may still give the two ends of the horizon.
void InheritTimes(const v1::Horizon& horizon, std::vector<DeclaredPhase>& phases) {
  if (horizon.has_duration()) {
    FailAt({.section = "time", .name = "duration"},
           "with phases, 'duration' belongs to a phase; for the whole, constrain tf - t0");
  }
  DeclaredPhase& last = phases.back();
  if (!phases[0].initial) phases[0].initial = TimeOf(horizon, {}, "initial");
  if (!horizon.has_final()) return;
  if (last.final || last.duration) {
    FailAt({.section = "time", .name = "final"},
           Cat("the last phase, ", Quoted(last.name), ", already gives the final time"));
  }
  last.final = TimeOf(horizon, {}, "final");
}

void CheckPhase(const DeclaredPhase& phase, bool has_fields) {
  const Site time{.phase = phase.name, .section = "time"};
  const std::string subject = phase.name.empty() ? "the problem" : "phase " + Quoted(phase.name);
  if (phase.final && phase.duration)
    FailAt(phase.duration.site, "give 'final' or 'duration', not both");
  if (!phase.final && !phase.duration) {
    FailAt(time, subject + " needs 'time' with a 'final' or a 'duration', which may be 'free'");
  }
  const Site states{.phase = phase.name, .section = "states"};
  if (phase.states.empty() && !has_fields) {
    FailAt(states, subject + " needs at least one state under 'states'");
  }
  CheckLimit(states, phase.states.size() + phase.controls.size(), kMaxVariables,
             "states and controls");
}

// Adds the inherited variables before the phase's own. An inherited one is dropped if the phase
// declares its name as something else.
void InheritVariables(const std::vector<DeclaredVariable>& shared, const Namespace& own_names,
                      std::vector<DeclaredVariable>& own) {
  std::vector<DeclaredVariable> merged;
  merged.reserve(shared.size() + own.size());
  for (DeclaredVariable variable : shared) {
    const std::string_view section = own_names.SectionOf(variable.name());
    if (section == variable.site().section) {
      const auto match = std::find_if(own.begin(), own.end(), [&](const DeclaredVariable& v) {
        return v.own && v.name() == variable.name();
      });
      variable.own = std::exchange(match->own, {});
    }
    if (section.empty() || variable.own) merged.push_back(variable);
  }
  std::copy_if(own.begin(), own.end(), std::back_inserter(merged),
               [](const DeclaredVariable& v) { return static_cast<bool>(v.own); });
  own = std::move(merged);
}

DeclaredPhase DeclarePhase(const v1::Phase& message, const DeclaredPhase& top,
                           const Namespace& top_names) {
  const std::string_view name = message.name();
  DeclaredPhase phase{.name = name};
  Namespace names;
  DeclareTimes(message.time(), phase);
  phase.states = DeclareVariables(message.states(), {name, "states"}, names);
  phase.controls = DeclareVariables(message.controls(), {name, "controls"}, names);
  phase.definitions = DeclareDefinitions(message.definitions(), {name, "definitions"}, names);
  phase.constraints = DeclareConstraints(message.constraints(), name);

  // A phase may declare anew what the top level has as a control or a definition.
  const auto check_clash = [&](const Site& site) {
    const std::string_view other = top_names.SectionOf(site.name);
    if (other.empty() || other == site.section || other == "controls" || other == "definitions")
      return;
    Namespace::FailClash(site, other);
  };
  for (const DeclaredVariable& state : phase.states) check_clash(state.site());
  for (const DeclaredVariable& control : phase.controls) check_clash(control.site());
  for (const Text& definition : phase.definitions) check_clash(definition.site);

  InheritVariables(top.states, names, phase.states);
  InheritVariables(top.controls, names, phase.controls);
  for (const Text& definition : top.definitions) {
    if (names.SectionOf(definition.site.name).empty()) phase.definitions.push_back(definition);
  }
  return phase;
}

std::vector<DeclaredPhase> DeclarePhases(const v1::Problem& problem, const DeclaredPhase& top,
                                         const Namespace& top_names) {
  const Site section{.section = "phases"};
  CheckLimit(section, problem.phases_size(), kMaxPhases, "phases");
  const size_t inherited =
      top.states.size() + top.controls.size() + top.definitions.size() + problem.constraints_size();
  CheckLimit(section, problem.phases_size() * inherited, kMaxInherited,
             "inherited variables, definitions and constraints over all phases");
  std::vector<DeclaredPhase> phases;
  std::set<std::string_view> names;
  for (const v1::Phase& phase : problem.phases()) {
    const Site site = Named(section, phase.name());
    if (phase.name().empty()) FailAt(site, "a phase needs a name");
    CheckText(site, phase.name());
    CheckLimit(site, phase.name().size(), kMaxNameBytes, "bytes in this name");
    if (!names.insert(phase.name()).second) Namespace::FailClash(site, "phases");
    phases.push_back(DeclarePhase(phase, top, top_names));
  }
  InheritTimes(problem.time(), phases);
  return phases;
}

using Rates = std::map<std::string_view, Text>;

// Each rate must belong to a state of one of `phases`.
Rates DeclareRates(const Repeated<v1::Definition>& list, std::string_view phase,
                   std::span<const DeclaredPhase> phases) {
  Rates rates;
  if (list.empty()) return rates;
  std::vector<std::string_view> states;
  for (const DeclaredPhase& each : phases) {
    for (const DeclaredVariable& state : each.states) states.push_back(state.name());
  }
  std::sort(states.begin(), states.end());
  for (const v1::Definition& rate : list) {
    const Site site{.phase = phase, .section = "dynamics", .name = rate.name()};
    if (!std::binary_search(states.begin(), states.end(), site.name)) {
      const auto is_rate_of = [&](std::string_view x) {
        return site.name == Cat("d", x, "/dt") || site.name == Cat(x, "'") ||
               site.name == Cat("d", x) || site.name == Cat(x, "dot") ||
               site.name == Cat(x, "_dot");
      };
      const auto meant = std::find_if(states.begin(), states.end(), is_rate_of);
      FailAt(site, Cat(Quoted(site.name), " has dynamics, but is not declared under 'states'"),
             meant != states.end() ? *meant : NearestWord(site.name, states));
    }
    if (!rates.emplace(site.name, Text{rate.expression(), site}).second) {
      Namespace::FailClash(site, "dynamics");
    }
  }
  return rates;
}

void DeclareDynamics(const v1::Problem& problem, std::vector<DeclaredPhase>& phases) {
  const Rates shared = DeclareRates(problem.dynamics(), {}, phases);
  for (size_t i = 0; i < phases.size(); ++i) {
    DeclaredPhase& phase = phases[i];
    const Rates own =
        phase.name.empty()
            ? Rates()
            : DeclareRates(problem.phases(static_cast<int>(i)).dynamics(), phase.name, {&phase, 1});
    phase.dynamics.reserve(phase.states.size());
    for (const DeclaredVariable& state : phase.states) {
      const Rates& rates = own.contains(state.name()) ? own : shared;
      const auto rate = rates.find(state.name());
      if (rate == rates.end()) {
        FailAt(state.site(),
               Cat("the state ", Quoted(state.name()), " has no entry under 'dynamics'",
                   phase.name.empty() ? "" : " in phase " + Quoted(phase.name)));
      }
      phase.dynamics.push_back(rate->second);
    }
  }
}

}  // namespace

Placed<v1::Range> DeclaredVariable::bounds() const {
  const Placed<v1::Variable>& from = own && own->has_bounds() ? own : shared;
  return {from && from->has_bounds() ? &from->bounds() : nullptr, from.site.Key("bounds")};
}

Placed<v1::Guess> DeclaredVariable::guess() const {
  const auto has = [](const Placed<v1::Variable>& from) {
    return from && from->guess().kind_case() != v1::Guess::KIND_NOT_SET;
  };
  const Placed<v1::Variable>& from = has(own) ? own : shared;
  return {has(from) ? &from->guess() : nullptr, from.site.Key("guess")};
}

std::optional<Text> DeclaredVariable::scale() const {
  const Placed<v1::Variable>& from = own && !own->scale().empty() ? own : shared;
  if (!from || from->scale().empty()) return std::nullopt;
  return Text{from->scale(), from.site.Key("scale")};
}

Placed<v1::EndCondition> DeclaredVariable::condition(End end, bool outermost) const {
  for (const Placed<v1::Variable>* from : {&own, &shared}) {
    if (!*from || (from == &shared && !outermost)) continue;
    const bool initial = end == End::kInitial;
    const v1::EndCondition& condition = initial ? (*from)->initial() : (*from)->final();
    if (condition.kind_case() != v1::EndCondition::KIND_NOT_SET) {
      return {&condition, from->site.Key(initial ? "initial" : "final")};
    }
  }
  return {};
}

Site RowSite(const Placed<v1::Table>& table, int row) {
  const Site values = table.site.Key("values");
  return table->axes_size() == 1 ? values : values.Index(row);
}

Declarations Declare(const v1::Problem& problem, const v1::SolveOptions& options) {
  CheckText({.section = "name"}, problem.name());
  Declarations out;
  Namespace names;
  out.constants = DeclareDefinitions(problem.constants(), {.section = "constants"}, names);
  Override(problem, options, out.constants);
  out.tables = DeclareTables(problem.tables());
  out.parameters = DeclareVariables(problem.parameters(), {.section = "parameters"}, names);
  DeclaredPhase top;
  top.states = DeclareVariables(problem.states(), {.section = "states"}, names);
  top.controls = DeclareVariables(problem.controls(), {.section = "controls"}, names);
  top.definitions = DeclareDefinitions(problem.definitions(), {.section = "definitions"}, names);
  out.definitions = top.definitions;
  DeclareFields(problem.fields(), names, out.fields);
  out.constraints = DeclareConstraints(problem.constraints(), {});
  if (problem.phases().empty()) {
    DeclareTimes(problem.time(), top);
    out.phases.push_back(std::move(top));
  } else {
    out.phases = DeclarePhases(problem, top, names);
  }
  for (const DeclaredPhase& phase : out.phases) CheckPhase(phase, !out.fields.empty());
  DeclareDynamics(problem, out.phases);
  out.objective = problem.has_maximize() ? Text{problem.maximize(), {.section = "maximize"}}
                                         : Text{problem.minimize(), {.section = "minimize"}};
  if (problem.objective_case() == v1::Problem::OBJECTIVE_NOT_SET) {
    FailAt(out.objective.site,
           "the problem needs 'minimize' or 'maximize'; for any feasible trajectory, minimize 0");
  }
  return out;
}

}  // namespace bolza
