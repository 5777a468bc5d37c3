#include "core/methods/refinement.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/analysis/angles.h"
#include "core/analysis/mesh_refinement.h"
#include "core/analysis/switches.h"
#include "core/methods/start.h"
#include "core/transcription/guess.h"

namespace bolza {
namespace {

constexpr int kMostRounds = 30;
constexpr int kMostIntervals = 50'000;
// Refinement gives up after so many rounds in a row that do not halve the best error.
constexpr int kMostIdleRounds = 6;
constexpr size_t kMostAlignedArcs = 12;

// Why the next meshes cannot be used; empty if they can.
std::string Obstacle(const Task& task, const std::vector<Mesh>& meshes) {
  if (IntervalsOf(meshes) > kMostIntervals) {
    return absl::StrFormat("the next mesh would have more than %d intervals", kMostIntervals);
  }
  const int64_t bytes = EstimatedBytes(task.model, meshes);
  if (bytes <= task.settings.memory_limit) return "";
  return absl::StrFormat("the next mesh would need about %d MB, past the memory limit of %d MB",
                         (bytes >> 20) + 1, task.settings.memory_limit >> 20);
}

// The rounds of refinement so far: their best outcome, and whether more of them would pay.
class History {
 public:
  explicit History(const Task& task) : task_(task) {}

  bool passed() const { return best_ && best_->verification && best_->verification->passed(); }

  // A verified outcome gets more rounds while they settle its switching times, unless it chatters.
  bool IsFinal(const Outcome& outcome) {
    const Verification& figures = *outcome.verification;
    if (!figures.passed() || outcome.aligned) return figures.passed();
    const double before = std::exchange(misalignment_, Misalignment(outcome.trajectory, figures));
    return misalignment_ <= 1 || misalignment_ > before / 2 ||
           figures.arcs.size() > kMostAlignedArcs;
  }

  bool MayGoOn(const Verification& figures, const std::vector<Mesh>& next, int round) {
    const bool idle = best_ && figures.Error() > best_->verification->Error() / 2;
    idle_rounds_ = idle ? idle_rounds_ + 1 : 0;
    // An error stays near 1 until the mesh first resolves a thin layer, which takes many rounds.
    const int patience = passed()                 ? 3
                         : figures.Error() > 1e-2 ? 2 * kMostIdleRounds
                                                  : kMostIdleRounds;
    const bool futile = round >= kMostRounds || idle_rounds_ >= patience;
    reason_ = futile ? "finer meshes no longer lower the error" : Obstacle(task_, next);
    return reason_.empty() && task_.monitor.stop() == Monitor::Stop::kNone;
  }

  void Keep(Outcome outcome) {
    const std::optional<Verification>& figures = outcome.verification;
    if (!best_ ||
        (figures && (figures->passed() || figures->Error() < best_->verification->Error()))) {
      best_ = std::move(outcome);
    }
  }

  Outcome Best(const std::string& reason = "") {
    if (!passed() && task_.monitor.stop() != Monitor::Stop::kNone) best_->ending = Ending::kStopped;
    best_->reason = reason.empty() ? reason_ : reason;
    return *std::move(best_);
  }

