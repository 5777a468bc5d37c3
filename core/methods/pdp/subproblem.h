// Step 1(a) of Algorithm 3.1 of Burachik, Kaya and Liu:
//
//   q(c) = the minimum of  f(x) + c*|h(x)|_1  within the variables' bounds,
//
// where h is the violation of the rows of an Nlp, and the norm an integral along a path. Each |h|
// is the sum of two elastic variables, which makes the problem smooth without changing its
// solution.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/methods/ipm/interior_point.h"
#include "core/methods/pdp/step_rule.h"

namespace bolza {

class PenaltySubproblem {
 public:
  // The task must outlive this.
  PenaltySubproblem(const Task& task, const Trajectory& start, InteriorPoint::Options options);

  // The least penalty that is exact, if the start's multipliers are right; 0 if it has none.
  double ExactPenalty() const;

  // Goes on from the last minimiser that was found, or else from the start. The quantities are
  // reported with each iteration. It fails, too, where q(c) seems to be -infinity.
  Ending Minimize(double penalty, std::vector<Quantity> quantities);

  // These describe where Minimize ended.
  const Violation& violation() const { return violation_; }
  double objective() const { return nlp_objective_ * nlp_.scaling().objective; }
  // q(c), in the units of the model's objective.
  double DualValue() const;
  double kkt_error() const { return solver_.kkt_error(); }
  Trajectory CurrentTrajectory() const;
  std::string Reason() const;

 private:
  void CloseElastics(double mu, Iterate& iterate);
  bool RunsAway() const;
  void Measure(ConstSpan x);

  Monitor* monitor_;
  Nlp nlp_;
  BarrierProblem problem_;
  InteriorPoint solver_;
  InteriorPoint::Options options_;
  Limits row_limits_;
  Vector row_shares_;
  NlpPoint origin_;   // Where Minimize starts.
  bool at_solution_;  // Whether that is the solution of a mesh before.
  double origin_objective_ = 0;
  double origin_violation_ = 0;
  std::optional<double> warm_barrier_;  // Set if `origin_` has multipliers.
  bool started_ = false;
  bool ran_away_ = false;
  double nlp_objective_ = 0;
  Violation violation_;
};

}  // namespace bolza
