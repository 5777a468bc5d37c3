#include "core/methods/sqp/stage_two.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "core/linalg/dense_lu.h"
#include "core/linalg/vector.h"
#include "core/methods/sqp/direct_form.h"
#include "core/methods/sqp/program.h"
#include "core/methods/sqp/subproblem.h"

namespace bolza::sqp {
namespace {

// epsilon_2. The step is still taken, and leaves an error of about its square.
constexpr double kShortDirection = 1e-6;
constexpr double kCloseDirection = 1e-2, kCloseToPrecedent = 0.1;
// A start that needs a longer direction, or more of them, is too far off for full steps.
constexpr double kLongDirection = 10;
constexpr int kMostIterations = 15;
// A structure whose subproblems keep lacking a minimum leads to a saddle point.
constexpr double kMostConvexification = 1;
constexpr int kMostConvexified = 3;
// One step may take this share off a piece. After so many such steps in a row it counts as gone.
constexpr double kMostShrinking = 0.75;
constexpr int kMostShrinkingSteps = 3;
// A contact point counts as gone after so many shifts in a row with this share of the largest
// multiplier.
constexpr int kMostIdleSteps = 3;
constexpr double kIdleMultiplier = 1e-7;
constexpr double kProbe = 1e-7;  // A shift in tau, for the defects' derivatives.

class StageTwo {
 public:
  StageTwo(const ArcModel& model, Program& program)
      : model_(model), program_(program), nlp_(program.nlp()), subproblem_(program) {}

  StageTwoResult Solve(const Trajectory& start, Origin origin);

 private:
  bool Linearize();
  bool EstimateMultipliers();
  bool ShiftJunctions(Direction& direction);
  double LongestStep(const Direction& direction);
  std::optional<int> IdleContact() const;
  bool Report(double step, const Direction& direction);
  int RowOf(const Pin& pin) const { return nlp_.layout().junctions[pin.piece].first_row + pin.row; }
  std::vector<double> StaticsOf(const Vector& values) const;

