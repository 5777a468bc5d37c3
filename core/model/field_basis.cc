#include "core/model/field_basis.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numbers>
#include <numeric>
#include <utility>

#include "core/expr/tape.h"
#include "core/linalg/numbers.h"
#include "core/model/modes.h"
#include "core/model/separation.h"
#include "core/model/text.h"

namespace bolza {
namespace {

// The stiffness is shifted by this share of its typical eigenvalue, so that no mode has none.
constexpr double kShift = 1e-2;
// A lift's values at the nodes fall off fast, and are cut off here.
constexpr double kNegligible = 1e-14;

class BasisBuilder {
 public:
  BasisBuilder(Graph& graph, const FieldForms& forms, int field, Elements elements)
      : graph_(graph), forms_(forms), field_(forms.fields[field]), axis_(forms.axes[field_.axis]) {
    basis_.elements = std::move(elements);
    rule_ = GaussRule(basis_.elements.nodes, field_.cubic ? 4 : 2);
    NumberUnknowns();
    AssembleMass();
  }

  FieldBasis Nodal() {
    basis_.coordinates = free_;
    basis_.places.resize(free_);
    basis_.by_freedom.resize(unknowns_.size());
    for (int d = 0; d < std::ssize(unknowns_); ++d) {
      if (unknowns_[d] >= free_) continue;
      basis_.by_freedom[d].push_back({unknowns_[d], 1});
      basis_.places[unknowns_[d]] = basis_.elements.nodes[d / basis_.elements.per_node()];
    }
    basis_.shapes = free_;
    for (int unknown = free_; unknown < size_; ++unknown) {
      Shape lift = pencil_.mass.Times(Unit(unknown, -1));
      basis_.mass_factors.Solve(lift);
      std::fill(lift.begin() + free_, lift.end(), 0);
      lift[unknown] = 1;
      AddShape(lift, kNegligible);
    }
    ListMass();
    return std::move(basis_);
  }

  FieldBasis Modal(int count) {
    AssembleStiffness();
    std::vector<Shape> lifts, loads = Loads();
    for (int unknown = free_; unknown < size_; ++unknown) {
      lifts.push_back(pencil_.Deflection(pencil_.stiffness.Times(Unit(unknown, -1))));
      lifts.back()[unknown] = 1;
      const auto drives = [&](const FieldForm::InPhase& phase) {
        return phase.prescribed[unknown - free_] != kZero;
      };
      if (std::none_of(field_.phases.begin(), field_.phases.end(), drives)) continue;
      loads.insert(loads.begin(), pencil_.mass.Times(lifts.back()));
    }
    std::vector<Mode> modes = LowestModes(pencil_, count, Cosines(count + count / 2 + 2), loads);
    if (modes.empty()) FailAt(field_.site(), "the field's modes overflow; rescale the problem");
    for (Shape& lift : lifts) {
      const Shape momentum = pencil_.mass.Times(lift);
      for (const Mode& mode : modes) {
        const double part = InnerProduct(momentum, mode.shape);
        for (int i = 0; i < size_; ++i) lift[i] -= part * mode.shape[i];
      }
    }
    basis_.coordinates = static_cast<int>(modes.size());
    basis_.modes = std::min(count, basis_.coordinates);
    basis_.by_freedom.resize(unknowns_.size());
    for (Mode& mode : modes) {
      for (double& value : mode.shape) value *= std::sqrt(basis_.modal_mass);
      AddShape(mode.shape, -1);
      const double ratio = (mode.value + typical_value_) / (modes[0].value + typical_value_);
      basis_.stretch.push_back(field_.order == 2 ? std::sqrt(ratio) : 1);
    }
    for (const Shape& lift : lifts) AddShape(lift, -1);
    return std::move(basis_);
  }

 private:
  // Tied degrees of freedom share an unknown, and the prescribed ones come last.
  void NumberUnknowns() {
    const Elements& elements = basis_.elements;
    std::vector<int> leaders(elements.freedoms()), prescribed;
    std::iota(leaders.begin(), leaders.end(), 0);
    for (const Condition& c : field_.conditions) {
      const int freedom = elements.FreedomAt(c.place, c.derivative);
      if (c.tied) leaders[freedom] = elements.FreedomAt(*c.tied, c.derivative);
      if (!c.tied) prescribed.push_back(freedom);
    }
    unknowns_.resize(leaders.size());
    for (int d = 0; d < std::ssize(leaders); ++d) {
      const bool own = leaders[d] == d && std::count(prescribed.begin(), prescribed.end(), d) == 0;
      if (own) unknowns_[d] = free_++;
    }
    if (free_ == 0) FailAt(field_.site(), "the field has too few elements for its conditions");
    size_ = free_;
    for (const int d : prescribed) unknowns_[d] = size_++;
    for (size_t d = 0; d < leaders.size(); ++d) unknowns_[d] = unknowns_[leaders[d]];
  }

