#include <algorithm>
#include <cmath>

#include "core/model/stages.h"
#include "core/model/text.h"

namespace bolza {
namespace {

// One end of one state in one phase.
struct StateEnd {
  int junction() const { return phase + (end == End::kFinal ? 1 : 0); }

  int phase;
  size_t index;
  End end;
};

// An end that must equal an expression of unknowns.
struct Link {
  StateEnd at;
  Expr value;
  Text text;
};

class EndCompiler {
 public:
  explicit EndCompiler(Compilation& c) : c_(c) {}

  // The constant ends come first, since they spare the others their carriers.
  void Run() {
    ForEachState([&](int phase, size_t index) {
      AddCondition({phase, index, End::kInitial});
      AddCondition({phase, index, End::kFinal});
    });
    ForEachState([&](int phase, size_t index) { AddPeriodicity(phase, index); });
    for (const Link& link : links_) {
      const Expr gap = c_.model.graph.Sub(FunctionalOf(link.at), link.value);
      c_.functionals.AddConstraint({NameOf(link.at), gap, {{0}, {0}}}, link.text);
    }
  }

 private:
  template <typename Visit>
  void ForEachState(const Visit& visit) {
    for (int phase = 0; phase < c_.phase_count(); ++phase) {
      for (size_t i = 0; i < c_.declarations.phases[phase].states.size(); ++i) visit(phase, i);
    }
  }

  Variable& StateOf(const StateEnd& at) { return c_.model.phases[at.phase].states[at.index]; }

  // Ends inside the horizon carry their phase's name.
  std::string NameOf(const StateEnd& at) {
    const bool inner = at.junction() > 0 && at.junction() < c_.phase_count();
    return Cat(at.end == End::kInitial ? "initial " : "final ", StateOf(at).name,
               inner ? " in " + c_.model.phases[at.phase].name : "");
  }

  Expr FunctionalOf(const StateEnd& at) {
    const Value state{.expr = StateOf(at).symbol, .uses = kUsesState};
    const std::string& name = StateOf(at).name;
    return at.end == End::kInitial
               ? c_.functionals.Initial(at.phase, state, Cat("initial(", name, ")")).expr
               : c_.functionals.Final(at.phase, state, Cat("final(", name, ")")).expr;
  }

  void AddCondition(const StateEnd& at) {
    const bool outermost = at.junction() == 0 || at.junction() == c_.phase_count();
    const Placed<v1::EndCondition> condition =
        c_.declarations.phases[at.phase].states[at.index].condition(at.end, outermost);
    if (!condition) {
      if (at.end == End::kInitial && at.phase > 0) AddContinuity(at);
    } else if (condition->has_range()) {
      const Placed<v1::Range> range{&condition->range(), condition.site};
      Confine(at, LowerRange(c_, range, at.phase, "a range"), {{}, condition.site});
    } else if (Trimmed(condition->value()) != "free") {
      const Text text{condition->value(), condition.site};
      const Value value = c_.lowering.LowerFor(at.phase, text, kUsesPath, "an end condition");
      if (value.IsConstant()) return Confine(at, {value.AsNumber(), value.AsNumber()}, text);
      links_.push_back({at, value.expr, text});
    }
  }

  void Confine(const StateEnd& at, const Bounds& range, const Text& text) {
    if (range.IsFree()) return;
    Variable& state = StateOf(at);
    const double low = range.lower.value;
    const double high = range.upper.value;
    if (!IsWithin(std::clamp(state.bounds.lower.value, low, high), state.bounds) &&
        !IsWithin(std::clamp(state.bounds.upper.value, low, high), state.bounds)) {
      FailIn(text,
             Cat("the ", at.end == End::kInitial ? "initial" : "final", " value of ",
                 Quoted(state.name), ", ", low == high ? Cat(low) : Cat("[", low, ", ", high, "]"),
                 ", is outside its bounds [", state.bounds.lower.value, ", ",
                 state.bounds.upper.value, "]"));
    }
    c_.model.junctions[at.junction()].constraints.push_back({NameOf(at), state.symbol, range});
    if (low != high) return;
    (at.end == End::kInitial ? state.fixed_initial : state.fixed_final) = low;
    c_.functionals.Fix(at.junction(), state.symbol, range.lower.expression);
  }

  // Inherited states have the same index in every phase, so the search starts there.
  void AddContinuity(const StateEnd& at) {
    const Variable& state = StateOf(at);
    const std::vector<Variable>& states = c_.model.phases[at.phase - 1].states;
    const auto same = [&](const Variable& other) { return other.name == state.name; };
    const auto before = at.index < states.size() && same(states[at.index])
                            ? states.begin() + static_cast<ptrdiff_t>(at.index)
                            : std::find_if(states.begin(), states.end(), same);
    if (before == states.end()) return;
    c_.model.junctions[at.phase].constraints.push_back(
        {.name = NameOf(at),
         .value = c_.model.graph.Sub(state.symbol, before->symbol),
         .bounds = {{0}, {0}},
         .internal = true});
  }

  // At the top level it spans the horizon, and in a phase that phase.
  void AddPeriodicity(int phase, size_t index) {
    const DeclaredVariable& declared = c_.declarations.phases[phase].states[index];
    const bool own = declared.own && declared.own->periodic();
    const bool alone = c_.phase_count() == 1 && declared.own && declared.own->has_periodic();
    if (own) Close({phase, index, End::kInitial}, {phase, index, End::kFinal}, declared.own.site);
    if (phase == 0 && !alone && declared.shared && declared.shared->periodic()) {
      Close({0, index, End::kInitial}, {c_.phase_count() - 1, index, End::kFinal},
            declared.shared.site);
    }
  }

  // Where one end is fixed, the other is simply fixed too.
  void Close(const StateEnd& first, const StateEnd& last, const Site& site) {
    const Text text{{}, site.Key("periodic")};
    const std::optional<double> initial = StateOf(first).fixed_initial;
    const std::optional<double> final = StateOf(last).fixed_final;
    if (initial && final) {
      if (IsWithin(*initial, {{*final}, {*final}})) return;
      FailAt(text.site, Cat(Quoted(site.name), " is periodic, but starts at ", *initial,
                            " and ends at ", *final));
    }
    if (initial || final) {
      const StateEnd& fixed = initial ? first : last;
      const std::vector<Constraint>& known = c_.model.junctions[fixed.junction()].constraints;
      const Bounds value = std::find_if(known.begin(), known.end(), [&](const Constraint& k) {
                             return k.value == StateOf(fixed).symbol && k.bounds.IsEquality();
                           })->bounds;
      return Confine(initial ? last : first, value, text);
    }
    const Expr gap = c_.model.graph.Sub(FunctionalOf(last), FunctionalOf(first));
    c_.functionals.AddConstraint({Cat("periodic ", site.name), gap, {{0}, {0}}}, text);
  }

  Compilation& c_;
  std::vector<Link> links_;
};

}  // namespace

void CompileEnds(Compilation& c) { EndCompiler(c).Run(); }

}  // namespace bolza
