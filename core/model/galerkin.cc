#include "core/model/galerkin.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "core/model/assembly.h"
#include "core/model/functionals.h"
#include "core/model/limits.h"
#include "core/model/text.h"

namespace bolza {
namespace {

constexpr int kFirstModes = 3;
constexpr int kMostModes = 48;
constexpr int kMostElements = 16'384;
// Rounding grows with the fourth power of the number of cubic elements.
constexpr int kMostCubicElements = 256;
constexpr Site kConstraints{.section = "constraints"};

// The fields on one axis share their nodes.
Elements ElementsOf(const FieldForms& forms, const FieldForm& field, int count) {
  for (const FieldForm& other : forms.fields) {
    if (other.cubic && other.axis == field.axis) count = std::min(count, kMostCubicElements);
  }
  return {NodesThrough(forms.axes[field.axis].corners, count), field.cubic};
}

class Discretization {
 public:
  Discretization(const std::shared_ptr<const FieldForms>& forms, const Resolution& resolution)
      : forms_(*forms), model_(forms->model), graph_(model_.graph), baked_(forms->positions) {
    galerkin_.forms = forms;
    galerkin_.resolution = resolution;
  }

  Model Run() {
    for (int f = 0; f < std::ssize(forms_.fields); ++f) {
      const Resolution& resolution = galerkin_.resolution;
      galerkin_.bases.push_back(BasisOf(graph_, forms_, f,
                                        ElementsOf(forms_, forms_.fields[f], resolution.elements),
                                        resolution.modes));
    }
    for (int p = 0; p < phases(); ++p) assemblies_.emplace_back(galerkin_, p, model_, baked_);
    for (int p = 0; p < phases(); ++p) ExpandPhase(p);
    for (int j = 0; j <= phases(); ++j) ExpandJunction(j);
    for (int f = 0; f < std::ssize(forms_.fields); ++f) AddInitialValues(f);
    for (int p = 1; p < phases(); ++p) AddContinuity(p);
    ExpandLabels();
    const std::vector<Expr> baked = graph_.Reachable(baked_);
    for (const NamedConstant& constant : model_.constants) {
      if (!std::binary_search(baked.begin(), baked.end(), constant.shift)) continue;
      galerkin_.baked_constants.push_back(constant.name);
    }
    model_.galerkin = std::make_shared<const Galerkin>(std::move(galerkin_));
    return std::move(model_);
  }

 private:
  int phases() const { return static_cast<int>(model_.phases.size()); }

  bool IsConstant(Expr e) const {
    const std::vector<Expr> symbols = graph_.SymbolsOf(e);
    return symbols.empty() || IsShift(model_, symbols.back());
  }

  void ExpandPhase(int p) {
    Assembly& assembly = assemblies_[p];
    Phase& phase = model_.phases[p];
    CheckLimit({.section = "fields"}, phase.states.size(), 2 * kMaxVariables, "states");
    phase.dynamics = assembly.Expand(phase.dynamics);
    phase.running_cost = assembly.Expand(phase.running_cost);
    std::vector<Galerkin::Placement>& placements = galerkin_.placements.emplace_back();
    for (int f = 0; f < std::ssize(forms_.fields); ++f) {
      for (const Expr rate : assembly.Rates(f)) phase.dynamics.push_back(rate);
      placements.push_back({assembly.first_state(f), assembly.Factors(f, 0)});
    }
    phase.path = Rows(phase.path, {p, p});
  }

  // A control can enter only through the rate of a boundary value. That acts on a set of no
  // measure, so at an instant it counts for nothing.
  void ExpandJunction(int j) {
    const PhaseRange around{std::max(j - 1, 0), std::min(j, phases() - 1)};
    Junction& junction = model_.junctions[j];
    junction.constraints = Rows(junction.constraints, around);
    std::vector<Expr> roots = {Expand(junction.cost, around)}, from, to;
    for (const Constraint& row : junction.constraints) roots.push_back(row.value);
    for (int p = around.first; p <= around.last; ++p) {
      from.push_back(model_.phases[p].tau);
      to.push_back(p < j ? kOne : kZero);
      for (const Variable& control : model_.phases[p].controls) from.push_back(control.symbol);
      to.resize(from.size(), kZero);
    }
    roots = graph_.Substitute(roots, from, to);
    junction.cost = roots[0];
    for (size_t r = 1; r < roots.size(); ++r) junction.constraints[r - 1].value = roots[r];
  }

