#include "core/analysis/diagnosis.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "core/analysis/phase_view.h"
#include "core/expr/derivatives.h"
#include "core/linalg/numbers.h"
#include "core/transcription/sampling.h"

namespace bolza {
namespace {

constexpr size_t kMostNamed = 5;

// Something to name, and how much it matters.
struct Finding {
  double weight;
  std::string text;
};

// The weightiest findings, down to `share` of the first.
std::string List(std::vector<Finding> findings, double share, const char* separator) {
  std::stable_sort(findings.begin(), findings.end(),
                   [](const Finding& a, const Finding& b) { return a.weight > b.weight; });
  std::vector<std::string> texts;
  for (const Finding& finding : findings) {
    if (finding.weight < share * findings[0].weight) break;
    if (std::count(texts.begin(), texts.end(), finding.text) == 0) texts.push_back(finding.text);
  }
  if (texts.size() > kMostNamed + 1) {
    texts[kMostNamed] = absl::StrCat("and ", texts.size() - kMostNamed, " more");
    texts.resize(kMostNamed + 1);
  }
  return absl::StrJoin(texts, separator);
}

// A point of a phase or a junction, where a Function's first inputs have these names and values.
struct Site {
  const Function& function;
  std::vector<std::string> names;
  std::vector<double> values;
  std::vector<std::string> outputs;  // What each of the function's outputs is.
  double time;
};

// If `e` belongs to the site and fails there: how.
std::optional<std::string> Fault(Graph& graph, const Site& site, Expr e, bool derivatives) {
  const std::span<const Expr> symbols = std::span(site.function.inputs).first(site.values.size());
  std::vector<std::string> where;
  for (const Expr used : graph.SymbolsOf(e)) {
    const size_t i = std::find(symbols.begin(), symbols.end(), used) - symbols.begin();
    if (i < site.names.size())
      where.push_back(absl::StrFormat("%s = %.6g", site.names[i], site.values[i]));
  }
  std::vector<Expr> checked = {e};
  if (derivatives) {
    checked = Gradient(graph, e, symbols.first(site.function.columns));
    for (const SparseEntry& entry : Hessian(graph, e, symbols.first(site.function.columns)))
      checked.push_back(entry.value);
  }
  if (AllFinite(graph.Evaluate(checked, symbols, site.values))) return std::nullopt;
  if (where.size() > 2 * kMostNamed) where.resize(2 * kMostNamed);
  return absl::StrFormat("%s at t = %.6g%s%s",
                         derivatives ? "has no derivative" : "is not a finite number", site.time,
                         where.empty() ? "" : ", where ", absl::StrJoin(where, ", "));
}

std::string ExplainSite(const Functions& functions, const Site& site) {
  Graph graph = functions.graph;
  for (const bool derivatives : {false, true}) {
    for (size_t r = 0; r < site.outputs.size(); ++r) {
      const Expr output = site.function.outputs[r];
      const std::optional<std::string> whole = Fault(graph, site, output, derivatives);
      if (!whole) continue;
      const std::vector<Expr> parts = graph.Reachable({&output, 1});
      for (const Label& label : functions.model.labels) {
        if (!std::binary_search(parts.begin(), parts.end(), label.value)) continue;
        if (const auto fault = Fault(graph, site, label.value, derivatives)) {
          return absl::StrFormat("'%s' in %s %s", label.text, label.place, *fault);
        }
      }
      return absl::StrCat(site.outputs[r], " ", *whole);
    }
  }
  return "";
}

void AppendNames(const std::vector<Variable>& variables, std::vector<std::string>& names) {
  for (const Variable& variable : variables) names.push_back(variable.name);
}

std::string ExplainPhase(const Functions& functions, const Trajectory& trajectory, int p) {
  const Model& model = functions.model;
  const Phase& phase = model.phases[p];
  const Function& function = functions.phases[p];
  const Matrix values = SampleAtPoints(model, function.values, trajectory, p);
  const Matrix derivatives = SampleAtPoints(model, function.derivatives, trajectory, p);
  const std::vector<double> taus = trajectory.phases[p].mesh.Taus();
  for (int i = 0; i < values.rows(); ++i) {
    if (AllFinite(values.Row(i)) && AllFinite(derivatives.Row(i))) continue;
    const std::span<const double> variables = trajectory.phases[p].variables.Row(i);
    Site site{function,
              {},
              {variables.begin(), variables.end()},
              {},
              TimeSpanOf(model, p, trajectory.statics).At(taus[i])};
    for (const auto* group : {&phase.states, &phase.controls, &model.statics})
      AppendNames(*group, site.names);
    site.values.insert(site.values.end(), trajectory.statics.begin(), trajectory.statics.end());
    site.values.push_back(taus[i]);
    for (const Variable& state : phase.states)
      site.outputs.push_back(absl::StrCat("the rate of '", state.name, "'"));
    for (const Constraint& row : phase.path)
      site.outputs.push_back(absl::StrCat("'", row.name, "'"));
    site.outputs.emplace_back("the objective's integrand");
    return ExplainSite(functions, site);
  }
  return "";
}

double JunctionTime(const Model& model, const Trajectory& trajectory, int j) {
  return TimeSpanOf(model, std::max(j - 1, 0), trajectory.statics).At(j > 0 ? 1 : 0);
}

std::string ExplainJunction(const Functions& functions, const Trajectory& trajectory, int j) {
  const Model& model = functions.model;
  Site site{functions.junctions[j],
            {},
            trajectory.JunctionColumns(j),
            {},
            JunctionTime(model, trajectory, j)};
  if (j > 0) AppendNames(model.phases[j - 1].states, site.names);
  if (j < std::ssize(model.phases)) AppendNames(model.phases[j].states, site.names);
  AppendNames(model.statics, site.names);
  for (const Constraint& row : model.junctions[j].constraints)
    site.outputs.push_back(absl::StrCat("'", row.name, "'"));
  site.outputs.emplace_back("the objective");
  return ExplainSite(functions, site);
}

struct Conflict {
  std::vector<Finding> violated;
  std::vector<Finding> opposing;
};

// The stretch of time in which `amounts`, one for each point, is not negligible.
std::string When(const PhaseView& view, TimeSpan time, const std::vector<double>& amounts) {
  const double least = 1e-2 * *std::max_element(amounts.begin(), amounts.end());
  const auto counts = [&](double amount) { return amount >= least; };
  const size_t first = std::find_if(amounts.begin(), amounts.end(), counts) - amounts.begin();
  const size_t last = amounts.rend() - std::find_if(amounts.rbegin(), amounts.rend(), counts) - 1;
  if (last <= first + 1) return absl::StrFormat("at t = %.4g", time.At(view.taus[last]));
  return absl::StrFormat("from t = %.4g to %.4g", time.At(first == 0 ? 0 : view.taus[first]),
                         time.At(view.taus[last]));
}

void AddPathConflicts(const PhaseView& view, TimeSpan time, Conflict& conflict) {
  constexpr double kViolated = 1e-6;
  std::vector<double> excesses(view.mesh.points()), pushes = excesses;
  for (int l = 0; l < std::ssize(view.probes.limits); ++l) {
    const PathLimit& limit = view.probes.limits[l];
    double largest = 0, violation = 0, push = 0;
    for (int i = 0; i < view.mesh.points(); ++i) {
      const bool imposed = limit.from <= view.taus[i] && view.taus[i] <= limit.to;
      const double value = view.ValueAt(l, i), size = view.limit_sizes(i / view.mesh.degree, l);
      excesses[i] = imposed ? std::max({value - limit.upper, limit.lower - value, 0.0}) : 0;
      pushes[i] = std::abs(limit.MultiplierAt(view.path, i)) * size;
      largest = std::max(largest, excesses[i]);
      violation += view.shares[i] * excesses[i] / size;
      push += view.shares[i] * pushes[i];
    }
    const std::string name = absl::StrCat(
        limit.kind == PathLimit::Kind::kConstraint ? "'" : "the bounds of '", limit.name, "'");
    if (violation > kViolated) {
      conflict.violated.push_back({violation, absl::StrFormat("%s by up to %.3g %s", name, largest,
                                                              When(view, time, excesses))});
    } else if (push > 0) {
      conflict.opposing.push_back({push, absl::StrCat(name, " ", When(view, time, pushes))});
    }
  }
  const Basis& basis = view.mesh.basis();
  for (int c = 0; c < view.states; ++c) {
    double total = 0;
    for (int i = 0; i < view.mesh.points(); ++i) {
      const int k = i / basis.degree;
      const double* slope = &basis.slope[(i % basis.degree) * (basis.degree + 1)];
      double rise = slope[0] * view.path.node_states(k, c);
      for (int l = 0; l < basis.degree; ++l)
        rise += slope[l + 1] * view.path.variables(k * basis.degree + l, c);
      excesses[i] = std::abs(rise / view.mesh.Length(k) - view.values(i, c));
      total += view.shares[i] * excesses[i];
    }
    if (!(total > kViolated * view.sizes[c])) continue;
    conflict.violated.push_back(
        {total / view.sizes[c],
         absl::StrFormat("the dynamics of '%s' by %.3g in all %s", view.phase.states[c].name, total,
                         When(view, time, excesses))});
  }
}

void AddJunctionConflicts(const Functions& functions, const Trajectory& trajectory,
                          const Scaling& scaling, int j, Conflict& conflict) {
  const std::vector<double> values = SampleAtJunction(functions.junctions[j].values, trajectory, j);
  const double time = JunctionTime(functions.model, trajectory, j);
  for (int r = 0; r < functions.junctions[j].rows; ++r) {
    const Constraint& row = functions.model.junctions[j].constraints[r];
    const double excess =
        std::max(values[r] - row.bounds.upper.value, row.bounds.lower.value - values[r]);
    const double size = scaling.junctions[j].rows[r];
    if (excess > 1e-6 * size) {
      conflict.violated.push_back(
          {excess / size, absl::StrFormat("'%s' by %.3g at t = %.4g", row.name, excess, time)});
    } else if (!row.carrier) {
      conflict.opposing.push_back({std::abs(trajectory.junction_multipliers[j][r]) * size,
                                   absl::StrCat("'", row.name, "'")});
    }
  }
}

}  // namespace

std::string ExplainNotFinite(const Functions& functions, const Trajectory& trajectory) {
  std::string text;
  for (int p = 0; text.empty() && p < std::ssize(functions.phases); ++p)
    text = ExplainPhase(functions, trajectory, p);
  for (int j = 0; text.empty() && j < std::ssize(functions.junctions); ++j)
    text = ExplainJunction(functions, trajectory, j);
  return text.empty() ? "a value overflows" : text;
}

std::string ExplainInfeasible(const Functions& functions, const Probes& probes,
                              const Trajectory& trajectory) {
  const Model& model = functions.model;
  const Scaling scaling = ScalingOf(functions, trajectory);
  Conflict conflict;
  for (int p = 0; p < std::ssize(model.phases); ++p) {
    AddPathConflicts(PhaseView(functions, probes, trajectory, scaling, p),
                     TimeSpanOf(model, p, trajectory.statics), conflict);
  }
  for (int j = 0; j < std::ssize(model.junctions); ++j)
    AddJunctionConflicts(functions, trajectory, scaling, j, conflict);
  for (size_t s = 0; s < model.statics.size(); ++s) {
    conflict.opposing.push_back({std::abs(trajectory.static_multipliers[s]) * scaling.statics[s],
                                 absl::StrCat("the bounds of '", model.statics[s].name, "'")});
  }
  std::erase_if(conflict.opposing, [](const Finding& finding) { return !(finding.weight > 0); });
  if (conflict.violated.empty()) return "the constraints cannot be met to the tolerance";
  std::string text =
      absl::StrCat("the nearest trajectory still violates ", List(conflict.violated, 1e-3, "; "));
  if (!conflict.opposing.empty())
    absl::StrAppend(&text, ". That conflicts with ", List(conflict.opposing, 2e-2, ", "));
  return text;
}

std::string ExplainUnbounded(const Functions& functions, const Trajectory& guess,
                             const Trajectory& last) {
  const Model& model = functions.model;
  const Scaling scaling = ScalingOf(functions, guess);
  std::vector<Finding> findings;
  for (int p = 0; p < std::ssize(model.phases); ++p) {
    const Matrix& variables = last.phases[p].variables;
    const std::vector<double> taus = last.phases[p].mesh.Taus();
    for (int c = 0; c < variables.columns(); ++c) {
      if (VariableOf(model.phases[p], c).role == Variable::Role::kIntegral) continue;
      int peak = 0;
      for (int i = 0; i < variables.rows(); ++i) {
        if (std::abs(variables(i, c)) > std::abs(variables(peak, c))) peak = i;
      }
      findings.push_back(
          {std::abs(variables(peak, c)) / scaling.phases[p].columns[c],
           absl::StrFormat("'%s' reaches %.3g at t = %.4g", VariableOf(model.phases[p], c).name,
                           variables(peak, c), TimeSpanOf(model, p, last.statics).At(taus[peak]))});
    }
  }
  for (size_t s = 0; s < model.statics.size(); ++s) {
    if (model.statics[s].role == Variable::Role::kCarrier) continue;
    findings.push_back(
        {std::abs(last.statics[s]) / scaling.statics[s],
         absl::StrFormat("'%s' reaches %.3g", model.statics[s].name, last.statics[s])});
  }
  return List(findings, 1e-4, ", ");
}

}  // namespace bolza
