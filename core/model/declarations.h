// A Problem with its names checked and its top level merged into each phase.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "bolza/v1/problem.pb.h"
#include "core/model/mistake.h"

namespace bolza {

// A part of a Problem that may be absent, with its place.
template <typename Message>
struct Placed {
  explicit operator bool() const { return message != nullptr; }
  const Message* operator->() const { return message; }
  bool IsTopLevel() const { return site.phase.empty(); }

  const Message* message = nullptr;
  Site site;
};

enum class End { kInitial, kFinal };

// What the top level and a phase say of one variable. The phase wins, field by field.
struct DeclaredVariable {
  const Site& site() const { return own ? own.site : shared.site; }
  std::string_view name() const { return site().name; }

  Placed<v1::Range> bounds() const;
  Placed<v1::Guess> guess() const;
  std::optional<Text> scale() const;
  // `outermost` says that this end of the phase is also an end of the horizon.
  Placed<v1::EndCondition> condition(End end, bool outermost) const;

  Placed<v1::Variable> shared;
  Placed<v1::Variable> own;
};

struct DeclaredPhase {
  std::string_view name;  // Empty if the problem has no phases.
  // `initial` is for the first phase, and exactly one of the other two is present.
  Placed<v1::Time> initial;
  Placed<v1::Time> final;
  Placed<v1::Time> duration;
  std::vector<DeclaredVariable> states;
  std::vector<DeclaredVariable> controls;
  std::vector<Text> definitions;                    // Each is named by its site.
  std::vector<Text> dynamics;                       // One for each state.
  std::vector<Placed<v1::Constraint>> constraints;  // The phase's own.
};

struct DeclaredField {
  // The name of a derivative, such as w_tx, with its orders.
  struct Name {
    std::string text;
    int time;
    int space;
  };

  Placed<v1::Field> field;
  int axis = 0;  // Axes are numbered in the order that their names first occur.
  std::vector<Name> derivatives;
  std::vector<Name> tests;
};

// It refers to the Problem and the options, and must not outlive them.
struct Declarations {
  std::vector<Text> constants;  // With their overrides.
  std::vector<Placed<v1::Table>> tables;
  std::vector<DeclaredVariable> parameters;
  std::vector<Text> definitions;  // Those of the top level.
  std::vector<Placed<v1::Constraint>> constraints;
  std::vector<DeclaredField> fields;
  std::vector<DeclaredPhase> phases;  // At least one.
  Text objective;
};

// The place of a row of values. A file writes the one row of a table with one axis as a plain list.
Site RowSite(const Placed<v1::Table>& table, int row);

// Throws a Mistake.
Declarations Declare(const v1::Problem& problem, const v1::SolveOptions& options);

}  // namespace bolza
