// A primal-dual interior-point method with a filter line search.
//
// A. Waechter and L. T. Biegler, "On the implementation of an interior-point filter line-search
// algorithm for large-scale nonlinear programming", Mathematical Programming 106 (2006), Algorithm
// A. Its norms are integrals over time, so that it behaves alike on every mesh.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "core/methods/ipm/barrier_problem.h"
#include "core/methods/ipm/filter.h"
#include "core/methods/ipm/line_search.h"
#include "core/methods/ipm/newton_system.h"
#include "core/methods/ipm/tracker.h"
#include "core/methods/method.h"

namespace bolza {

class InteriorPoint {
 public:
  struct Options {
    double tolerance = 1e-8;      // On the scaled KKT error.
    double gap_tolerance = 1e-8;  // On the duality gap, relative to the objective.
    // The gap that will do where a smaller barrier leaves the problem nonconvex. On a singular arc,
    // to go on would only exploit the quadrature, and take hundreds of steps.
    double nonconvex_gap_tolerance = 0;
    // The multiple of the mass matrix that the first step adds to the Hessian, to stay near the
    // start.
    double damping = 0;
    double allowed_infeasibility = 3;  // However feasible the start is.
    int max_iterations = 500;
    bool may_restore = true;  // If not, it fails where it would turn to the restoration.
    // If set, the start is a solution of a nearby problem, with these switches. Then all steps are
    // the Tracker's, and it fails where that does.
    std::optional<Times> tracked_switches;
    bool impatient = false;  // Whether it also fails if two such steps have not lowered the error.
    Iteration::Stage stage = Iteration::Stage::kOptimizing;
    std::vector<Quantity> quantities;  // Reported beside the method's own.
    // If set, it is asked after each step whether to end, as converged, at once.
    std::function<bool(const Iterate&)> is_enough;
  };

  // The problem and the monitor must outlive this.
  InteriorPoint(BarrierProblem& problem, Monitor& monitor);

  // May be called again, for example after a change of the elasticity.
  Ending Solve(Iterate start, double mu, const Options& options);

  // Where Solve ended. After kStopped or kFailed, x is that of the best point so far.
  const State& state() const { return state_; }
  State TakeState() && { return std::move(state_); }
  Trajectory CurrentTrajectory() const { return TrajectoryOf(*problem_, state_); }
  // After kConverged: whether the Lagrangian still curves downwards along the constraints.
  bool IsAtSaddle();
  double mu() const { return mu_; }
  double kkt_error() const { return errors_.kkt; }
  // Why Solve failed, as a clause.
  const std::string& reason() const { return reason_; }

 private:
  struct Errors {
    double kkt = INFINITY;  // E_0 of equation (5).
    double primal = 0;      // The largest |c|.
    double dual = 0;        // The scaled integral of the Lagrangian's gradient.
    double gap = 0;         // Relative to the objective.
  };

  Ending Run();
  void EstimateMultipliers();
  void MeasureErrors();

  bool IsWarm() const { return options_.damping == 0; }
  double ObjectiveSize() const;
  bool IsWithin(double slack) const;
  bool IsUnbounded(double runaway) const;
  bool Report(double step);
  void KeepIfBest();
  double LeastBarrier() const;
  void RetreatIfNonconvex();
  void UpdateBarrier();
  void UpdateDamping();
  double TakeStep();
  double TakeTrackedStep();
  std::optional<Ending> Recover();
  std::optional<Ending> Restore();
  Ending Fail(std::string reason);

  BarrierProblem* problem_;
  Monitor* monitor_;
  NewtonSystem newton_;
  LineSearch line_search_;
  std::optional<Tracker> tracker_;
  Filter filter_;
  Options options_;
  State state_;
  double mu_ = 0;
  double damping_ = 0;
  double last_step_ = 1;
  bool convex_ = false;  // Whether the last step needed no convexification.
  Errors errors_;

  Vector best_;
  Filter::Point best_merit_{};
  int restorations_ = 0;
  int short_steps_ = 0;
  int nonconvex_steps_ = 0;  // In a row, within the nonconvex gap tolerance.
  std::string reason_;
};

}  // namespace bolza
