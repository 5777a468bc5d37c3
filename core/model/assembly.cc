#include "core/model/assembly.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/expr/derivatives.h"
#include "core/model/limits.h"
#include "core/model/text.h"

namespace bolza {
namespace {

constexpr Site kFields{.section = "fields"};
// An integral of two shapes below this share of what their sizes allow is rounding.
constexpr double kRounding = 1e-10;

[[noreturn]] void FailForCycle() {
  FailAt(kFields,
         "a field's highest time derivative depends on itself: the mass matrix must be constant. "
         "For a state that shares inertia with a field, declare its acceleration as a control, and "
         "write its balance as a constraint");
}

std::string StateName(const std::string& field, const FieldBasis& basis, int i) {
  if (basis.IsNodal()) return Cat(field, " freedom ", i + 1);
  if (i < basis.modes) return Cat(field, " mode ", i + 1);
  return Cat(field, " response ", i + 1 - basis.modes, " past mode ", basis.modes);
}

}  // namespace

Assembly::Assembly(const Galerkin& galerkin, int phase, Model& model, std::vector<Expr>& baked)
    : galerkin_(galerkin),
      forms_(*galerkin.forms),
      phase_(phase),
      model_(model),
      graph_(model.graph),
      baked_(baked),
      fine_rules_(forms_.axes.size()),
      coarse_rules_(forms_.axes.size()) {
  for (int f = 0; f < std::ssize(forms_.fields); ++f) {
    AddStates(f);
    const FieldBasis& basis = galerkin.bases[f];
    const int axis = forms_.fields[f].axis;
    std::vector<SpacePoint> fine = GaussRule(basis.elements.nodes, basis.elements.cubic ? 4 : 2);
    std::vector<SpacePoint> coarse =
        basis.IsNodal() ? fine
                        : GaussRule(NodesThrough(forms_.axes[axis].corners, basis.coordinates), 4);
    if (fine.size() > fine_rules_[axis].size()) fine_rules_[axis] = std::move(fine);
    if (coarse.size() > coarse_rules_[axis].size()) coarse_rules_[axis] = std::move(coarse);
  }
}

void Assembly::AddStates(int field) {
  const FieldForm& form = forms_.fields[field];
  const FieldBasis& basis = galerkin_.bases[field];
  std::vector<Variable>& states = model_.phases[phase_].states;
  first_states_.push_back(static_cast<int>(states.size()));
  for (int time = 0; time < form.order; ++time) {
    for (int i = 0; i < basis.coordinates; ++i) {
      states.push_back({.name = StateName(form.name + (time == 0 ? "" : "_t"), basis, i),
                        .role = Variable::Role::kField,
                        .symbol = graph_.Symbol(),
                        .family = 2 * field + time});
    }
  }
}

// A lift vanishes as the basis grows, so its second derivative in time is left out.
std::vector<Expr> Assembly::BoundaryFactors(int field, int time) {
  const std::vector<Expr>& values = forms_.fields[field].phases[phase_].prescribed;
  if (time != 1) return time == 0 ? values : std::vector<Expr>(values.size());
  const Phase& phase = forms_.model.phases[phase_];
  std::vector<Expr> symbols = {phase.tau}, rates = {graph_.Div(kOne, phase.duration)};
  for (size_t i = 0; i < phase.states.size(); ++i) {
    symbols.push_back(phase.states[i].symbol);
    rates.push_back(phase.dynamics[i]);
  }
  return Expand(DirectionalDerivative(graph_, values, symbols, rates));
}

const std::vector<Expr>& Assembly::Factors(int field, int time) {
  const auto [known, fresh] = factors_.try_emplace({field, time});
  if (!fresh && known->second.empty()) FailForCycle();
  if (!fresh) return known->second;
  const FieldBasis& basis = galerkin_.bases[field];
  std::vector<Expr> factors;
  if (time == forms_.fields[field].order) factors = HighestDerivative(field);
  for (int i = static_cast<int>(factors.size()); i < basis.coordinates; ++i) {
    const int state = first_states_[field] + time * basis.coordinates + i;
    const double stretch = time == 0 && !basis.IsNodal() ? basis.stretch[i] : 1;
    factors.push_back(graph_.Scale(1 / stretch, model_.phases[phase_].states[state].symbol));
  }
  for (const Expr factor : BoundaryFactors(field, time)) factors.push_back(factor);
  return known->second = std::move(factors);
}

// (m*I + dM) a = -forces, where dM is what the constants' shifts add to the mass. To first order in
// them, a = a0 - dM a0/m with a0 = -forces/m.
std::vector<Expr> Assembly::HighestDerivative(int field) {
  const FieldForm& form = forms_.fields[field];
  const FieldBasis& basis = galerkin_.bases[field];
  if (basis.IsNodal()) FailAt(form.site(), "the highest time derivative needs the field's modes");
  std::vector<Expr> plain = Tested(field, form.phases[phase_].forces);
  for (Expr& rate : plain) rate = graph_.Scale(-1 / basis.modal_mass, rate);
  std::vector<Expr> result = plain, shifts;
  for (const NamedConstant& constant : model_.constants) shifts.push_back(constant.shift);
  for (const WeakTerm& term : form.mass) {
    for (const Product& product : Separate(graph_, forms_, term.factor, 0).products) {
      const Expr unshifted =
          graph_.Substitute({&product.outer, 1}, shifts, std::vector<Expr>(shifts.size()))[0];
      const Expr change = graph_.Scale(1 / basis.modal_mass, graph_.Sub(product.outer, unshifted));
      baked_.push_back(product.inner);
      if (change == kZero) continue;
      const Side side{field, term.derivative};
      const Moments mass = Integrate(form.axis, term.place, product.inner, side, side);
      for (int i = 0; i < basis.coordinates; ++i) {
        result[i] = graph_.Sub(result[i], graph_.Mul(change, Combine(mass[i], plain)));
      }
    }
  }
  return result;
}

std::vector<Expr> Assembly::Rates(int field) {
  const FieldForm& form = forms_.fields[field];
  const FieldBasis& basis = galerkin_.bases[field];
  std::vector<Expr> rates;
  for (int i = 0; form.order == 2 && i < basis.coordinates; ++i) {
    const Variable& rate =
        model_.phases[phase_].states[first_states_[field] + basis.coordinates + i];
    rates.push_back(graph_.Scale(basis.IsNodal() ? 1 : basis.stretch[i], rate.symbol));
  }
  const std::vector<Expr> highest =
      basis.IsNodal() ? Tested(field, form.phases[phase_].forces) : Factors(field, form.order);
  for (int i = 0; i < basis.coordinates; ++i) {
    rates.push_back(basis.IsNodal() ? graph_.Neg(highest[i]) : highest[i]);
  }
  return rates;
}

std::vector<Expr> Assembly::Project(int field, Expr e) {
  const FieldForm& form = forms_.fields[field];
  const FieldBasis& basis = galerkin_.bases[field];
  const Separation parts = Separate(graph_, forms_, e, 0);
  if (parts.rest != kZero) {
    FailAt(form.site().Key("initial"),
           "an unknown can enter an initial value only as the factor of a fixed shape, as in "
           "a*sin(x) + b");
  }
  std::vector<Expr> coordinates(basis.coordinates);
  for (const Product& product : parts.products) {
    std::vector<double> moments(basis.coordinates);
    for (const WeakTerm& term : form.mass) {
      Expr shape = product.inner;
      for (int d = 0; d < term.derivative; ++d) {
        shape = Gradient(graph_, shape, {&forms_.axes[form.axis].symbol, 1})[0];
      }
      // The mass's own shifts cancel in a projection.
      const size_t baked = baked_.size();
      const Moments part = Integrate(form.axis, term.place, graph_.Mul(term.factor, shape),
                                     {field, term.derivative}, {});
      baked_.resize(baked);
      for (int i = 0; i < basis.coordinates; ++i) moments[i] += part[i][0];
    }
    baked_.push_back(product.inner);
    basis.Project(moments);
    for (int i = 0; i < basis.coordinates; ++i) {
      coordinates[i] = graph_.Add(coordinates[i], graph_.Scale(moments[i], product.outer));
    }
  }
  return coordinates;
}

void Assembly::Read(Side side, double x, bool pointwise,
                    std::vector<FieldBasis::Entry>& out) const {
  if (side.field < 0) return out.assign(1, {0, 1});
  const FieldBasis& basis = galerkin_.bases[side.field];
  const Elements& elements = basis.elements;
  basis.Read(pointwise ? elements.RecoveredAt(x, side.derivative) : elements.At(x, side.derivative),
             out);
}

Assembly::Moments Assembly::Integrate(int axis, std::optional<double> place, Expr inner, Side rows,
                                      Side columns) {
  const auto count = [&](Side side) {
    return side.field < 0 ? 1 : galerkin_.bases[side.field].shapes;
  };
  const std::vector<SpacePoint> points =
      place ? std::vector{SpacePoint{*place, 1}} : fine_rules_[axis];
  std::vector<double> places;
  for (const SpacePoint& point : points) places.push_back(point.x);
  const std::vector<double> values = ValuesAlong(graph_, forms_.axes[axis], inner, places, kFields);
  baked_.push_back(inner);
  Moments moments(count(rows), std::vector<double>(count(columns)));
  std::vector<double> row_squares(count(rows)), column_squares(count(columns));
  std::vector<FieldBasis::Entry> left, right;
  for (size_t p = 0; p < points.size(); ++p) {
    const double weight = points[p].weight * values[p];
    Read(rows, places[p], place.has_value(), left);
    Read(columns, places[p], place.has_value(), right);
    for (const auto [j, b] : right) column_squares[j] += std::abs(weight) * b * b;
    for (const auto [i, a] : left) {
      row_squares[i] += std::abs(weight) * a * a;
      for (const auto [j, b] : right) moments[i][j] += weight * a * b;
    }
  }
  for (int i = 0; i < count(rows); ++i) {
    for (int j = 0; j < count(columns); ++j) {
      const double most = std::sqrt(row_squares[i] * column_squares[j]);
      if (std::abs(moments[i][j]) <= kRounding * most) moments[i][j] = 0;
    }
  }
  return moments;
}

Expr Assembly::Combine(std::span<const double> weights, std::span<const Expr> values) {
  Expr sum = kZero;
  for (size_t i = 0; i < values.size(); ++i) {
    if (weights[i] != 0) sum = graph_.Add(sum, graph_.Scale(weights[i], values[i]));
  }
  CheckLimit(kFields, graph_.size(), kMaxOperations, "operations in the discretised fields");
  return sum;
}

std::pair<Assembly::Side, std::vector<Expr>> Assembly::SideOf(Expr jet) {
  const std::optional<Jet> known = forms_.JetOf(jet);
  if (!known) return {{}, {kOne}};
  return {{known->field, known->space}, Factors(known->field, known->time)};
}

std::vector<SpacePoint> Assembly::PointsOf(int axis, std::optional<double> place) const {
  return place ? std::vector{SpacePoint{*place, 1}} : coarse_rules_[axis];
}

Expr Assembly::At(Expr e, int axis, double x) {
  std::vector<Expr> from = {forms_.axes[axis].symbol}, to = {graph_.Constant(x)};
  std::vector<FieldBasis::Entry> shapes;
  for (const Expr symbol : graph_.SymbolsOf(e)) {
    const std::optional<Jet> jet = forms_.JetOf(symbol);
    if (!jet) continue;
    const FieldForm::InPhase& own = forms_.fields[jet->field].phases[phase_];
    if (own.derivatives[jet->time][jet->space] != symbol) continue;
    const std::vector<Expr>& factors = Factors(jet->field, jet->time);
    Read({jet->field, jet->space}, x, true, shapes);
    std::vector<double> weights(factors.size());
    for (const auto [shape, value] : shapes) weights[shape] = value;
    from.push_back(symbol);
    to.push_back(Combine(weights, factors));
  }
  return graph_.Substitute({&e, 1}, from, to)[0];
}

Expr Assembly::ValueOf(const SpaceIntegral& integral) {
  const auto [known, fresh] = integrals_.try_emplace(integral.symbol);
  if (!fresh && !known->second) FailForCycle();
  if (!fresh) return *known->second;
  const Expr integrand = Expand(integral.integrand);
  const Separation parts =
      integral.place ? Separation{.rest = integrand} : Separate(graph_, forms_, integrand, 2);
  Expr sum = kZero;
  for (const Product& product : parts.products) {
    const auto [rows, left] = SideOf(product.jets[0]);
    const auto [columns, right] = SideOf(product.jets[1]);
    const Moments moments = Integrate(integral.axis, {}, product.inner, rows, columns);
    Expr form = kZero;
    for (size_t i = 0; i < left.size(); ++i) {
      form = graph_.Add(form, graph_.Mul(left[i], Combine(moments[i], right)));
    }
    sum = graph_.Add(sum, graph_.Mul(product.outer, form));
  }
  if (parts.rest != kZero) {
    for (const auto [x, weight] : PointsOf(integral.axis, integral.place)) {
      sum = graph_.Add(sum, graph_.Scale(weight, At(parts.rest, integral.axis, x)));
    }
  }
  return *(known->second = sum);
}

std::vector<Expr> Assembly::Expand(std::span<const Expr> roots) {
  std::vector<Expr> from, to;
  for (const Expr e : graph_.Reachable(roots)) {
    const SpaceIntegral* integral = forms_.IntegralOf(e);
    if (integral == nullptr || integral->phase != phase_) continue;
    from.push_back(e);
    to.push_back(ValueOf(*integral));
  }
  if (from.empty()) return {roots.begin(), roots.end()};
  return graph_.Substitute(roots, from, to);
}

std::vector<Expr> Assembly::Tested(int field, std::span<const WeakTerm> terms) {
  const int axis = forms_.fields[field].axis;
  std::vector<Expr> sums(galerkin_.bases[field].coordinates);
  std::vector<FieldBasis::Entry> shapes;
  for (const WeakTerm& term : terms) {
    const Side test{field, term.derivative};
    const Expr factor = Expand(term.factor);
    const Separation parts =
        term.place ? Separation{.rest = factor} : Separate(graph_, forms_, factor, 1);
    for (const Product& product : parts.products) {
      const auto [side, values] = SideOf(product.jets[0]);
      const Moments moments = Integrate(axis, {}, product.inner, test, side);
      for (size_t i = 0; i < sums.size(); ++i) {
        sums[i] = graph_.Add(sums[i], graph_.Mul(product.outer, Combine(moments[i], values)));
      }
    }
    if (parts.rest == kZero) continue;
    for (const auto [x, weight] : PointsOf(axis, term.place)) {
      const Expr value = At(parts.rest, axis, x);
      Read(test, x, !galerkin_.bases[field].IsNodal(), shapes);
      for (const auto [i, shape] : shapes) {
        if (i < std::ssize(sums))
          sums[i] = graph_.Add(sums[i], graph_.Scale(weight * shape, value));
      }
    }
  }
  return sums;
}

}  // namespace bolza
