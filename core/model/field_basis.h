// The shapes whose combinations approximate a field.
#pragma once

#include <optional>
#include <vector>

#include "core/linalg/banded.h"
#include "core/model/elements.h"
#include "core/model/field_forms.h"

namespace bolza {

// The field is the sum of a coordinate times each free shape, and of each prescribed boundary value
// times its lift. The free shapes are the nodes' own, or the lowest modes and a few static
// responses that stand for all higher ones. The lifts are orthogonal to them in the mass, so that
// the equations of motion need no highest derivative of a boundary value.
struct FieldBasis {
  struct Entry {
    int shape;
    double value;
  };
  // A term of the mass's quadrature.
  struct Inertia {
    double x;
    int derivative;
    double weight;
  };
  struct MassEntry {
    int row;
    int column;
    double value;
  };

  bool IsNodal() const { return modes == 0; }
  // The shapes that are not 0 for a stencil of the elements.
  void Read(const Stencil& stencil, std::vector<Entry>& out) const;
  // Overwrites the integrals of a function against the free shapes, in the mass, with the
  // coordinates of its projection.
  void Project(std::span<double> moments) const;

  Elements elements;
  int coordinates = 0;  // The free shapes come first,
  int shapes = 0;       // and then the lifts.
  int modes = 0;
  std::vector<std::vector<Entry>> by_freedom;  // By rising shape.
  std::vector<Inertia> inertia;

  // Modal: the mass matrix is this times the identity, and each shape's frequency is its `stretch`
  // times the first one's.
  double modal_mass = 1;
  std::vector<double> stretch;
  // Nodal: the mass matrix and its factors, and the place of each coordinate.
  std::vector<MassEntry> mass;
  BandedMatrix mass_factors;
  std::vector<double> places;
};

// With no modes, the basis is nodal. Throws a Mistake if the mass is not positive.
FieldBasis BasisOf(Graph& graph, const FieldForms& forms, int field, Elements elements, int modes);

// The coordinates in `to` of each shape of `from`, by shape.
std::vector<std::vector<double>> Projections(const FieldBasis& from, const FieldBasis& to);

}  // namespace bolza
