// Follows a solution through a small change of its problem, by whole Newton steps at its own slight
// barrier.
//
// On a fixed mesh, a switch that moves makes points change sides: Newton's method has no model of
// that, and the fine intervals are left behind. But the same trajectory can be written on a mesh
// that has moved in any way. So each step also shifts the nodes, by what leaves every point's
// distance to its limits most nearly as it was, in proportion. Then no point changes sides.
//
// This is the phase condition of W.-J. Beyn and V. Thuemmler, "Freezing solutions of equivariant
// evolution equations", SIAM J. Applied Dynamical Systems 3 (2004), in the barrier's own norm.
#pragma once

#include <vector>

#include "core/methods/ipm/moving_mesh.h"
#include "core/methods/ipm/newton_system.h"

namespace bolza {

class Tracker {
 public:
  // The first two must outlive this. With no `switches`, the mesh stays.
  Tracker(BarrierProblem& problem, NewtonSystem& newton, const Times& switches);

  // Evaluates all of `state` at its iterate. False if a number is not finite.
  bool Prepare(State& state) { return mesh_.Prepare(*problem_, state); }

  // Takes the Newton step of the factored system, and returns its length. Returns 0 if the solution
  // has moved too far to be followed.
  double Step(double mu, State& state);

 private:
  void Aim(const State& state, double mu);
  std::vector<int> KnotsToMove() const;
  std::optional<std::vector<double>> FitShifts(const State& state, std::span<const int> knots);
  void Advance(double mu, double step, Iterate& at);

  BarrierProblem* problem_;
  NewtonSystem* newton_;
  MovingMesh mesh_;
  Vector rhs_, residual_;  // The two sides of the Newton equations.
  Iterate direction_;
  Vector curvatures_;
  // The relative change of each distance: by the step on a fixed mesh, and by each knot's shift.
  Vector gains_, responses_;
  int steps_ = 0;
};

}  // namespace bolza
