#include "core/model/model.h"

#include <vector>

namespace bolza {
namespace {

void Collect(Bounds& bounds, std::vector<Expr*>& out) {
  out.push_back(&bounds.lower.expression);
  out.push_back(&bounds.upper.expression);
}

void Collect(std::vector<Variable>& variables, std::vector<Expr*>& out) {
  for (Variable& variable : variables) {
    out.push_back(&variable.guess);
    Collect(variable.bounds, out);
  }
}

void Collect(std::vector<Constraint>& constraints, std::vector<Expr*>& out) {
  for (Constraint& constraint : constraints) {
    out.push_back(&constraint.value);
    Collect(constraint.bounds, out);
  }
}

// Every expression of the model that is not a symbol.
std::vector<Expr*> ExpressionsOf(Model& model) {
  std::vector<Expr*> out;
  Collect(model.statics, out);
  for (Phase& phase : model.phases) {
    out.insert(out.end(), {&phase.start, &phase.duration, &phase.running_cost});
    Collect(phase.states, out);
    Collect(phase.controls, out);
    for (Expr& rate : phase.dynamics) out.push_back(&rate);
    Collect(phase.path, out);
  }
  for (Junction& junction : model.junctions) {
    out.push_back(&junction.cost);
    Collect(junction.constraints, out);
  }
  for (Label& label : model.labels) out.push_back(&label.value);
  return out;
}

}  // namespace

Model WithoutShifts(const Model& model) {
  Model result = model;
  if (model.constants.empty()) return result;
  std::vector<Expr> shifts;
  shifts.reserve(model.constants.size());
  for (const NamedConstant& constant : model.constants) shifts.push_back(constant.shift);
  const std::vector<Expr*> slots = ExpressionsOf(result);
  std::vector<Expr> roots;
  roots.reserve(slots.size());
  for (const Expr* slot : slots) roots.push_back(*slot);
  roots = result.graph.Substitute(roots, shifts, std::vector<Expr>(shifts.size(), kZero));
  for (size_t i = 0; i < slots.size(); ++i) *slots[i] = roots[i];
  return result;
}

}  // namespace bolza
