// The matrices of a field on its finite elements, and their lowest modes.
#pragma once

#include <optional>
#include <vector>

#include "core/linalg/banded.h"
#include "core/model/elements.h"

namespace bolza {

// A function on the elements: its free unknowns, and then its prescribed ones.
using Shape = std::vector<double>;

// A symmetric matrix, as the sum of weight*s*s' over stencils s of the unknowns.
struct BilinearForm {
  Shape Times(const Shape& x) const;
  // The block of the first `size` unknowns, factored. Nothing unless it is positive definite.
  std::optional<BandedMatrix> Factors(int size) const;

  std::vector<Stencil> stencils;
  std::vector<double> weights;
};

// The eigenproblem  stiffness*x = value*mass*x  in the free unknowns.
struct Pencil {
  // The response of the free unknowns to a load.
  Shape Deflection(Shape load) const;

  BilinearForm mass;
  BilinearForm stiffness;
  BandedMatrix stiffness_factors;
};

struct Mode {
  double value;
  Shape shape;  // Orthonormal in the mass.
};

// The lowest `count` modes, by subspace iteration from somewhat more `guesses`. After them come the
// Ritz vectors of what the deflections under `loads` add to those.
std::vector<Mode> LowestModes(const Pencil& pencil, int count, std::vector<Shape> guesses,
                              const std::vector<Shape>& loads);

}  // namespace bolza
