// Takes a weak form apart into its mass and its forces.
#pragma once

#include <vector>

#include "core/model/field_forms.h"

namespace bolza {

// The terms of `weak`, which must be linear in the test function of `field`. Throws a Mistake.
std::vector<WeakTerm> TermsOf(Graph& graph, const FieldForms& forms, const FieldForm& field,
                              Expr weak, const Text& text);

// Sets the field's order and mass, and its forces in a phase. Throws a Mistake.
void SplitMass(Model& model, const FieldForms& forms, std::vector<WeakTerm> terms, int phase,
               const Text& text, FieldForm& field);

// Sets the field's stiffness, from its forces at the start of the guess.
void Linearize(Model& model, const FieldForms& forms, FieldForm& field);

}  // namespace bolza
