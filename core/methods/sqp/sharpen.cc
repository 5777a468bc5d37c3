#include "core/methods/sqp/sharpen.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "core/analysis/mesh_refinement.h"
#include "core/methods/refinement.h"
#include "core/methods/sqp/arc_revision.h"
#include "core/methods/sqp/direct_form.h"
#include "core/methods/sqp/stage_two.h"

namespace bolza {
namespace sqp {
namespace {

// Within a piece everything is smooth, so a higher degree on fewer intervals pays.
constexpr int kDegree = 6;
// In tau. Shorter intervals of the grid only served to find a junction.
constexpr double kShortestFirstInterval = 1.0 / 200;
constexpr int kMostStructures = 6;
constexpr int kMostRounds = 6;

// The part of `whole` between two values of tau, with every `stride`-th node at most.
Mesh PartOf(const Mesh& whole, double from, double to, int stride, double shortest) {
  Mesh mesh{whole.scheme, whole.degree, {0}};
  double last = from;
  int passed = 0;
  for (const double node : whole.nodes) {
    if (node <= from || ++passed < stride || node - last < shortest) continue;
    if (to - node < shortest) break;
    mesh.nodes.push_back((node - from) / (to - from));
    last = node;
    passed = 0;
  }
  mesh.nodes.push_back(1);
  return mesh;
}

std::vector<Mesh> PieceMeshes(const Structure& structure, const std::vector<Mesh>& meshes,
                              int stride, double shortest) {
  std::vector<Mesh> parts;
  for (size_t p = 0; p < structure.size(); ++p) {
    const std::vector<Cut>& cuts = structure[p].cuts;
    for (size_t i = 0; i + 1 < cuts.size(); ++i) {
      parts.push_back(PartOf(meshes[p], cuts[i].tau, cuts[i + 1].tau, stride, shortest));
    }
  }
  return parts;
}

// What one structure gives.
struct Attempt {
  std::optional<Outcome> verified;
  std::optional<std::vector<Arc>> better_arcs;
  std::optional<Trajectory> better_start;
};

Trajectory FirstStart(const ArcModel& model, const Structure& structure, const Trajectory& rough) {
  std::vector<Mesh> meshes = rough.Meshes();
  const int degree = meshes[0].degree;
  for (Mesh& mesh : meshes)
    mesh.degree = model.task().settings.degree.value_or(std::max(degree, kDegree));
  const int stride = meshes[0].degree > degree ? 2 : 1;
  return model.Split(rough, PieceMeshes(structure, meshes, stride, kShortestFirstInterval));
}

// Solves, verifies and refines with one structure.
Attempt Try(const Task& task, const Structure& first, const Trajectory& rough, Origin origin) {
  const ArcModel model(task, first, ScalingOf(task.functions, rough));
  const Functions functions(model.model());
  Trajectory start = FirstStart(model, first, rough);
  double last_error = INFINITY;
  for (int round = 0; round < kMostRounds; ++round) {
    if (EstimatedBytes(model.model(), start.Meshes()) > task.settings.memory_limit) break;
    const StageTwoResult result = SolveStageTwo(model, functions, std::move(start), origin);
    if (!result.converged && !result.vanishing_piece && !result.idle_contact) break;
    const Structure structure = model.StructureAt(result.trajectory.statics);
    if (result.vanishing_piece) {
      return {.better_arcs = WithoutPiece(structure, model.pieces()[*result.vanishing_piece])};
    }
    if (result.idle_contact) {
      return {.better_arcs = WithoutContact(structure, model.pieces()[*result.idle_contact])};
    }
    DirectForm form = DirectFormOf(model, result.trajectory);
    if (auto arcs = WithContactsOpened(model, structure, form.trajectory)) {
      return {.better_arcs = std::move(arcs), .better_start = std::move(form.trajectory)};
    }
    Outcome outcome{
        Ending::kConverged, std::move(form.trajectory), "", {{"kkt_error", result.kkt_error}}};
    const bool may_go_on = VerifyAndReport(task, outcome);
    if (!outcome.verification) break;
    Verification& figures = *outcome.verification;
    if (figures.passed()) {
      figures.arcs = FinalArcs(model, form.structure, outcome.trajectory);
      return {.verified = std::move(outcome)};
    }
    // An error that refinement does not lower comes from the structure.
    if (!may_go_on || figures.Error() > last_error / 2 ||
        figures.convergence_error > figures.Error() / 2)
      break;
    last_error = figures.Error();
    figures.arcs.clear();
    const std::vector<Mesh> finer = RefinedMeshes(task.functions, outcome.trajectory, figures, 0);
    start = Resample(model.model(), result.trajectory,
                     PieceMeshes(structure, finer, 1, 100 * kImpulseLength));
  }
  return {};
}

bool HasWork(const Structure& structure) {
  return std::any_of(structure.begin(), structure.end(), [](const PhaseStructure& phase) {
    return std::any_of(phase.arcs.begin(), phase.arcs.end(), [&](const PlacedArc& arc) {
      return arc.order > 0 || phase.cuts[arc.first_cut].kind != Cut::Kind::kFixed ||
             phase.cuts[arc.last_cut].kind != Cut::Kind::kFixed;
    });
  });
}

// Newton's method may find any stationary point, also a worse one than it started from.
bool IsAsGood(const Task& task, const Outcome& sharp, const Outcome& rough) {
  const double reference =
      ObjectiveReference(rough.trajectory.objective, ScalingOf(task.functions, rough.trajectory));
  const double doubt = 10 * std::max(rough.verification->Error(), task.settings.tolerance);
  return sharp.trajectory.objective <= rough.trajectory.objective + doubt * reference;
}

}  // namespace
}  // namespace sqp

std::optional<Outcome> SharpenJunctions(const Task& task, const Outcome& outcome) {
  if (!task.settings.refine) return std::nullopt;
  std::optional<std::vector<Arc>> arcs = sqp::EstimatedArcs(task, outcome);
  std::optional<Trajectory> start;
  for (int tries = 0; arcs && tries < sqp::kMostStructures; ++tries) {
    const std::optional<sqp::Structure> structure =
        sqp::StructureOf(task, outcome.trajectory, *std::move(arcs));
    if (!structure || !sqp::HasWork(*structure) || task.monitor.stop() != Monitor::Stop::kNone)
      break;
    task.monitor.Enter("sqp");
    sqp::Attempt attempt =
        sqp::Try(task, *structure, start ? *start : outcome.trajectory, sqp::Origin::kGrid);
    if (attempt.verified && sqp::IsAsGood(task, *attempt.verified, outcome))
      return std::move(attempt.verified);
    arcs = std::move(attempt.better_arcs);
    if (attempt.better_start) start = std::move(attempt.better_start);
  }
  return std::nullopt;
}

std::optional<Outcome> SharpenFromPrecedent(const Task& task, const Trajectory& start) {
  const std::vector<Arc>& arcs = task.precedent->arcs;
  const auto is_sharp = [](const Arc& arc) { return arc.start_jump || arc.end_jump; };
  if (!task.settings.refine || std::none_of(arcs.begin(), arcs.end(), is_sharp))
    return std::nullopt;
  const std::optional<sqp::Structure> structure = sqp::StructureOf(task, start, arcs);
  if (!structure || !sqp::HasWork(*structure)) return std::nullopt;
  task.monitor.Enter("sqp");
  return sqp::Try(task, *structure, start, sqp::Origin::kPrecedent).verified;
}

}  // namespace bolza