  Shape Unit(int unknown, double value) const {
    Shape shape(size_);
    shape[unknown] = value;
    return shape;
  }

  Stencil StencilAt(double x, int derivative) const {
    Stencil stencil = basis_.elements.At(x, derivative);
    for (int i = 0; i < stencil.count; ++i) stencil.freedoms[i] = unknowns_[stencil.freedoms[i]];
    return stencil;
  }

  // The points of a term, with its factor in their weights.
  std::vector<SpacePoint> Weighted(const WeakTerm& term) const {
    std::vector<SpacePoint> points = term.place ? std::vector{SpacePoint{*term.place, 1}} : rule_;
    const Tape tape(graph_, {&axis_.symbol, 1}, {&term.factor, 1});
    std::vector<double> registers;
    for (SpacePoint& point : points) {
      double factor = 0;
      tape.Evaluate({&point.x, 1}, {&factor, 1}, registers);
      point.weight *= factor;
    }
    return points;
  }

  void AssembleMass() {
    basis_.modal_mass = 0;
    for (const WeakTerm& term : field_.mass) {
      for (const auto [x, weight] : Weighted(term)) {
        basis_.inertia.push_back({x, term.derivative, weight});
        pencil_.mass.stencils.push_back(StencilAt(x, term.derivative));
        pencil_.mass.weights.push_back(weight);
        basis_.modal_mass += weight / std::pow(axis_.high - axis_.low, 2 * term.derivative);
      }
    }
    std::optional<BandedMatrix> factors = pencil_.mass.Factors(free_);
    if (!factors || !(basis_.modal_mass > 0)) {
      FailAt(field_.site().Key("weak"),
             Cat("the factor of ", Quoted(field_.name + (field_.order == 1 ? "_t" : "_tt")),
                 " must be finite and keep one sign, and not vanish, all along the axis"));
    }
    basis_.mass_factors = *std::move(factors);
  }

  // Any definite operator gives a valid basis. So signs are dropped, and a field that has no
  // stiffness in its highest space derivative is given one.
  void AssembleStiffness() {
    const int highest = field_.cubic ? 2 : 1;
    double sum = 0;
    const auto add = [&](const WeakTerm& term) {
      for (const auto [x, weight] : Weighted(term)) {
        if (!std::isnormal(weight)) continue;
        pencil_.stiffness.stencils.push_back(StencilAt(x, term.derivative));
        pencil_.stiffness.weights.push_back(std::abs(weight));
        if (term.place || term.derivative == 0) continue;
        sum += std::abs(weight) / std::pow(axis_.high - axis_.low, 2 * term.derivative);
      }
    };
    for (const WeakTerm& term : field_.stiffness) add(term);
    if (sum == 0) add({.derivative = highest, .factor = kOne});
    typical_value_ = sum / basis_.modal_mass;
    for (size_t p = 0; p < pencil_.mass.stencils.size(); ++p) {
      pencil_.stiffness.stencils.push_back(pencil_.mass.stencils[p]);
      pencil_.stiffness.weights.push_back(kShift * typical_value_ * pencil_.mass.weights[p]);
    }
    std::optional<BandedMatrix> factors = pencil_.stiffness.Factors(free_);
    if (!factors) FailAt(field_.site(), "the field's stiffness overflows; rescale the problem");
    pencil_.stiffness_factors = *std::move(factors);
  }

  Shape LoadOf(const WeakTerm& term) const {
    Shape load(size_);
    for (const auto [x, weight] : Weighted(term)) {
      const Stencil s = StencilAt(x, term.derivative);
      for (int i = 0; i < s.count; ++i) load[s.freedoms[i]] += weight * s.weights[i];
    }
    return load;
  }

  // Whatever drives the field: each force at a place, each fixed pattern of force along the axis,
  // and the inertia of each pattern in the initial values.
  std::vector<Shape> Loads() {
    std::vector<WeakTerm> patterns;
    const auto add = [&](const WeakTerm& term) {
      if (std::count(patterns.begin(), patterns.end(), term) == 0) patterns.push_back(term);
    };
    const auto add_patterns = [&](Expr e, const WeakTerm& like) {
      for (const Product& product : Separate(graph_, forms_, e, 1).products) {
        if (product.degree() == 0)
          add({{}, like.derivative, graph_.Mul(like.factor, product.inner)});
      }
    };
    for (const FieldForm::InPhase& phase : field_.phases) {
      for (const WeakTerm& term : phase.forces) {
        if (term.place) add({term.place, term.derivative, kOne});
        if (!term.place) add_patterns(term.factor, {{}, term.derivative, kOne});
      }
    }
    for (const std::optional<Expr>& initial : field_.initial) {
      for (const WeakTerm& term : field_.mass) {
        if (initial && !term.place && term.derivative == 0) add_patterns(*initial, term);
      }
    }
    std::vector<Shape> loads;
    for (const WeakTerm& pattern : patterns) loads.push_back(LoadOf(pattern));
    return loads;
  }

