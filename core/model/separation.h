// Separates what varies in space from what varies in time, so that integrals over space can be
// computed once, as matrices.
#pragma once

#include <array>
#include <vector>

#include "core/model/field_forms.h"

namespace bolza {

// outer*inner*jets[0]*jets[1]. `outer` does not vary in space, and `inner` varies with nothing
// else.
struct Product {
  int degree() const { return (jets[0] != kOne ? 1 : 0) + (jets[1] != kOne ? 1 : 0); }

  Expr outer = kOne;
  Expr inner = kOne;
  std::array<Expr, 2> jets = {kOne, kOne};  // Symbols of the fields, falling; 1 where unused.
};

// The sum of the products and the rest.
struct Separation {
  std::vector<Product> products;
  Expr rest = kZero;
};

// No product has more than `degree` jets, which is at most 2.
Separation Separate(Graph& graph, const FieldForms& forms, Expr e, int degree);

// The values of an expression of an axis. Fails at `site` where one is not finite.
std::vector<double> ValuesAlong(const Graph& graph, const Axis& axis, Expr e,
                                const std::vector<double>& places, const Site& site);

// Whether `symbol` is the shift of a constant. The shifts are a graph's first symbols.
inline bool IsShift(const Model& model, Expr symbol) {
  return !model.constants.empty() && symbol <= model.constants.back().shift;
}

}  // namespace bolza
