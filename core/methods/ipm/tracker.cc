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
constexpr double kStiffness = 10, kMostStiffness = 1e4;
constexpr double kMostShrinkage = 0.5;
constexpr double kShortestStep = 0.5;

}  // namespace

Tracker::Tracker(BarrierProblem& problem, NewtonSystem& newton, const Times& switches)
    : problem_(&problem),
      newton_(&newton),
      mesh_(problem.nlp(), switches),
      rhs_(problem.size()),
      direction_(problem.ZeroIterate()),
      curvatures_(problem.size()),
      gains_(problem.sides().size()) {}

void Tracker::Aim(const State& state, double mu) {
  Scale(rhs_, -1, state.dual_residual);
  SubtractBarrierGradient(problem_->sides(), state.at.w, mu, rhs_);
  residual_ = state.values.residual;
}

// Those near a point that would all but change sides, as it does at a gain of 1. Each knot costs a
// solve. So where there are many, a control with curvature may change sides, which ChangeSides does
// well.
std::vector<int> Tracker::KnotsToMove() const {
  constexpr int kFewKnots = 12;
  constexpr double kLeastGain = 0.9;
  if (mesh_.knots() == 0 || steps_ >= kMostMoves) return {};
  const double least_if_curved = mesh_.knots() > kFewKnots ? 8 : kLeastGain;
  std::vector<bool> wanted(mesh_.knots());
  for (size_t s = 0; s < gains_.size(); ++s) {
    const Side& side = problem_->sides()[s];
    for (int lane = 0; lane < kLanes; ++lane) {
      const double gain = std::abs(gains_[s][lane]);
      if (gain <= kLeastGain || (gain <= least_if_curved && curvatures_[side.index][lane] > 0))
        continue;
      const std::optional<BlockPlace> place = problem_->PlaceOf(side);
      if (!place) continue;
      const std::optional<int> knot = mesh_.NearestKnot(place->phase, place->block * kLanes + lane);
      if (knot) wanted[*knot] = true;
    }
  }
  std::vector<int> knots;
  for (int i = 0; i < mesh_.knots(); ++i) {
    if (wanted[i]) knots.push_back(i);
  }
  return knots;
}

// Minimises |gains + responses*shifts|^2 plus the strains of the mesh. Other knots stay.
std::optional<std::vector<double>> Tracker::FitShifts(const State& state,
                                                      std::span<const int> knots) {
  const int count = static_cast<int>(knots.size());
  const size_t width = gains_.size();
  responses_.resize(count * width);
  const auto response = [&](int i) { return Span(responses_).subspan(i * width, width); };
  std::vector<double> gram(knots.size() * knots.size()), goal(count);
  for (int i = 0; i < count && !problem_->nlp().workers().ShouldStop(); ++i) {
    Fill(rhs_, 0);
    Fill(residual_, 0);
    mesh_.AddForces(knots[i], 1, rhs_, residual_);
    newton_->Solve(rhs_, residual_, direction_.w, direction_.y, NewtonSystem::Effort::kPrimal);
    RelativeGains(problem_->sides(), state.at.w, direction_.w, response(i));
    goal[i] = -Dot(response(i), gains_);
    for (int j = 0; j <= i; ++j) gram[i * count + j] = Dot(response(i), response(j));
  }
  std::vector<double> shifts(mesh_.knots());
  // Switches that would pass each other are held apart by a stiffer mesh.
  for (double stiffness = kStiffness; stiffness <= kMostStiffness; stiffness *= 10) {
    std::vector<double> normal(gram.size()), fitted = goal;
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j <= i; ++j) {
        normal[j * count + i] = normal[i * count + j] =
            gram[i * count + j] + stiffness * mesh_.Stiffness(knots[j], knots[i]);
      }
    }
    DenseLu(count, std::move(normal)).Solve(fitted.data());
    for (int i = 0; i < count; ++i) shifts[knots[i]] = fitted[i];
    if (mesh_.Shrinkage(shifts) <= kMostShrinkage) return shifts;
  }
  return std::nullopt;
}

void Tracker::Advance(double mu, double step, Iterate& at) {
  const Sides sides = problem_->sides();
  StepMultipliers(sides, at.w, at.z, direction_.w, mu, 1, direction_.z);
  Iterate& next = direction_;
  AddScaled(next.w, at.w, step, direction_.w);
  AddScaled(next.y, at.y, step, direction_.y);
  AddScaled(next.z, at.z, step, direction_.z);
  ChangeSides(sides, at.w, at.z, curvatures_, mu, next.w, next.z);
  ProjectInside(sides, at.w, 1e-12, 0.1, next.w);  // To leave one limit may be to pass the other.
  std::swap(at, next);
}

double Tracker::Step(double mu, State& state) {
  if (steps_ >= kMostSteps) return 0;
  const auto solve = [&] {
    newton_->Solve(rhs_, residual_, direction_.w, direction_.y, NewtonSystem::Effort::kRough);
  };
  Aim(state, mu);
  solve();
  RelativeGains(problem_->sides(), state.at.w, direction_.w, gains_);
  problem_->nlp().matrix().ControlCurvatures(curvatures_);

  const std::vector<int> knots = KnotsToMove();
  const std::optional<std::vector<double>> shifts = FitShifts(state, knots);
  if (!shifts) return 0;
  if (!knots.empty()) {
    Aim(state, mu);
    for (const int i : knots) mesh_.AddForces(i, (*shifts)[i], rhs_, residual_);
    solve();
  }
  const double step = TrustedStep(*problem_, state, direction_.w);
  if (!(step >= kShortestStep && std::isfinite(MaxNorm(direction_.w)))) return 0;

  ++steps_;
  if (!knots.empty()) mesh_.Move(*shifts, step);
  Advance(mu, step, state.at);
  if (Linearize(*problem_, state)) return step;
  if (!knots.empty()) mesh_.Move(*shifts, -step);
  return 0;
}

}  // namespace bolza