 private:
  const Task& task_;
  std::optional<Outcome> best_;
  std::string reason_;
  double misalignment_ = INFINITY;
  int idle_rounds_ = 0;
};

// Old multipliers can mislead on a new mesh, so a failure is tried again without them.
Outcome SolveNext(const Task& task, const Trajectory& start, double accuracy, MeshSolver solve) {
  Outcome next = solve(start, accuracy);
  if (next.ending == Ending::kConverged || next.ending == Ending::kStopped ||
      !start.has_multipliers)
    return next;
  Trajectory cold = start;
  cold.has_multipliers = false;
  const std::optional<Trajectory> usable = UsableStart(task, cold);
  return usable ? solve(*usable, accuracy) : next;
}

std::vector<Mesh> Subdivided(std::vector<Mesh> meshes, int pieces) {
  for (Mesh& mesh : meshes) mesh = mesh.Split(std::vector<int>(mesh.intervals(), pieces));
  return meshes;
}

// What may keep a solve from converging, in the order of trying.
enum class Suspect {
  kBorrowedGuess,  // A warm or random start may be worse than the problem's own guess.
  kShortTime,      // A free time that was guessed too short collapses.
  kCoarseMesh,     // A coarse mesh can be infeasible or unbounded.
  kRidge,          // A symmetric guess has no side to fall to.
  kVeryShortTime,
  kUnsimulated,  // The guess is far from the dynamics.
};

std::optional<Trajectory> OtherStart(const Task& task, Trajectory start, Suspect suspect) {
  const Functions& functions = task.functions;
  if (start.has_multipliers || task.settings.random_guess) {
    start = GuessOf(functions, start.Meshes());
  } else if (suspect == Suspect::kBorrowedGuess) {
    return std::nullopt;
  }
  const auto refine = [&](int pieces) {
    std::vector<Mesh> meshes = Subdivided(start.Meshes(), pieces);
    if (!task.settings.refine || start.Intervals() >= 200 || !Obstacle(task, meshes).empty())
      return false;
    start = Resample(task.model, start, std::move(meshes));
    return true;
  };
  switch (suspect) {
    case Suspect::kShortTime:
      return WithLongerTimes(functions, std::move(start), 10);
    case Suspect::kVeryShortTime:
      return WithLongerTimes(functions, std::move(start), 300);
    case Suspect::kCoarseMesh:
      return refine(4) ? std::optional(std::move(start)) : std::nullopt;
    case Suspect::kRidge:
      refine(2);
      Perturb(functions, ScalingOf(functions, start), 2, 0.2, start);
      return start;
    case Suspect::kUnsimulated:
      return Simulated(functions, std::move(start));
    default:
      return start;
  }
}

}  // namespace

double FinalAccuracy(const Settings& settings) {
  return settings.refine ? 0.2 * settings.tolerance : std::min(1e-7, 0.05 * settings.tolerance);
}

int64_t EstimatedBytes(const Model& model, const std::vector<Mesh>& meshes) {
  double numbers = 0;
  for (size_t p = 0; p < meshes.size(); ++p) {
    const Phase& phase = model.phases[p];
    const double degree = meshes[p].degree;
    const auto states = static_cast<double>(phase.states.size());
    const auto columns = states + static_cast<double>(phase.controls.size());
    // The restoration phase, whose stages have an input for each defect, needs the most.
    const double stage = states + static_cast<double>(model.statics.size()) + degree * columns;
    const double vectors = 60 * degree * (columns + static_cast<double>(phase.path.size()));
    numbers += (meshes[p].intervals() + 2 * kLanes) * (1.5 * stage * stage + vectors);
  }
  return static_cast<int64_t>(std::min(sizeof(double) * numbers, 1e18));
}

bool VerifyAndReport(const Task& task, Outcome& outcome) {
  UnwrapAngles(task.functions, outcome.trajectory);
  outcome.verification = task.verifier.Verify(outcome.trajectory, task.settings.tolerance);
  if (!outcome.verification) return false;
  const Verification& figures = *outcome.verification;
  return task.monitor.Report(
      {.stage = Iteration::Stage::kVerifying,
       .objective = outcome.trajectory.objective,
       .infeasibility = std::max(figures.dynamics_error, figures.constraint_error),
       .optimality_error = figures.objective_error,
       .intervals = outcome.trajectory.Intervals()},
      [&] { return outcome.trajectory; });
}

Outcome Refine(const Task& task, Outcome outcome, MeshSolver solve) {
  if (!outcome.verification) VerifyAndReport(task, outcome);
  if (outcome.verification && !task.settings.refine) return outcome;
  History history(task);
  double accuracy = FinalAccuracy(task.settings);
  for (int round = 0; outcome.verification; ++round) {
    const Verification& figures = *outcome.verification;
    if (history.IsFinal(outcome)) return outcome;
    std::vector<Mesh> meshes = RefinedMeshes(task.functions, outcome.trajectory, figures, round);
    std::optional<Trajectory> start;
    if (history.MayGoOn(figures, meshes, round))
      start = Resample(task.model, outcome.trajectory, std::move(meshes));
    if (round > 0 && figures.convergence_error > figures.tolerance / 2) accuracy /= 10;
    history.Keep(std::move(outcome));
    if (!start) return history.Best();

    outcome = SolveNext(task, *start, accuracy, solve);
    // If the problem now proves infeasible or unbounded, the coarser solution lived on its errors.
    const bool refuted =
        outcome.ending == Ending::kInfeasible || outcome.ending == Ending::kUnbounded;
    if (refuted && !history.passed()) return outcome;
    if (outcome.ending != Ending::kConverged)
      return history.Best("on the next mesh, " + outcome.reason);
    if (!outcome.verification) VerifyAndReport(task, outcome);
  }
  history.Keep(std::move(outcome));
  return history.Best();
}

Outcome SolveFirst(const Task& task, const Trajectory& start, MeshSolver solve) {
  const double final_accuracy = FinalAccuracy(task.settings);
  const bool rough = task.settings.refine && !start.has_multipliers;
  const double accuracy = rough ? std::max(final_accuracy, 3e-6) : final_accuracy;
  Outcome outcome = SolveNext(task, start, accuracy, solve);
  // A named method from a random guess is a test of that very start.
  if (task.settings.random_guess && task.settings.method != "auto") return outcome;
  for (int i = 0; i <= static_cast<int>(Suspect::kUnsimulated); ++i) {
    if (outcome.ending == Ending::kConverged || outcome.ending == Ending::kStopped) break;
    std::optional<Trajectory> other = OtherStart(task, start, static_cast<Suspect>(i));
    if (other) other = UsableStart(task, *other);
    if (!other) continue;
    Outcome next = solve(*other, accuracy);
    const bool settled = next.ending == Ending::kConverged || next.ending == Ending::kStopped;
    if (settled || outcome.ending == Ending::kFailed) outcome = std::move(next);
  }
  return outcome;
}

Outcome SolveAndRefine(const Task& task, const Trajectory& start, MeshSolver solve) {
  Outcome outcome = SolveFirst(task, start, solve);
  return outcome.ending == Ending::kConverged ? Refine(task, std::move(outcome), solve) : outcome;
}

}  // namespace bolza
