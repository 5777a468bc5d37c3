// Writes what is continuous in space as expressions of one phase's states.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <vector>

#include "core/model/galerkin.h"
#include "core/model/separation.h"

namespace bolza {

// What is linear in the fields, or quadratic outside a weak form, becomes a matrix on the elements.
// All else is evaluated at the points of a quadrature. Every function may throw a Mistake.
class Assembly {
 public:
  // Adds the fields' states to the phase. `baked` collects the expressions that become numbers.
  Assembly(const Galerkin& galerkin, int phase, Model& model, std::vector<Expr>& baked);

  int first_state(int field) const { return first_states_[field]; }
  // The factor of each shape in a time derivative of a field.
  const std::vector<Expr>& Factors(int field, int time);
  // The rates of a field's states.
  std::vector<Expr> Rates(int field);
  // The coordinates of the projection of an expression of the axis and the statics.
  std::vector<Expr> Project(int field, Expr e);

  // Replaces this phase's integrals over space.
  std::vector<Expr> Expand(std::span<const Expr> roots);
  Expr Expand(Expr e) { return Expand({&e, 1})[0]; }
  // An expanded expression of this phase's fields at one place.
  Expr At(Expr e, int axis, double x);
  // The terms' sum with each free shape as the test function.
  std::vector<Expr> Tested(int field, std::span<const WeakTerm> terms);

 private:
  // A space derivative of a field's shapes; without a field, the constant 1.
  struct Side {
    int field = -1;
    int derivative = 0;
  };
  // Integrals of products of two sides' shapes, by rows.
  using Moments = std::vector<std::vector<double>>;

  void AddStates(int field);
  void Read(Side side, double x, bool pointwise, std::vector<FieldBasis::Entry>& out) const;
  Moments Integrate(int axis, std::optional<double> place, Expr inner, Side rows, Side columns);
  Expr Combine(std::span<const double> weights, std::span<const Expr> values);
  // The side of a jet or of 1, and the factors of its shapes.
  std::pair<Side, std::vector<Expr>> SideOf(Expr jet);
  std::vector<SpacePoint> PointsOf(int axis, std::optional<double> place) const;
  Expr ValueOf(const SpaceIntegral& integral);
  std::vector<Expr> HighestDerivative(int field);
  std::vector<Expr> BoundaryFactors(int field, int time);

  const Galerkin& galerkin_;
  const FieldForms& forms_;
  int phase_;
  Model& model_;
  Graph& graph_;
  std::vector<Expr>& baked_;
  std::vector<int> first_states_;
  // By axis: exact for the matrices, and good enough for the rest.
  std::vector<std::vector<SpacePoint>> fine_rules_, coarse_rules_;
  // By field and time derivative, and by symbol. They are empty while they are being made.
  std::map<std::pair<int, int>, std::vector<Expr>> factors_;
  std::map<Expr, std::optional<Expr>> integrals_;
};

}  // namespace bolza
