#include "core/space_refinement.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <utility>

#include "absl/strings/str_format.h"
#include "core/analysis/space_search.h"
#include "core/methods/refinement.h"
#include "core/transcription/completion.h"
#include "core/transcription/field_values.h"

namespace bolza {
namespace {

constexpr int kMostRounds = 12;
constexpr size_t kMostNewPlaces = 16;
// Stands for an error that no second resolution has measured.
constexpr double kUnknown = 1;

bool HasConverged(const Attempt& attempt) { return attempt.outcome.ending == Ending::kConverged; }

// The error in space, by what the doublings so far have changed.
class Doublings {
 public:
  double error() const { return error_; }
  void set_error(double error) { error_ = error; }

  // The last change bounds the error of any method of at least first order. If it is under a
  // quarter of the one before, in the same direction, the order is at least two, and a third of it
  // does.
  void Add(const Attempt& coarser, const Attempt& finer) {
    const Trajectory& trajectory = finer.outcome.trajectory;
    const double reference =
        ObjectiveReference(trajectory.objective, ScalingOf(finer.functions, trajectory));
    const double before =
        std::exchange(step_, trajectory.objective - coarser.outcome.trajectory.objective);
    const double share = before * step_ > 4 * step_ * step_ ? 1.0 / 3 : 1;
    // The new modes may all be idle, as by a symmetry, while higher ones are not. So a great gain
    // is believed only if little of the field is left to those.
    const double doubt = std::min(error_ / kMostGain, LumpedShare(finer.model, trajectory));
    error_ = std::max({share * std::abs(step_) / reference, doubt,
                       UnresolvedShare(finer.model, trajectory, coarser.model)});
  }

 private:
  static constexpr double kMostGain = 64;

  double error_ = kUnknown;
  double step_ = 0;  // Of the objective.
};

void Record(double change, const SpaceViolation& violation, Attempt& attempt) {
  Verification& figures = *attempt.outcome.verification;
  figures.space_error = std::max(change, violation.error);
  if (figures.passed() || figures.Error() > *figures.space_error) return;
  const int modes = attempt.model.galerkin->resolution.modes;
  if (violation.error > change) {
    figures.worst = absl::StrFormat("'%s' is violated by %.1e of its size between its places",
                                    violation.constraint, violation.error);
  } else if (change == kUnknown) {
    figures.worst = absl::StrFormat("no second resolution confirms the fields' %d modes", modes);
  } else {
    figures.worst =
        absl::StrFormat("the fields' %d modes leave an error of about %.1e", modes, change);
  }
}

// The attempt at another resolution, from the last solution if there is one; or why there is none.
absl::StatusOr<std::unique_ptr<Attempt>> Prepare(const Attempt& last,
                                                 const Resolution& resolution) {
  const Settings& settings = last.task.settings;
  absl::StatusOr<Model> model = Discretize(last.model.galerkin->forms, resolution);
  if (!model.ok()) return model.status();
  const Trajectory& start = HasConverged(last) ? last.outcome.trajectory : last.guess;
  if (EstimatedBytes(*model, start.Meshes()) > settings.memory_limit) {
    return absl::ResourceExhaustedError("more modes would pass the memory limit");
  }
  CompleteConstraints(*model, settings.scheme);
  Model plain = WithoutShifts(*model);
  auto next =
      std::make_unique<Attempt>(*std::move(model), std::move(plain), settings, last.task.monitor);
  next->guess = Transfer(last.model, start, next->functions);
  return next;
}

// Too few modes can make a problem infeasible, so a first attempt that fails gets a second.
std::unique_ptr<Attempt> SecondChance(std::unique_ptr<Attempt> first,
                                      absl::FunctionRef<void(Attempt&)> run) {
  const Ending ending = first->outcome.ending;
  if (ending != Ending::kInfeasible && ending != Ending::kFailed) return first;
  auto second = Prepare(*first, *Doubled(first->model.galerkin->resolution));
  if (!second.ok()) return first;
  run(**second);
  return *std::move(second);
}

}  // namespace

std::unique_ptr<Attempt> RefineSpace(std::unique_ptr<Attempt> attempt,
                                     absl::FunctionRef<void(Attempt&)> run) {
  attempt = SecondChance(std::move(attempt), run);
  const Settings& settings = attempt->task.settings;
  Monitor& monitor = attempt->task.monitor;
  Doublings doublings;
  for (int round = 0; attempt->outcome.verification; ++round) {
    Outcome& outcome = attempt->outcome;
    // A method that steps on the elements themselves has compared them with the modes.
    if (const auto known = std::exchange(outcome.verification->space_error, {}))
      doublings.set_error(*known);
    const double change = doublings.error();
    // Nothing is gained by resolving space better than time.
    const double wanted = std::max(settings.tolerance, outcome.verification->Error());
    const SpaceViolation violation = SearchSpace(attempt->model, outcome.trajectory, wanted);
    Record(change, violation, *attempt);
    if (std::max(change, violation.error) <= wanted || !HasConverged(*attempt)) break;
    if (!settings.refine && change != kUnknown) break;

    const bool doubles = change > wanted;
    std::optional<Resolution> resolution = attempt->model.galerkin->resolution;
    if (doubles) resolution = Doubled(*resolution);
    if (!resolution || round == kMostRounds) {
      outcome.reason = "the fields have reached their finest resolution";
      break;
    }
    for (size_t i = 0; i < std::min(violation.peaks.size(), kMostNewPlaces); ++i) {
      resolution->extra_places.push_back(violation.peaks[i]);
    }
    auto next = monitor.stop() == Monitor::Stop::kNone ? Prepare(*attempt, *resolution)
                                                       : absl::CancelledError();
    if (next.ok()) run(**next);
    if (!next.ok() || !HasConverged(**next)) {
      outcome.reason = next.ok() ? "no solution was found at the next resolution in space"
                                 : std::string(next.status().message());
      if (monitor.stop() != Monitor::Stop::kNone) outcome.ending = Ending::kStopped;
      break;
    }
    if (doubles) doublings.Add(*attempt, **next);
    attempt = *std::move(next);
  }
  return attempt;
}

}  // namespace bolza
