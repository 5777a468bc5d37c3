#include "core/methods/precision.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/analysis/path_search.h"
#include "core/methods/refinement.h"
#include "core/methods/start.h"
#include "core/model/galerkin.h"
#include "core/transcription/completion.h"
#include "core/transcription/guess.h"
#include "core/transcription/sampling.h"

namespace bolza {
namespace {

constexpr double kFirstBand = 1e-2;
constexpr int kMostSteps = 1 << 15;
constexpr int kMostElements = 256;
// Refinement ends after so many rounds in a row that hardly lower the error or the objective.
constexpr int kMostIdleRounds = 4;
constexpr int kMostRounds = 25;
constexpr int kMostInfeasibleRounds = 4;
// With more error than this in its necessary conditions, a point has not even converged on its
// mesh.
constexpr double kFarFromConverged = 0.1;

Mesh FirstMesh(const Task& task, const Trajectory& start, int steps) {
  const Mesh& given = start.phases[0].mesh;
  const bool warm = start.has_multipliers && given.intervals() >= steps;
  if (task.settings.intervals || warm) return {Scheme::kGauss, 1, given.nodes};
  return FittedMesh(task.model.phases[0], Scheme::kGauss, 1,
                    task.settings.refine ? steps : std::max(steps, 256));
}

Mesh Halved(const Mesh& mesh) { return mesh.Split(std::vector<int>(mesh.intervals(), 2)); }

Model Completed(Model model, Scheme scheme) {
  CompleteConstraints(model, scheme);
  return WithoutShifts(model);
}

// Whether a free initial value or a tested equality has a row for each of a field's coordinates.
bool DependsOnBasis(const Galerkin& galerkin, const Model& model) {
  for (const FieldForm& field : galerkin.forms->fields) {
    if (!field.initial[0] || !field.initial[field.order - 1]) return true;
  }
  const auto tested = [&](const Constraint& row) {
    return row.bounds.IsEquality() && galerkin.origins.contains(row.name);
  };
  return std::any_of(model.junctions.begin(), model.junctions.end(), [&](const Junction& j) {
    return std::any_of(j.constraints.begin(), j.constraints.end(), tested);
  });
}

}  // namespace

std::optional<std::string> ShootingRefusal(const Model& model) {
  if (model.phases.size() > 1) return "it has more than one phase";
  for (const Constraint& constraint : model.phases[0].path) {
    if (constraint.from != constraint.to) continue;
    return absl::StrFormat("'%s' belongs to a single instant of the path", constraint.name);
  }
  return std::nullopt;
}

// The fields on their finite elements.
struct Precision::Nodal {
  explicit Nodal(Model of) : model(std::move(of)), form(model) {}

