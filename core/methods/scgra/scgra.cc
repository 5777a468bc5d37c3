#include "core/methods/scgra/scgra.h"

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "core/expr/derivatives.h"
#include "core/methods/refinement.h"
#include "core/methods/scgra/gradient_restoration.h"
#include "core/transcription/dependence.h"

namespace bolza {
namespace {

constexpr std::string_view kCoefficients[] = {"conjugate", "0"};
constexpr MethodOption kGamma{.name = "gamma", .fallback = "conjugate", .choices = kCoefficients};
constexpr MethodOption kStateWeight{"state_weight", "0", 0, 1e6};
constexpr MethodOption kEpsilon1{"epsilon1", "0", 0, 1};
constexpr MethodOption kEpsilon2{"epsilon2", "0", 0, 1};
constexpr MethodOption kEpsilon3{"epsilon3", "1e-4", 1e-20, 1};
constexpr MethodOption kMostError{"max_constraint_error", "1", 1e-12, 1e12};
constexpr MethodOption kIterations{"mesh_iterations", "5000", 1, 1e9};
constexpr MethodOption kRestorations{"restoration_iterations", "200", 1, 1e9};
constexpr MethodOption kRestorationBisections{"restoration_bisections", "20", 0, 100};
constexpr MethodOption kGradientBisections{"gradient_bisections", "20", 0, 100};
constexpr MethodOption kCycleBisections{"cycle_bisections", "20", 0, 100};
constexpr MethodOption kMostModulus{"max_modulus", "1e9", 1, 1e100};
constexpr MethodOption kOptions[] = {kGamma,
                                     kStateWeight,
                                     kEpsilon1,
                                     kEpsilon2,
                                     kEpsilon3,
                                     kMostError,
                                     kIterations,
                                     kRestorations,
                                     kRestorationBisections,
                                     kGradientBisections,
                                     kCycleBisections,
                                     kMostModulus};

// If verification finds a solution short of the optimum, the accuracy is raised so often, so much.
constexpr int kMostTightenings = 3;
constexpr double kTightening = 30;

GradientRestoration::Options OptionsOf(const Settings& settings) {
  const auto count = [&](const MethodOption& option) {
    return static_cast<int>(settings.Number(option));
  };
  return {.conjugate = settings.Text(kGamma) != "0",
          .state_weight = settings.Number(kStateWeight),
          .epsilon1 = settings.Number(kEpsilon1),
          .epsilon2 = settings.Number(kEpsilon2),
          .epsilon3 = settings.Number(kEpsilon3),
          .most_error = settings.Number(kMostError),
          .most_iterations = count(kIterations),
          .most_restorations = count(kRestorations),
          .most_restoration_bisections = count(kRestorationBisections),
          .most_gradient_bisections = count(kGradientBisections),
          .most_cycle_bisections = count(kCycleBisections),
          .most_modulus = settings.Number(kMostModulus)};
}

// Condition (211): every nondifferential constraint involves a control.
std::optional<std::string> Refusal(const Model& model) {
  for (const Phase& phase : model.phases) {
    for (const Constraint& constraint : phase.path) {
      const bool along_path = constraint.from < constraint.to;
      if (along_path && constraint.bounds.IsEquality() &&
          !UsesAny(model.graph, constraint.value, phase.controls)) {
        return "the equality '" + constraint.name +
               "' holds along the path but involves no control; require its rate of change to be "
               "0 instead, and the equality itself at the start";
      }
    }
  }
  return std::nullopt;
}

// A first-order method has no use for the Hessians, which cost more than all else in the tapes.
Functions WithoutHessians(Functions functions) {
  for (std::vector<Function>* list : {&functions.phases, &functions.junctions}) {
    for (Function& function : *list) {
      const auto columns = std::span<const Expr>(function.inputs).first(function.columns);
      std::vector<Expr> entries;
      for (const SparseEntry& entry : Jacobian(functions.graph, function.outputs, columns)) {
        entries.push_back(entry.value);
      }
      function.derivatives = Tape(functions.graph, function.inputs, entries);
      function.hessian.clear();
    }
  }
  return functions;
}

// A small Q does not bound the error of the objective, so verification has the last word.
Outcome Converge(const Task& task, Nlp& nlp, const GradientRestoration::Options& options,
                 const Trajectory& start, double accuracy) {
  GradientRestoration algorithm(nlp, task.monitor, options, start);
  Outcome outcome = algorithm.Run(accuracy);
  for (int i = 0; outcome.ending == Ending::kConverged && VerifyAndReport(task, outcome); ++i) {
    const Verification& figures = *outcome.verification;
    const bool suffices = figures.passed() || figures.convergence_error < figures.Error() / 3;
    if (suffices || options.epsilon2 > 0 || i == kMostTightenings) break;
    Outcome closer = algorithm.Run(accuracy /= kTightening);
    if (closer.ending != Ending::kConverged) break;
    outcome = std::move(closer);
  }
  return outcome;
}

Outcome Solve(const Task& task, const Trajectory& start) {
  task.monitor.Enter("scgra");
  const Functions first_order = WithoutHessians(task.functions);
  GradientRestoration::Options options = OptionsOf(task.settings);
  bool may_change_norm = !task.settings.method_options.contains(kStateWeight.name);
  return SolveAndRefine(task, start, [&](const Trajectory& on_mesh, double accuracy) {
    Nlp nlp(first_order, on_mesh.Meshes(), ScalingOf(task.functions, on_mesh),
            task.monitor.workers());
    Outcome outcome = Converge(task, nlp, options, on_mesh, accuracy);
    if (outcome.ending != Ending::kFailed || !std::exchange(may_change_norm, false)) return outcome;
    // The paper's norm is blind to states that answer very strongly to the controls.
    options.state_weight = 1;
    return Converge(task, nlp, options, on_mesh, accuracy);
  });
}

}  // namespace

constexpr Method kScgraMethod{
    .name = "scgra", .options = kOptions, .refusal = Refusal, .solve = Solve};

}  // namespace bolza
