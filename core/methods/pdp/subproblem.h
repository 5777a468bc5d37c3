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

// Where a subproblem starts, or where it has ended.
struct PenaltyPoint {
  enum class Kind {
    kGuess,
    kSolution,   // Of the problem on another mesh.
    kMinimizer,  // Of a subproblem, if `ending` is kConverged.
  };

  Kind kind;
  NlpPoint point;
  double objective = 0;  // f.
  Violation violation;
  // For a minimiser only.
  Ending ending = Ending::kFailed;
  std::string reason;
  double value = INFINITY;  // q(c).
  double kkt_error = 0;
};

class PenaltySubproblem {
 public:
  // The task must outlive this.
  PenaltySubproblem(const Task& task, const Trajectory& start, InteriorPoint::Options options);

  const Nlp& nlp() const { return nlp_; }
  const PenaltyPoint& start() const { return start_; }
  // The least penalty that is exact, if the start's multipliers are right; 0 if it has none.
  double ExactPenalty() const;

  // Finds a local minimum. It fails, too, where q(c) seems to be -infinity. The quantities are
  // reported with each iteration.
  PenaltyPoint Minimize(const PenaltyPoint& from, double penalty, std::vector<Quantity> quantities);

  Trajectory TrajectoryOf(const PenaltyPoint& at) const;

 private:
  std::optional<Iterate> FirstIterate(const PenaltyPoint& from, double& mu);
  void CloseElastics(double mu, Iterate& iterate);
  void Measure(PenaltyPoint& at);

  Monitor* monitor_;
  Nlp nlp_;
  BarrierProblem problem_;
  InteriorPoint solver_;
  InteriorPoint::Options options_;
  Limits row_limits_;
  Vector row_shares_;
  PenaltyPoint start_;
};

}  // namespace bolza
