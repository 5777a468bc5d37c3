#include "core/model/modes.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "core/linalg/numbers.h"
#include "core/linalg/symmetric_eigen.h"

namespace bolza {
namespace {

constexpr int kSubspaceIterations = 8;
// A deflection adds a shape if at least this share of it is new.
constexpr double kLeastNovelty = 1e-7;
constexpr size_t kMostDeflections = 16;

void AddScaled(Shape& to, double factor, const Shape& from) {
  for (size_t i = 0; i < to.size(); ++i) to[i] += factor * from[i];
}

// Shapes that are orthonormal in the mass, each with the mass times it.
struct Subspace {
  // Gram and Schmidt's step, twice for accuracy. It drops a shape that keeps less than `least`.
  void Add(const BilinearForm& mass, Shape shape, double least) {
    double removed = 0;
    for (int pass = 0; pass < 2; ++pass) {
      for (size_t i = 0; i < shapes.size(); ++i) {
        const double part = InnerProduct(momenta[i], shape);
        AddScaled(shape, -part, shapes[i]);
        removed += part * part;
      }
    }
    Shape momentum = mass.Times(shape);
    const double length = std::sqrt(InnerProduct(momentum, shape));
    if (!std::isnormal(length) || length <= least * std::sqrt(removed)) return;
    for (double& value : shapes.emplace_back(std::move(shape))) value /= length;
    for (double& value : momenta.emplace_back(std::move(momentum))) value /= length;
  }

  std::vector<Shape> shapes;
  std::vector<Shape> momenta;
};

// A sign that does not depend on the resolution: the first swing is upwards.
void Orient(Shape& shape) {
  double peak = 0;
  for (const double value : shape) peak = std::max(peak, std::abs(value));
  const auto swing = std::find_if(shape.begin(), shape.end(),
                                  [&](double value) { return std::abs(value) > 0.37 * peak; });
  if (swing == shape.end() || *swing > 0) return;
  for (double& value : shape) value = -value;
}

// The combinations of orthonormal shapes that make the stiffness diagonal.
std::vector<Mode> RayleighRitz(const Pencil& pencil, const std::vector<Shape>& shapes) {
  const int size = static_cast<int>(shapes.size());
  std::vector<double> matrix(shapes.size() * shapes.size());
  for (int i = 0; i < size; ++i) {
    const Shape force = pencil.stiffness.Times(shapes[i]);
    for (int j = i; j < size; ++j) {
      matrix[i * size + j] = matrix[j * size + i] = InnerProduct(force, shapes[j]);
    }
  }
  std::vector<Mode> modes;
  for (const EigenPair& pair : SymmetricEigen(size, std::move(matrix))) {
    Mode& mode = modes.emplace_back(Mode{pair.value, Shape(shapes[0].size())});
    for (int i = 0; i < size; ++i) AddScaled(mode.shape, pair.vector[i], shapes[i]);
    Orient(mode.shape);
  }
  return modes;
}

}  // namespace

Shape BilinearForm::Times(const Shape& x) const {
  Shape result(x.size());
  for (size_t p = 0; p < stencils.size(); ++p) {
    const Stencil& s = stencils[p];
    double value = 0;
    for (int i = 0; i < s.count; ++i) value += s.weights[i] * x[s.freedoms[i]];
    for (int i = 0; i < s.count; ++i) result[s.freedoms[i]] += weights[p] * value * s.weights[i];
  }
  return result;
}

std::optional<BandedMatrix> BilinearForm::Factors(int size) const {
  const auto for_each_entry = [&](const auto& visit) {
    for (size_t p = 0; p < stencils.size(); ++p) {
      const Stencil& s = stencils[p];
      for (int i = 0; i < s.count; ++i) {
        for (int j = 0; j < s.count; ++j) {
          if (s.freedoms[i] >= size || s.freedoms[j] >= size) continue;
          visit(s.freedoms[i], s.freedoms[j], weights[p] * s.weights[i] * s.weights[j]);
        }
      }
    }
  };
  std::vector<int> first(size);
  std::iota(first.begin(), first.end(), 0);
  for_each_entry([&](int row, int column, double) { WidenBand(first, row, column); });
  BandedMatrix matrix(std::move(first));
  for_each_entry([&](int row, int column, double value) { matrix(row, column) += value; });
  if (!matrix.Factor() || !matrix.IsPositiveDefinite()) return std::nullopt;
  return matrix;
}

Shape Pencil::Deflection(Shape load) const {
  stiffness_factors.Solve(load);
  std::fill(load.begin() + stiffness_factors.size(), load.end(), 0);
  return load;
}

std::vector<Mode> LowestModes(const Pencil& pencil, int count, std::vector<Shape> guesses,
                              const std::vector<Shape>& loads) {
  Subspace space;
  for (Shape& guess : guesses) space.Add(pencil.mass, std::move(guess), kLeastNovelty);
  for (int iteration = 0; iteration < kSubspaceIterations; ++iteration) {
    for (Shape& load : std::exchange(space, {}).momenta) {
      space.Add(pencil.mass, pencil.Deflection(std::move(load)), 0);
    }
  }
  for (Mode& mode : RayleighRitz(pencil, std::exchange(space, {}).shapes)) {
    if (std::ssize(space.shapes) < count) space.Add(pencil.mass, std::move(mode.shape), 0);
  }
  for (const Shape& load : loads) {
    if (space.shapes.size() >= count + kMostDeflections) break;
    space.Add(pencil.mass, pencil.Deflection(load), kLeastNovelty);
  }
  return RayleighRitz(pencil, space.shapes);
}

}  // namespace bolza
