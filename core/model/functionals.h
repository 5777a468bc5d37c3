// Turns expressions of functionals into the chain of junctions that model.h describes.
//
// While an expression is lowered, each functional in it is a placeholder symbol. Only when the
// expression is added to the model do its functionals become end values, states or carriers.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/model/model.h"
#include "core/model/value.h"

namespace bolza {

class Functionals {
 public:
  Functionals(Model& model, Budget& budget) : model_(model), budget_(budget) {}

  // Placeholders. `name` is the functional as the user wrote it.
  Value Initial(int phase, const Value& body, std::string_view name);
  Value Final(int phase, const Value& body, std::string_view name);
  // With a body for each phase from `first` on.
  Value Integral(int first, std::vector<Value> bodies, std::string_view name);

  // Says that at a junction, a state equals a constant. No carrier is then needed for it.
  void Fix(int junction, Expr state, Expr constant);
  // A label whose expression has placeholders. It joins the model with that expression.
  void AddLabel(const Label& label) { labels_.try_emplace(label.value, label); }

  // The value has placeholders. A constraint that comes out constant is checked and dropped.
  void AddConstraint(Constraint constraint, const Text& text);
  void AddObjective(Expr objective, const Site& site);

 private:
  enum class Kind { kInitial, kFinal, kIntegral };
  static constexpr int kAnyJunction = -1;

  // An expression that is valid at one junction.
  struct Located {
    int junction = kAnyJunction;
    Expr value;
  };

  struct Functional {
    Kind kind;
    int first;
    std::vector<Value> bodies;
    std::string name;
    std::optional<Located> located;
    std::optional<Expr> carried;  // Its value at later junctions.
  };

  Value Placeholder(Kind kind, int first, std::vector<Value> bodies, std::string_view name);
  Functional* Find(Expr symbol);

  // Replaces the placeholders, at the latest junction that any of them needs.
  Located Place(Expr expression, const Site& site);
  Located Locate(Functional& functional, const Site& site);
  Located AddIntegralState(const Functional& integral, const Site& site);
  Expr Carry(Functional& functional, const Site& site);
  Constraint AddCarrier(const std::string& name, Expr value, const Site& site);
  std::string NewName(const std::string& name, const Site& site);
  void AddTerm(Expr coefficient, Expr term, const Site& site);
  void NoteFixedEnd(int junction, const Constraint& constraint);
  bool IsConstant(Expr expression) const;

  Model& model_;
  Budget& budget_;
  std::map<std::vector<int32_t>, Expr> symbols_;  // By kind, first phase and bodies.
  std::map<Expr, Functional> functionals_;        // By symbol.
  struct Fixed {
    std::vector<Expr> states;
    std::vector<Expr> constants;
  };
  std::map<int, Fixed> fixed_;  // By junction.
  std::map<Expr, Label> labels_;
  std::map<std::string, int> added_names_;
  size_t added_ = 0;
};

// Fails unless a constant lies within its bounds, to rounding.
void CheckConstantConstraint(double value, const Bounds& bounds, const Text& text);
bool IsWithin(double value, const Bounds& bounds);

}  // namespace bolza