  std::vector<Shape> Cosines(int count) const {
    std::vector<Shape> shapes(std::min(count, free_), Shape(size_));
    const Elements& elements = basis_.elements;
    for (int k = 0; k < std::ssize(shapes); ++k) {
      const double wave = k * std::numbers::pi / (axis_.high - axis_.low);
      for (int d = 0; d < elements.freedoms(); ++d) {
        if (unknowns_[d] >= free_) continue;
        const double angle = wave * (elements.nodes[d / elements.per_node()] - axis_.low);
        const bool slope = d % elements.per_node() == 1;
        shapes[k][unknowns_[d]] = slope ? -wave * std::sin(angle) : std::cos(angle);
      }
    }
    return shapes;
  }

  void AddShape(const Shape& shape, double negligible) {
    for (size_t d = 0; d < unknowns_.size(); ++d) {
      const double value = shape[unknowns_[d]];
      if (std::abs(value) > negligible) basis_.by_freedom[d].push_back({basis_.shapes, value});
    }
    ++basis_.shapes;
  }

  void ListMass() {
    std::map<std::pair<int, int>, double> entries;
    for (size_t p = 0; p < pencil_.mass.stencils.size(); ++p) {
      const Stencil& s = pencil_.mass.stencils[p];
      for (int i = 0; i < s.count; ++i) {
        for (int j = 0; j < s.count; ++j) {
          if (s.freedoms[i] >= free_ || s.freedoms[j] >= free_) continue;
          entries[{s.freedoms[i], s.freedoms[j]}] +=
              pencil_.mass.weights[p] * s.weights[i] * s.weights[j];
        }
      }
    }
    for (const auto& [at, value] : entries) basis_.mass.push_back({at.first, at.second, value});
  }

  Graph& graph_;
  const FieldForms& forms_;
  const FieldForm& field_;
  const Axis& axis_;
  FieldBasis basis_;
  std::vector<SpacePoint> rule_;
  std::vector<int> unknowns_;  // By degree of freedom.
  int free_ = 0;
  int size_ = 0;
  Pencil pencil_;
  double typical_value_ = 0;
};

}  // namespace

void FieldBasis::Read(const Stencil& stencil, std::vector<Entry>& out) const {
  out.clear();
  for (int i = 0; i < stencil.count; ++i) {
    if (stencil.weights[i] == 0) continue;
    size_t at = 0;
    for (const auto [shape, value] : by_freedom[stencil.freedoms[i]]) {
      while (at < out.size() && out[at].shape < shape) ++at;
      if (at == out.size() || out[at].shape != shape) {
        out.insert(out.begin() + static_cast<ptrdiff_t>(at), {shape, 0});
      }
      out[at].value += stencil.weights[i] * value;
    }
  }
}

void FieldBasis::Project(std::span<double> moments) const {
  if (IsNodal()) return mass_factors.Solve(moments);
  for (int i = 0; i < coordinates; ++i) moments[i] /= modal_mass;
}

FieldBasis BasisOf(Graph& graph, const FieldForms& forms, int field, Elements elements, int modes) {
  BasisBuilder builder(graph, forms, field, std::move(elements));
  return modes == 0 ? builder.Nodal() : builder.Modal(modes);
}

std::vector<std::vector<double>> Projections(const FieldBasis& from, const FieldBasis& to) {
  std::vector<std::vector<double>> result(from.shapes, std::vector<double>(to.shapes));
  std::vector<FieldBasis::Entry> sources, targets;
  for (const auto [x, derivative, weight] : to.inertia) {
    from.Read(from.elements.At(x, derivative), sources);
    to.Read(to.elements.At(x, derivative), targets);
    for (const FieldBasis::Entry& source : sources) {
      for (const auto [shape, value] : targets) {
        result[source.shape][shape] += weight * source.value * value;
      }
    }
  }
  for (std::vector<double>& moments : result) {
    moments.resize(to.coordinates);
    to.Project(moments);
  }
  return result;
}

}  // namespace bolza
