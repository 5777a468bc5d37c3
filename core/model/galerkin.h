// Galerkin's method: turns the fields of a problem into states of the standard form.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "core/model/field_basis.h"
#include "core/model/field_forms.h"

namespace bolza {

// How finely space is resolved.
struct Resolution {
  // The states are the coordinates of so many modes, and of the static responses. With 0 they are
  // the nodes' values, and the model is implicit: the mass matrix times their rates is `dynamics`.
  int modes = 0;
  int elements = 0;
  // A constraint that holds everywhere is imposed at the ends of so many equal parts of its axis,
  // and at the extra places, which are fractions of it.
  int parts = 0;
  std::vector<double> extra_places;
};

struct Galerkin {
  // A field in one phase.
  struct Placement {
    // Its coordinates, each times its stretch, and then for second order their rates.
    int first_state = 0;
    std::vector<Expr> factors;  // Of each shape, as expressions of the phase.
  };
  // The origin of a row that imposes a constraint at one place.
  struct Origin {
    std::string constraint;
    double fraction = 0;
  };

  std::shared_ptr<const FieldForms> forms;
  Resolution resolution;
  std::vector<FieldBasis> bases;                   // By field.
  std::vector<std::vector<Placement>> placements;  // By phase and field.
  std::map<std::string, Origin> origins;           // By the row's name.
  // The constants that went into numbers, such as an axis's length, so that their shifts miss a
  // part of their effect.
  std::vector<std::string> baked_constants;
};

// Few modes, on elements that are fine enough for the tolerance.
Resolution FirstResolution(const FieldForms& forms, double tolerance);

// Twice as fine in every way; nothing past the limits.
std::optional<Resolution> Doubled(const Resolution& resolution);

absl::StatusOr<Model> Discretize(const std::shared_ptr<const FieldForms>& forms,
                                 const Resolution& resolution);

// The same for the compiler: it throws a Mistake.
Model DiscretizeOrThrow(const std::shared_ptr<const FieldForms>& forms,
                        const Resolution& resolution);

}  // namespace bolza
