#include "core/methods/ipm/tracker.h"

#include <algorithm>
#include <utility>

#include "core/linalg/dense_lu.h"
#include "core/linalg/vector.h"

namespace bolza {
namespace {

constexpr int kMostSteps = 8;
constexpr int kMostMoves = 3;
// The strain of a stretch of the mesh weighs as much as that of so many distances.
constexpr double kStiffness = 10;
constexpr double kMostShrinkage = 0.5;
constexpr double kShortestStep = 0.5;

}  // namespace

Tracker::Tracker(BarrierProblem& problem, NewtonSystem& newton, LineSearch& line_search,
                 const Times& switches)
    : problem_(&problem),
      newton_(&newton),
      line_search_(&line_search),
      mesh_(problem.nlp(), switches),
      rhs_(problem.size()),
      direction_{Vector(problem.size()), Vector(problem.nlp().layout().row_packs),
                 Vector(problem.sides().size())},
      gains_(problem.sides().size()) {}

void Tracker::Aim(const State& state, double mu) {
  Scale(rhs_, -1, state.dual_residual);
  SubtractBarrierGradient(problem_->sides(), state.at.w, mu, rhs_);
  residual_ = state.values.residual;
}

// Each knot costs a solve. Where there are many, a few points had better change sides.
bool Tracker::ShouldMove() const {
  return mesh_.knots() > 0 && moves_ == steps_ && moves_ < kMostMoves &&
         MaxNorm(gains_) > std::max(1.5, 0.25 * mesh_.knots());
}

// Minimises |gains + responses*shifts|^2 plus the strains of the mesh.
std::vector<double> Tracker::FitShifts(const State& state) {
  const int count = mesh_.knots();
  const size_t width = gains_.size();
  responses_.resize(count * width);
  const auto response = [&](int i) { return Span(responses_).subspan(i * width, width); };
  std::vector<double> normal = mesh_.Stiffness(), shifts(count);
  for (double& entry : normal) entry *= kStiffness;
  for (int i = 0; i < count && !problem_->nlp().workers().ShouldStop(); ++i) {
    Fill(rhs_, 0);
    Fill(residual_, 0);
    mesh_.AddForces(i, 1, rhs_, residual_);
    newton_->Solve(rhs_, residual_, direction_.w, direction_.y, NewtonSystem::Effort::kPrimal);
    RelativeGains(problem_->sides(), state.at.w, direction_.w, response(i));
    shifts[i] = -Dot(response(i), gains_);
    for (int j = 0; j <= i; ++j)
      normal[j * count + i] = normal[i * count + j] += Dot(response(i), response(j));
  }
  DenseLu(count, std::move(normal)).Solve(shifts.data());
  return shifts;
}

void Tracker::Advance(double mu, double step, Iterate& at) {
  const Sides sides = problem_->sides();
  StepMultipliers(sides, at.w, at.z, direction_.w, mu, 1, direction_.z);
  Iterate& next = direction_;
  AddScaled(next.w, at.w, step, direction_.w);
  AddScaled(next.y, at.y, step, direction_.y);
  AddScaled(next.z, at.z, step, direction_.z);
  const Span curvatures = rhs_;
  problem_->nlp().matrix().ControlCurvatures(curvatures);
  ChangeSides(sides, at.w, at.z, curvatures, mu, next.w, next.z);
  ProjectInside(sides, at.w, 1e-12, 0.1, next.w);  // To leave one limit may be to pass the other.
  std::swap(at, next);
}

double Tracker::Step(double mu, State& state) {
  if (steps_ >= kMostSteps) return 0;
  const Sides sides = problem_->sides();
  Iterate& at = state.at;
  Aim(state, mu);
  newton_->Solve(rhs_, residual_, direction_.w, direction_.y, NewtonSystem::Effort::kRough);
  RelativeGains(sides, at.w, direction_.w, gains_);
  std::vector<double> shifts(mesh_.knots());
  const bool moving = ShouldMove();
  if (moving) {
    shifts = FitShifts(state);
    Aim(state, mu);
    for (int i = 0; i < mesh_.knots(); ++i) mesh_.AddForces(i, shifts[i], rhs_, residual_);
    newton_->Solve(rhs_, residual_, direction_.w, direction_.y, NewtonSystem::Effort::kRough);
  }
  const double step = std::min(TrustedStep(*problem_, state, direction_.w),
                               kMostShrinkage / std::max(kMostShrinkage, mesh_.Shrinkage(shifts)));
  if (!(step >= kShortestStep && std::isfinite(MaxNorm(direction_.w)))) return 0;

  ++steps_;
  moves_ += moving;
  if (moving) mesh_.Move(shifts, step);
  Advance(mu, step, at);
  if (line_search_->Prepare(state)) return step;
  if (moving) mesh_.Move(shifts, -step);
  return 0;
}

}  // namespace bolza