  Model model;
  ShootingForm form;
};

Precision::Precision(const Task& task, const Trajectory& start, Options options)
    : task_(task),
      options_(std::move(options)),
      form_(task.model),
      last_(start),
      band_(std::max(kFirstBand, task.settings.tolerance)) {
  const Galerkin* galerkin = task.model.galerkin.get();
  if (galerkin != nullptr && options_.elements > 0 && !DependsOnBasis(*galerkin, task.model)) {
    UseElements(options_.elements);
  }
  Rebuild(FirstMesh(task, start, options_.steps));
}

Precision::~Precision() = default;

// Null if the elements cannot express the problem, as with an acceleration in a constraint.
std::unique_ptr<Precision::Nodal> Precision::OnElements(int elements) const {
  Resolution resolution = task_.model.galerkin->resolution;
  resolution.modes = 0;
  resolution.elements = elements;
  absl::StatusOr<Model> model = Discretize(task_.model.galerkin->forms, resolution);
  if (!model.ok()) return nullptr;
  return std::make_unique<Nodal>(Completed(*std::move(model), task_.settings.scheme));
}

void Precision::UseElements(int elements) {
  std::unique_ptr<Nodal> nodal = OnElements(elements);
  if (!nodal) return;
  problem_.reset();
  nodal_ = std::move(nodal);
  elements_ = elements;
}

void Precision::Rebuild(Mesh mesh) {
  scaling_ = ScalingOf(task_.functions, last_);
  const Shooting::Options options{band_, options_.path_and_box};
  if (nodal_) {
    modal_.emplace(form_, mesh, options, task_.model, scaling_);
    problem_.emplace(nodal_->form, mesh, options, task_.model, scaling_);
    if (modal_->functions() == problem_->functions() && modal_->size() == problem_->size()) return;
    problem_.reset();
    nodal_.reset();
  }
  problem_.emplace(form_, std::move(mesh), options, task_.model, scaling_);
}

// The first rounds are short, since the variables' sizes are measured anew after each.
int Precision::Patience(bool feasible) const {
  const int most = std::clamp(1'000'000 / problem_->mesh().intervals(), 200, 10'000);
  return feasible ? std::min(most, 100 << std::min(rounds_, 10)) : most;
}

Trajectory Precision::TrajectoryAt(const std::vector<double>& z,
                                   std::span<const double> multipliers, Shot& shot) {
  shot.z = z;
  if (modal().Simulate(shot)) return modal().TrajectoryOf(shot, multipliers);
  Trajectory known = last_;
  known.has_multipliers = false;
  return known;
}

bool Precision::Report(Iteration iteration, const std::vector<double>& z) {
  iteration.intervals = problem_->mesh().intervals();
  return task_.monitor.Report(iteration, [&] {
    Shot shot;
    return TrajectoryAt(z, {}, shot);
  });
}

// A limit takes the force on a variable if that explains it better than a lack of convergence does.
void Precision::KeepActiveMultipliers(Trajectory& trajectory) const {
  const PhaseProbes& probes = task_.verifier.probes().phases[0];
  const Matrix values = SampleAtPoints(task_.model, probes.at_points, trajectory, 0);
  PhaseTrajectory& path = trajectory.phases[0];
  for (int k = 0; k < path.mesh.points(); ++k) {
    const std::span<double> out = path.bound_multipliers.Row(k).subspan(form_.states);
    const std::vector<double> forces(out.begin(), out.end());
    std::fill(out.begin(), out.end(), 0);
    for (const ControlFrame::Coordinate& y : options_.frame.coordinates) {
      double force = 0, value = 0, curvature = 0;
      for (int c = 0; c < form_.controls; ++c) {
        force += y.column[c] * forces[c];
        value += y.row[c] * path.variables(k, form_.states + c);
        curvature += y.column[c] * y.column[c] * values(k, probes.first_curvature + c);
      }
      const ControlFrame::Side& side = force > 0 ? y.upper : y.lower;
      const double size = scaling_.phases[0].columns[form_.states + y.control];
      if (!(std::abs(force * (side.limit - value)) < GainWithin(force, curvature, size))) continue;
      (side.constraint ? path.path_multipliers(k, *side.constraint) : out[y.control]) =
          force / side.factor;
    }
  }
  for (int s = 0; s < form_.statics; ++s) {
    double& force = trajectory.static_multipliers[s];
    const Bounds& bounds = task_.model.statics[s].bounds;
    const double room = (force > 0 ? bounds.upper : bounds.lower).value - trajectory.statics[s];
    const double size = scaling_.statics[s];
    if (!(std::abs(room) * scaling_.objective < std::abs(force) * size * size)) force = 0;
  }
}

// How far two discretisations disagree on the Lagrangian, and on the constraints that are in play.
double Precision::Gap(const Shot& one, const Shot& other,
                      std::span<const double> multipliers) const {
  double lagrangian = 0, constraint = 0;
  for (size_t j = 0; j < multipliers.size(); ++j) {
    const double gap = std::abs(other.values[j] - one.values[j]);
    lagrangian += multipliers[j] * gap;
    if (j > 0 && multipliers[j] > 0) constraint = std::max(constraint, gap);
  }
  return std::max(lagrangian / Reference(one.values[0]), constraint);
}

// The elements and the modes can agree by chance. So twice the elements must agree with the modes
// too, up to their own error, which at second order is a third of what the doubling changed.
double Precision::SpaceError(const Shot& nodal, const Shot& modal,
                             std::span<const double> multipliers) const {
  const double gap = Gap(nodal, modal, multipliers);
  const std::unique_ptr<Nodal> doubled =
      gap <= task_.settings.tolerance ? OnElements(2 * elements_) : nullptr;
  if (!doubled) return gap;
  Shooting problem(doubled->form, problem_->mesh(), {band_, options_.path_and_box}, task_.model,
                   scaling_);
  Shot finer{.z = nodal.z};
  if (problem.functions() != problem_->functions() || problem.size() != problem_->size())
    return gap;
  if (!problem.Simulate(finer)) return 1;
  return std::max(gap, Gap(finer, modal, multipliers) + Gap(finer, nodal, multipliers) / 3);
}

Outcome Precision::Best(std::string reason) {
  best_->reason = std::move(reason);
  const bool stopped = task_.monitor.stop() != Monitor::Stop::kNone;
  if (stopped && !best_->verification->passed()) best_->ending = Ending::kStopped;
  const Verification& figures = *best_->verification;
  if (!stopped && figures.convergence_error > std::max(kFarFromConverged, figures.tolerance)) {
    return {Ending::kFailed, std::move(best_->trajectory),
            "the iterations stalled while " + figures.worst, std::move(best_->quantities)};
  }
  return *std::move(best_);
}

Outcome Precision::GiveUp(Ending ending, const std::vector<double>& z, std::string reason) {
  if (best_ && ending == Ending::kFailed) return Best("at the next precision, " + reason);
  Shot shot;
  return {ending, TrajectoryAt(z, {}, shot), std::move(reason), {{"band", band()}}};
}

bool Precision::MayHalveSteps() const {
  constexpr int64_t kBytesPerStateAndStep = 400;
  const int64_t steps = 2 * int64_t{problem_->mesh().intervals()};
  const int states = form_.states + (nodal_ ? nodal_->form.states : 0);
  return task_.settings.refine && steps <= kMostSteps &&
         steps * (states + form_.controls) * kBytesPerStateAndStep <= task_.settings.memory_limit;
}

// If more elements bring the two no closer, the modes are at fault. The method then steps on those,
// and leaves it to the next resolution in space to tell their error.
void Precision::RefineSpace(double error) {
  const bool closer = error < std::exchange(space_error_, error) / 2;
  if (closer && 2 * elements_ <= kMostElements) return UseElements(2 * elements_);
  if (error <= task_.settings.tolerance) return;
  problem_.reset();
  nodal_.reset();
}

// Each of time, space and the bands is refined if its own error matters.
void Precision::Advance(const Verification& figures, double band_gain) {
  const double tolerance = figures.tolerance;
  const bool violated = figures.constraint_error > tolerance;
  const bool coarse = figures.dynamics_error > 0.8 * tolerance ||
                      figures.objective_error - 2 * figures.convergence_error > tolerance / 2 ||
                      (violated && band() < figures.constraint_error / 8);
  Mesh mesh = coarse && MayHalveSteps() ? Halved(problem_->mesh()) : problem_->mesh();
  if (band_gain > tolerance / 4 || (violated && band_ > tolerance / 100)) {
    band_ /= band_ > 2 * tolerance ? 4 : 2;
  }
  if (task_.settings.refine && figures.space_error > tolerance / 4)
    RefineSpace(*figures.space_error);
  Rebuild(std::move(mesh));
}

std::optional<Outcome> Precision::Refine(const Shot& shot, const std::vector<double>& multipliers) {
  Shot modal_shot;
  Outcome outcome{Ending::kConverged, TrajectoryAt(shot.z, multipliers, modal_shot)};
  if (!outcome.trajectory.has_multipliers) {
    return GiveUp(Ending::kFailed, shot.z, "the costates are not finite");
  }
  KeepActiveMultipliers(outcome.trajectory);
  outcome.quantities = {{"band", band()}};
  if (nodal_) outcome.quantities.push_back({"elements", static_cast<double>(elements_)});
  const bool may_go_on = VerifyAndReport(task_, outcome);
  if (!outcome.verification) return best_ ? Best("") : GiveUp(Ending::kStopped, shot.z, "");
  if (nodal_) outcome.verification->space_error = SpaceError(shot, modal_shot, multipliers);
  const Verification figures = *outcome.verification;
  const double best_error = best_ ? best_->verification->Error() : INFINITY;
  const double gain = (last_.objective - shot.values[0]) / Reference(shot.values[0]);
  const bool advances = figures.Error() < best_error / 1.5 || gain > figures.tolerance;
  idle_rounds_ = ++rounds_ < kMostRounds && advances ? 0 : idle_rounds_ + 1;
  infeasible_rounds_ = 0;
  last_ = outcome.trajectory;
  // A mesh that is kept has an error of its own, which hides the method's progress.
  if (figures.Error() < 1.5 * best_error) best_ = std::move(outcome);
  if (!may_go_on || (figures.passed() && task_.settings.refine)) return Best("");
  if (idle_rounds_ >= kMostIdleRounds) return Best("more precision no longer lowers the error");
  Advance(figures, problem_->GainFromBands(multipliers) / Reference(shot.values[0]));
  return std::nullopt;
}

std::optional<Outcome> Precision::RefineInfeasible(const Shot& shot, std::vector<double> weights) {
  Shot modal_shot;
  weights[0] = 0;
  Trajectory trajectory = TrajectoryAt(shot.z, weights, modal_shot);
  if (++infeasible_rounds_ >= kMostInfeasibleRounds) {
    if (best_) return Best("no feasible point was found at the next precision");
    KeepActiveMultipliers(trajectory);
    return Outcome{Ending::kInfeasible, std::move(trajectory), "", {{"band", band()}}};
  }
  last_ = std::move(trajectory);
  last_.has_multipliers = false;
  // The violation can be stationary where a free time is too short, or at a point of symmetry.
  if (!best_ && infeasible_rounds_ == 1) Perturb(task_.functions, scaling_, 1, 0.2, last_);
  if (!best_ && infeasible_rounds_ == 2)
    last_ = WithLongerTimes(task_.functions, last_, 10).value_or(last_);
  Mesh mesh = MayHalveSteps() ? Halved(problem_->mesh()) : problem_->mesh();
  if (nodal_ && task_.settings.refine && !best_ && 2 * elements_ <= kMostElements) {
    UseElements(2 * elements_);
  }
  Rebuild(std::move(mesh));
  return std::nullopt;
}

}  // namespace bolza
