#include "core/methods/sqp/sqp.h"

#include <algorithm>
#include <utility>

#include "core/methods/refinement.h"
#include "core/methods/sqp/sharpen.h"
#include "core/methods/sqp/stage_one.h"
#include "core/transcription/dependence.h"

namespace bolza {
namespace {

constexpr std::string_view kStageChoices[] = {"1", "2"};
constexpr MethodOption kStages{.name = "stages", .fallback = "2", .choices = kStageChoices};
constexpr MethodOption kPenalty{"penalty", "1e-3", 1e-12, 1e12};
constexpr MethodOption kBacktrack{"backtrack", "0.5", 0.01, 0.99};
constexpr MethodOption kArmijo{"armijo", "0.25", 1e-8, 0.49};
constexpr MethodOption kRestoration{"restoration", "0.05", 0, 1e12};
constexpr MethodOption kStructureTolerance{"structure_tolerance", "1e-3", 1e-12, 1};
constexpr MethodOption kMeshIterations{"mesh_iterations", "300", 1, 1e9};
constexpr MethodOption kOptions[] = {
    kStages, kPenalty, kBacktrack, kArmijo, kRestoration, kStructureTolerance, kMeshIterations};

// A grid that shows no usable structure is followed by one that is this much more accurate.
constexpr double kTightening = 1.0 / 32;

sqp::StageOneOptions StageOneOptionsOf(const Settings& settings) {
  return {.tolerance = settings.refine ? std::clamp(FinalAccuracy(settings), 1e-11, 1e-7) : 1e-9,
          .max_iterations = static_cast<int>(settings.Number(kMeshIterations)),
          .penalty = settings.Number(kPenalty),
          .backtrack = settings.Number(kBacktrack),
          .armijo = settings.Number(kArmijo),
          .restoration = settings.Number(kRestoration)};
}

// Algorithm 4.4. Stage one refines its grid only until stage two succeeds from it. If that never
// happens, stage one reaches the tolerance by itself.
Outcome Solve(const Task& task, const Trajectory& start) {
  task.monitor.Enter("sqp");
  const sqp::StageOneOptions options = StageOneOptionsOf(task.settings);
  const auto stage_one = [&](const Trajectory& on_mesh, double /*accuracy*/) {
    return sqp::SolveStageOne(task, on_mesh, options);
  };
  if (!task.settings.refine || task.settings.Text(kStages) == "1") {
    return SolveAndRefine(task, start, stage_one);
  }

  if (task.precedent && start.has_multipliers) {
    if (std::optional<Outcome> exact = SharpenFromPrecedent(task, start)) return *std::move(exact);
  }
  Settings grid = task.settings;
  grid.tolerance = std::max(grid.tolerance, grid.Number(kStructureTolerance));
  const Task grid_task{task.model, task.functions, task.verifier, grid, task.monitor};
  Outcome outcome = SolveAndRefine(grid_task, start, stage_one);
  while (outcome.ending == Ending::kConverged && outcome.verification) {
    if (std::optional<Outcome> exact = SharpenJunctions(task, outcome)) return *std::move(exact);
    if (grid.tolerance == task.settings.tolerance) return outcome;
    const bool tighter_helps =
        outcome.verification->passed() && !outcome.verification->arcs.empty();
    grid.tolerance = tighter_helps ? kTightening * grid.tolerance : 0;
    if (grid.tolerance < 3 * task.settings.tolerance) grid.tolerance = task.settings.tolerance;
    outcome.verification.reset();
    outcome = Refine(grid_task, std::move(outcome), stage_one);
  }
  if (grid.tolerance != task.settings.tolerance) outcome.verification.reset();
  return outcome;
}

// Newton's method needs second derivatives in the controls.
std::optional<std::string> Refusal(const Model& model) {
  for (const Phase& phase : model.phases) {
    std::vector<Expr> roots = phase.dynamics;
    roots.push_back(phase.running_cost);
    for (const Expr e : model.graph.Reachable(roots)) {
      const Node& node = model.graph.node(e);
      const char* function = node.op == Op::kAbs      ? "abs"
                             : node.op == Op::kSign   ? "sign"
                             : node.op == Op::kMin    ? "min"
                             : node.op == Op::kMax    ? "max"
                             : node.op == Op::kSelect ? "if"
                                                      : nullptr;
      if (function == nullptr) continue;
      const Expr argument = node.op == Op::kSelect ? node.operands[0] : e;
      for (const Variable& control : phase.controls) {
        if (!UsesAny(model.graph, argument, {&control, 1})) continue;
        return "it needs dynamics and a cost with second derivatives in the controls, and '" +
               control.name + "' passes through " + function + "()";
      }
    }
  }
  return std::nullopt;
}

}  // namespace

constexpr Method kSqpMethod{.name = "sqp", .options = kOptions, .refusal = Refusal, .solve = Solve};

}  // namespace bolza
