#include "core/model/compile.h"

#include <cmath>

#include "bolza/v1/options.pb.h"
#include "core/model/diagnostic.h"
#include "core/model/galerkin.h"
#include "core/model/stages.h"
#include "core/model/text.h"

namespace bolza {
namespace {

Expr LowerFiniteValue(Compilation& c, const Text& text, int scope, unsigned forbidden,
                      std::string_view what) {
  const Value value = c.lowering.Lower(text, scope);
  CheckNotInSpace(text, value.uses, kUsesSpace | kUsesTest, what);
  if (value.Has(forbidden)) c.lowering.FailForUse(text, scope, forbidden, what);
  if (value.IsConstant() && !std::isfinite(value.number)) {
    FailIn(text, Cat(what, " must be finite, but ", Quoted(text.text), " is not"));
  }
  return value.expr;
}

void CompileDynamics(Compilation& c) {
  for (int p = 0; p < c.phase_count(); ++p) {
    for (const Text& rate : c.declarations.phases[p].dynamics) {
      c.model.phases[p].dynamics.push_back(
          LowerFiniteValue(c, rate, p, kUsesFunctional, "the dynamics"));
    }
  }
}

void CompileObjective(Compilation& c) {
  const Text& text = c.declarations.objective;
  const Expr value = LowerFiniteValue(c, text, c.lowering.horizon(), kUsesPath, "the objective");
  c.functionals.AddObjective(c.model.graph.Scale(c.model.objective_sign, value), text.site);
}

Model CompileOrThrow(const v1::Problem& problem, const v1::SolveOptions& options) {
  Compilation c(Declare(problem, options));
  c.model.name = problem.name();
  c.model.objective_sign = problem.has_maximize() ? -1 : 1;
  c.lowering.LowerConstantsAndTables();
  CompileAxes(c);
  CompileHorizon(c);
  CompileVariables(c);
  CompileDynamics(c);
  CompileEnds(c);
  CompileObjective(c);
  CompileConstraints(c);
  CompileGuesses(c);
  CompileFields(c);
  c.lowering.CheckUnusedDefinitions();
  FindBreakpoints(c);
  if (c.fields.fields.empty()) return std::move(c.model);
  c.fields.model = std::move(c.model);
  const Resolution resolution =
      FirstResolution(c.fields, options.has_tolerance() ? options.tolerance() : 0);
  return DiscretizeOrThrow(std::make_shared<const FieldForms>(std::move(c.fields)), resolution);
}

}  // namespace

absl::StatusOr<Model> Compile(const v1::Problem& problem, const v1::SolveOptions& options,
                              const SourceMap* source) {
  try {
    return CompileOrThrow(problem, options);
  } catch (const Mistake& mistake) {
    return StatusOf(Describe(mistake, source));
  }
}

}  // namespace bolza