  const ArcModel& model_;
  Program& program_;
  Nlp& nlp_;
  Subproblem subproblem_;
  Iterate at_;
  Errors errors_;
  int shrinking_piece_ = -1;
  int shrinking_steps_ = 0;
};

StageTwoResult StageTwo::Solve(const Trajectory& start, Origin origin) {
  const double close = origin == Origin::kGrid ? kCloseDirection : kCloseToPrecedent;
  at_ = program_.Load(start);
  if (!Linearize()) return {};
  subproblem_.GuessWorkingSet(at_);
  if (!start.has_multipliers && !EstimateMultipliers()) return {};
  Direction direction;
  for (int iteration = 0, convexified = 0, idle_steps = 0; iteration < kMostIterations;
       ++iteration) {
    const Direction* newton = subproblem_.Newton(at_, 0, kMostConvexification);  // Step (ix).
    if (newton == nullptr) break;
    direction = *newton;
    convexified += direction.convexification > 0;
    if (convexified > kMostConvexified) break;
    // The junctions' conditions mean little until the pieces are all but solved.
    const bool shifting = program_.Norm(direction.change) <= close;
    if (shifting && !ShiftJunctions(direction)) break;  // Step (vii).
    const double step = LongestStep(direction), norm = program_.Norm(direction.change);
    if (shrinking_steps_ >= kMostShrinkingSteps) {
      return {.trajectory = program_.Store(at_), .vanishing_piece = shrinking_piece_};
    }
    if (!(step * norm < kLongDirection)) break;

    AddScaled(program_.Variables(at_.values), at_.values, step, direction.change);  // Step (xi).
    Scale(at_.multipliers, 1 - step, at_.multipliers);
    AddScaled(at_.multipliers, at_.multipliers, step, direction.multipliers);
    program_.ClearWrongSigns(at_.multipliers);
    if (!Linearize() || !Report(step, direction)) break;  // Step (viii).
    const std::optional<int> idle = shifting ? IdleContact() : std::nullopt;
    idle_steps = idle ? idle_steps + 1 : 0;
    if (idle && (idle_steps >= kMostIdleSteps || norm <= kShortDirection)) {
      return {.trajectory = program_.Store(at_), .idle_contact = idle};
    }
    if (norm <= kShortDirection) {  // Step (x).
      return {.converged = true, .trajectory = program_.Store(at_), .kkt_error = errors_.kkt};
    }
  }
  return {};
}

// A pin holds its cut wherever that is now.
bool StageTwo::Linearize() {
  if (!program_.Evaluate(at_)) return false;
  for (const Pin& pin : model_.pins()) Numbers(program_.Rows(at_.values))[RowOf(pin)] = 0;
  return program_.Differentiate(at_);
}

// Step (i), as if the equalities held: on a short piece, even a small misfit would swamp the
// result.
bool StageTwo::EstimateMultipliers() {
  Iterate fitting = at_;
  Fill(program_.Rows(fitting.values), 0);
  for (const Inequality& limit : program_.penalized()) {
    Numbers(fitting.values)[limit.index] = Numbers(at_.values)[limit.index];
  }
  const Direction* direction = subproblem_.FirstOrder(fitting);
  if (direction == nullptr) return false;
  at_.multipliers = direction->multipliers;
  return program_.Differentiate(at_);
}

// Section 5.3.1 shifts each point by itself. Here one Newton step shifts them all, since the
// subproblem's factors tell how its solution follows each of them.
bool StageTwo::ShiftJunctions(Direction& direction) {
  const int count = static_cast<int>(model_.pins().size());
  if (count == 0) return true;
  Vector reached = at_.values, probed = reached;
  AddScaled(reached, reached, 1, direction.change);
  std::vector<double> shifts = model_.JunctionDefects(nlp_.Store(reached));
  std::vector<Direction> responses(count);
  std::vector<double> slopes(static_cast<size_t>(count) * count);
  for (int k = 0; k < count; ++k) {
    responses[k] = subproblem_.Response(RowOf(model_.pins()[k]));
    AddScaled(probed, reached, kProbe, responses[k].change);
    const std::vector<double> defects = model_.JunctionDefects(nlp_.Store(probed));
    for (int i = 0; i < count; ++i) slopes[i * count + k] = (shifts[i] - defects[i]) / kProbe;
  }
  const DenseLu lu(count, std::move(slopes));
  if (lu.singular()) return false;
  lu.Solve(shifts.data());
  for (int k = 0; k < count; ++k) {
    AddScaled(direction.change, direction.change, shifts[k], responses[k].change);
    AddScaled(direction.multipliers, direction.multipliers, shifts[k], responses[k].multipliers);
  }
  return true;
}

std::vector<double> StageTwo::StaticsOf(const Vector& values) const {
  std::vector<double> statics = nlp_.scaling().statics;
  for (size_t i = 0; i < statics.size(); ++i) {
    statics[i] *= Numbers(values)[nlp_.layout().first_static + i];
  }
  return statics;
}

// 1, unless that would all but close a piece.
double StageTwo::LongestStep(const Direction& direction) {
  const std::vector<double> now = StaticsOf(at_.values), change = StaticsOf(direction.change);
  std::vector<double> next = now;
  for (size_t i = 0; i < next.size(); ++i) next[i] += change[i];
  double step = 1;
  int tightest = -1;
  for (int i = 0; i < std::ssize(model_.pieces()); ++i) {
    const Piece& piece = model_.pieces()[i];
    const auto length = [&](const std::vector<double>& statics) {
      return model_.TauOf(piece.phase, piece.index + 1, statics) -
             model_.TauOf(piece.phase, piece.index, statics);
    };
    const double loss = 1 - length(next) / length(now);
    if (step * loss <= kMostShrinking) continue;
    step = kMostShrinking / loss;
    tightest = i;
  }
  shrinking_steps_ = tightest < 0 ? 0 : tightest == shrinking_piece_ ? shrinking_steps_ + 1 : 1;
  shrinking_piece_ = tightest;
  return step;
}

// The piece that begins at a contact point without a multiplier. Such a point has let go, or lies
// within an arc, where nothing places it.
std::optional<int> StageTwo::IdleContact() const {
  const ConstSpan multipliers = program_.Rows(at_.multipliers);
  const double least = kIdleMultiplier * MaxNorm(multipliers);
  for (const Pin& pin : model_.pins()) {
    const Piece& piece = model_.pieces()[pin.piece];
    const Cut& cut = model_.CutBefore(piece);
    if (cut.kind != Cut::Kind::kContact) continue;
    const int row = RowOf({pin.piece, model_.chain(piece.phase, cut.arc).entry_row});
    if (std::abs(Numbers(multipliers)[row]) <= least) return pin.piece;
  }
  return std::nullopt;
}

bool StageTwo::Report(double step, const Direction& direction) {
  errors_ = program_.ErrorsOf(at_);
  const std::vector<double> change = StaticsOf(direction.change);
  double shift = 0;
  for (size_t i = model_.task().model.statics.size(); i < change.size(); ++i) {
    shift = std::max(shift, step * std::abs(change[i]));
  }
  const Quantity quantities[] = {{"direction_norm", program_.Norm(direction.change)},
                                 {"junction_shift", shift},
                                 {"convexification", direction.convexification}};
  return model_.task().monitor.Report(
      {.stage = Iteration::Stage::kSharpening,
       .objective = at_.objective * nlp_.scaling().objective,
       .infeasibility = errors_.infeasibility,
       .optimality_error = errors_.kkt,
       .step = step,
       .intervals = nlp_.intervals(),
       .quantities = quantities},
      [&] { return DirectFormOf(model_, program_.Store(at_)).trajectory; });
}

}  // namespace

StageTwoResult SolveStageTwo(const ArcModel& model, const Functions& functions, Trajectory start,
                             Origin origin) {
  // A short piece says little of a variable's size. Without multipliers, the given scales count.
  const bool has_multipliers = std::exchange(start.has_multipliers, false);
  Nlp nlp(functions, start.Meshes(), ScalingOf(functions, start), model.task().monitor.workers());
  start.has_multipliers = has_multipliers;
  Program program(nlp);
  return StageTwo(model, program).Solve(start, origin);
}

}  // namespace bolza::sqp
