// The values of a collocation problem's Jacobian J and Hessian H, and products with them.
#pragma once

#include <vector>

#include "core/expr/pack.h"
#include "core/linalg/layout.h"

namespace bolza {

class KktMatrix {
 public:
  // For each block, each entry of the phase's sparsity at D points.
  struct PhaseValues {
    Vector jacobian;
    Vector hessian;
    // More of H, or empty: for each block and control, a symmetric D by D matrix over its points.
    Vector control_coupling;
  };
  struct JunctionValues {
    std::vector<double> jacobian;
    std::vector<double> hessian;
  };

  // All values start at 0. The layout must outlive the matrix.
  explicit KktMatrix(const Layout& layout);

  const Layout& layout() const { return *layout_; }
  void ClearHessian();
  // The diagonal of H for the controls, without their coupling; 0 for all other variables.
  void ControlCurvatures(Span out) const;

  // rows += J*x.
  void AddJacobianProduct(ConstSpan x, Span rows) const { AddProduct(x, {}, {}, rows); }
  // out += J'*y.
  void AddTransposedProduct(ConstSpan y, Span out) const { AddProduct({}, y, out, {}); }
  // out += H*x.
  void AddHessianProduct(ConstSpan x, Span out) const { AddProduct(x, {}, out, {}); }
  // out += H*x + J'*y and rows += J*x, in one pass. A term with an empty span is left out.
  void AddProduct(ConstSpan x, ConstSpan y, Span out, Span rows) const;

  std::vector<PhaseValues> phases;
  std::vector<JunctionValues> junctions;

 private:
  const Layout* layout_;
  mutable Vector scratch_;
};

}  // namespace bolza