  Expr Expand(Expr e, PhaseRange range) {
    for (int p = range.first; p <= range.last; ++p) e = assemblies_[p].Expand(e);
    return e;
  }

  std::vector<Constraint> Rows(const std::vector<Constraint>& constraints, PhaseRange range) {
    std::vector<Constraint> rows;
    for (Constraint constraint : constraints) {
      constraint.value = Expand(constraint.value, range);
      const std::vector<int> axes = forms_.AxesOf(graph_, constraint.value);
      if (axes.empty()) {
        rows.push_back(std::move(constraint));
      } else if (axes.size() > 1 || constraint.carrier) {
        FailAt(kConstraints, Cat(Quoted(constraint.name), " cannot hold at every point: a ",
                                 "constraint that does must keep to one axis and one time"));
      } else if (!constraint.bounds.IsEquality() || !AddTested(constraint, range, rows)) {
        AddAtPlaces(constraint, axes[0], range, rows);
      }
    }
    return rows;
  }

  // An equality at more places than the field has coordinates could not be met, so it is tested
  // with the field's shapes. Returns false unless it uses the fields of exactly one phase.
  bool AddTested(const Constraint& constraint, PhaseRange range, std::vector<Constraint>& rows) {
    std::optional<int> phase;
    int field = 0;
    for (const Expr symbol : graph_.SymbolsOf(constraint.value)) {
      const std::optional<Jet> jet = forms_.JetOf(symbol);
      if (!jet) continue;
      const auto& first = forms_.fields[jet->field].phases[range.first].derivatives;
      const int p = first[jet->time][jet->space] == symbol ? range.first : range.last;
      if (phase && *phase != p) return false;
      phase = p;
      field = jet->field;
    }
    if (!phase) return false;
    const WeakTerm gap{.factor = graph_.Sub(constraint.value, constraint.bounds.lower.expression)};
    int shape = 0;
    for (const Expr value : assemblies_[*phase].Tested(field, {&gap, 1})) {
      const std::string name = Cat(constraint.name, " in shape ", ++shape);
      galerkin_.origins[name] = {constraint.name};
      rows.push_back({name, value, {{0}, {0}}, constraint.from, constraint.to});
    }
    return true;
  }

  std::vector<double> Fractions(const Axis& axis) const {
    const Resolution& resolution = galerkin_.resolution;
    std::vector<double> fractions = resolution.extra_places;
    for (int i = 0; i <= resolution.parts; ++i) fractions.push_back(1.0 * i / resolution.parts);
    for (const double x : axis.corners)
      fractions.push_back((x - axis.low) / (axis.high - axis.low));
    std::sort(fractions.begin(), fractions.end());
    const auto same = [](double a, double b) { return b - a < 1e-8; };
    fractions.erase(std::unique(fractions.begin(), fractions.end(), same), fractions.end());
    return fractions;
  }

  void AddAtPlaces(const Constraint& constraint, int a, PhaseRange range,
                   std::vector<Constraint>& rows) {
    const Axis& axis = forms_.axes[a];
    std::vector<Expr> values;
    for (const double fraction : Fractions(axis)) {
      const double x = std::lerp(axis.low, axis.high, fraction);
      Constraint row = constraint;
      row.name = Cat(constraint.name, " at ", axis.name, " = ", x);
      for (int p = range.first; p <= range.last; ++p)
        row.value = assemblies_[p].At(row.value, a, x);
      if (IsConstant(row.value)) {
        CheckConstantConstraint(graph_.Evaluate({&row.value, 1})[0], row.bounds,
                                {row.name, kConstraints});
      } else if (std::count(values.begin(), values.end(), row.value) == 0) {
        values.push_back(row.value);
        galerkin_.origins[row.name] = {constraint.name, fraction};
        rows.push_back(std::move(row));
      }
    }
  }

