#include <algorithm>
#include <map>

#include "core/model/spline.h"
#include "core/model/stages.h"

namespace bolza {
namespace {

// What a constant condition says of a state at one end of a phase.
struct KnownEnd {
  int junction;
  int order;  // 2*phase, and one more at the phase's final end.
  double low;
  double high;
};

// By the state's name, in the order of time.
using KnownEnds = std::map<std::string_view, std::vector<KnownEnd>>;

KnownEnds FindKnownEnds(const Compilation& c) {
  KnownEnds known;
  for (int order = 0; order < 2 * c.phase_count(); ++order) {
    const int junction = (order + 1) / 2;
    const std::vector<DeclaredVariable>& declared = c.declarations.phases[order / 2].states;
    const auto states = std::span(c.model.phases[order / 2].states).first(declared.size());
    for (const Constraint& constraint : c.model.junctions[junction].constraints) {
      const auto state = std::lower_bound(states.begin(), states.end(), constraint.value,
                                          [](const Variable& v, Expr e) { return v.symbol < e; });
      if (state == states.end() || state->symbol != constraint.value) continue;
      known[declared[state - states.begin()].name()].push_back(
          {junction, order, constraint.bounds.lower.value, constraint.bounds.upper.value});
    }
  }
  return known;
}

// Runs from 0 at junction `from` to 1 at junction `to`.
Expr Progress(Compilation& c, int phase, int from, int to) {
  if (to == from + 1) return c.model.phases[phase].tau;
  Graph& graph = c.model.graph;
  const Expr start = c.lowering.TimeAt(from);
  return graph.Div(graph.Sub(c.lowering.TimeIn(phase), start),
                   graph.Sub(c.lowering.TimeAt(to), start));
}

Expr Line(Graph& graph, double from, double to, Expr progress) {
  return graph.Add(graph.Constant(from), graph.Scale(to - from, progress));
}

// A line between the nearest known ends. A range counts as its point nearest to the other end.
Expr DefaultGuess(Compilation& c, int phase, const std::vector<KnownEnd>& ends) {
  const auto after = std::find_if(ends.begin(), ends.end(),
                                  [&](const KnownEnd& end) { return end.order > 2 * phase; });
  const KnownEnd& left = after == ends.begin() ? *after : after[-1];
  const KnownEnd& right = after == ends.end() ? left : *after;
  const double from = std::clamp(std::clamp(0.0, right.low, right.high), left.low, left.high);
  const double to = std::clamp(from, right.low, right.high);
  if (from == to) return c.model.graph.Constant(from);
  return Line(c.model.graph, from, to, Progress(c, phase, left.junction, right.junction));
}

Expr ListGuess(Compilation& c, int phase, const Placed<v1::Guess>& guess) {
  const auto& texts = guess->values().values();
  if (texts.empty()) FailAt(guess.site, "a guess that is a list needs at least one value");
  std::vector<double> knots;
  std::vector<double> values;
  for (int i = 0; i < texts.size(); ++i) {
    knots.push_back(i / std::max(1.0, texts.size() - 1.0));
    const Text text{texts[i], guess.site.Index(i)};
    values.push_back(c.lowering.LowerFor(phase, text, kUsesUnknown, "a list of guesses").number);
  }
  Graph& graph = c.model.graph;
  const Expr progress =
      guess.IsTopLevel() ? Progress(c, phase, 0, c.phase_count()) : c.model.phases[phase].tau;
  if (values.size() <= 2) return Line(graph, values.front(), values.back(), progress);
  return graph.Lookup(
      graph.AddTable(FitTable({std::move(knots), {}}, values, Interpolation::kLinear)), progress);
}

void CompileGuess(Compilation& c, int phase, const DeclaredVariable& declared,
                  const KnownEnds& known, Variable& variable) {
  const Placed<v1::Guess> guess = declared.guess();
  variable.guess_given = static_cast<bool>(guess);
  if (!guess) {
    const auto ends = known.find(declared.name());
    if (ends != known.end()) variable.guess = DefaultGuess(c, phase, ends->second);
  } else if (guess->has_values()) {
    variable.guess = ListGuess(c, phase, guess);
  } else {
    constexpr unsigned kForbidden = kUsesState | kUsesControl | kUsesFunctional;
    variable.guess =
        c.lowering.LowerFor(phase, {guess->expression(), guess.site}, kForbidden, "a guess").expr;
  }
}

}  // namespace

void CompileGuesses(Compilation& c) {
  const KnownEnds known = FindKnownEnds(c);
  for (int p = 0; p < c.phase_count(); ++p) {
    const DeclaredPhase& declared = c.declarations.phases[p];
    Phase& phase = c.model.phases[p];
    for (size_t i = 0; i < declared.states.size(); ++i) {
      CompileGuess(c, p, declared.states[i], known, phase.states[i]);
    }
    for (size_t i = 0; i < declared.controls.size(); ++i) {
      CompileGuess(c, p, declared.controls[i], {}, phase.controls[i]);
    }
  }
}

}  // namespace bolza
