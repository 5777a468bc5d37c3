#include "core/transcription/kinks.h"

#include <algorithm>
#include <string>
#include <vector>

#include "core/expr/derivatives.h"
#include "core/transcription/dependence.h"

namespace bolza {
namespace {

// Each one widens every stage of the KKT system.
constexpr int kMostLifted = 32;

// The coefficient of `symbol` in `cost`, if the constants alone fix it; else 0.
double CoefficientOf(Model& model, Expr cost, Expr symbol) {
  const Expr slope = Gradient(model.graph, cost, {&symbol, 1})[0];
  for (const Expr used : model.graph.SymbolsOf(slope)) {
    const auto is_shift = [&](const NamedConstant& constant) { return constant.shift == used; };
    if (std::none_of(model.constants.begin(), model.constants.end(), is_shift)) return 0;
  }
  return model.graph.Evaluate({&slope, 1})[0];
}

bool Varies(const Model& model, Expr e) {
  return UsesAny(model.graph, e, model.statics) ||
         std::any_of(model.phases.begin(), model.phases.end(), [&](const Phase& phase) {
           return UsesAny(model.graph, e, phase.states) || UsesAny(model.graph, e, phase.controls);
         });
}

// Lifts the outermost kink that qualifies, and returns whether there was one.
bool LiftOne(Model& model, Expr& cost, std::vector<Variable>& variables,
             std::vector<Constraint>& constraints) {
  Graph& graph = model.graph;
  const std::vector<Expr> nodes = graph.Reachable({&cost, 1});
  for (auto kink = nodes.rbegin(); kink != nodes.rend(); ++kink) {
    const Node node = graph.node(*kink);
    if ((node.op != Op::kAbs && node.op != Op::kMax && node.op != Op::kMin) ||
        !Varies(model, *kink))
      continue;
    const Expr carrier = graph.Symbol();
    const Expr lifted = graph.Substitute({&cost, 1}, {&*kink, 1}, {&carrier, 1})[0];
    const double sign = node.op == Op::kMin ? -1 : 1;
    if (!(sign * CoefficientOf(model, lifted, carrier) > 0)) continue;
    const std::string name = "kink " + std::to_string(variables.size()) + " of the objective";
    variables.push_back({.name = name, .role = Variable::Role::kCarrier, .symbol = carrier});
    for (const Expr branch :
         {node.operands[0], node.op == Op::kAbs ? graph.Neg(node.operands[0]) : node.operands[1]}) {
      constraints.push_back({.name = name,
                             .value = graph.Scale(sign, graph.Sub(carrier, branch)),
                             .bounds = {.lower = {0}},
                             .internal = true});
    }
    cost = lifted;
    return true;
  }
  return false;
}

}  // namespace

void LiftKinks(Model& model) {
  for (Phase& phase : model.phases) {
    for (int n = 0;
         n < kMostLifted && LiftOne(model, phase.running_cost, phase.controls, phase.path);)
      ++n;
  }
  for (Junction& junction : model.junctions) {
    for (int n = 0;
         n < kMostLifted && LiftOne(model, junction.cost, model.statics, junction.constraints);)
      ++n;
  }
}

}  // namespace bolza