  // They are the guess, too.
  void AddInitialValues(int f) {
    const FieldForm& field = forms_.fields[f];
    const FieldBasis& basis = galerkin_.bases[f];
    for (int time = 0; time < field.order; ++time) {
      if (!field.initial[time]) continue;
      const std::vector<Expr> values = assemblies_[0].Project(f, *field.initial[time]);
      for (int i = 0; i < basis.coordinates; ++i) {
        const double stretch = time == 0 && !basis.IsNodal() ? basis.stretch[i] : 1;
        const Expr value = graph_.Scale(stretch, values[i]);
        const auto state = [&](int p) -> Variable& {
          const int first = assemblies_[p].first_state(f) + time * basis.coordinates;
          return model_.phases[p].states[first + i];
        };
        for (int p = 0; p < phases(); ++p) state(p).guess = value;
        Constraint row{.name = "initial " + state(0).name, .bounds = {{0}, {0}}, .internal = true};
        if (IsConstant(value)) {
          state(0).fixed_initial = graph_.Evaluate({&value, 1})[0];
          row.bounds.lower = row.bounds.upper = {*state(0).fixed_initial, value};
        }
        row.value = graph_.Sub(state(0).symbol, state(0).fixed_initial ? kZero : value);
        model_.junctions[0].constraints.push_back(std::move(row));
      }
    }
  }

  void AddContinuity(int p) {
    const Phase& phase = model_.phases[p];
    int before = assemblies_[p - 1].first_state(0);
    for (size_t i = assemblies_[p].first_state(0); i < phase.states.size(); ++i) {
      const Expr earlier = model_.phases[p - 1].states[before++].symbol;
      model_.junctions[p].constraints.push_back(
          {.name = Cat("initial ", phase.states[i].name, " in ", phase.name),
           .value = graph_.Sub(phase.states[i].symbol, earlier),
           .bounds = {{0}, {0}},
           .internal = true});
    }
  }

  // What varies in space has no one value to show.
  void ExpandLabels() {
    std::erase_if(model_.labels,
                  [&](const Label& label) { return !forms_.AxesOf(graph_, label.value).empty(); });
    for (Label& label : model_.labels) label.value = Expand(label.value, {0, phases() - 1});
  }

  const FieldForms& forms_;
  Model model_;
  Graph& graph_;
  Galerkin galerkin_;
  std::vector<Expr> baked_;
  std::deque<Assembly> assemblies_;
};

}  // namespace

Resolution FirstResolution(const FieldForms& forms, double tolerance) {
  // An eigenvalue's error falls with the square of a linear element's length.
  const bool cubic = std::all_of(forms.fields.begin(), forms.fields.end(),
                                 [](const FieldForm& field) { return field.cubic; });
  int elements = (cubic ? 4 : 16) * kFirstModes;
  while (!cubic && elements < 1000 && elements * std::sqrt(tolerance) < 5) elements *= 2;
  return {.modes = kFirstModes, .elements = elements, .parts = 4 * kFirstModes};
}

std::optional<Resolution> Doubled(const Resolution& resolution) {
  if (2 * resolution.modes > kMostModes) return std::nullopt;
  return Resolution{2 * resolution.modes, std::min(2 * resolution.elements, kMostElements),
                    2 * resolution.parts, resolution.extra_places};
}

Model DiscretizeOrThrow(const std::shared_ptr<const FieldForms>& forms,
                        const Resolution& resolution) {
  return Discretization(forms, resolution).Run();
}

absl::StatusOr<Model> Discretize(const std::shared_ptr<const FieldForms>& forms,
                                 const Resolution& resolution) {
  try {
    return DiscretizeOrThrow(forms, resolution);
  } catch (const Mistake& mistake) {
    return absl::InvalidArgumentError(mistake.message);
  }
}

}  // namespace bolza
