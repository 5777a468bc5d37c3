#include "core/verdict.h"

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "core/analysis/diagnosis.h"

namespace bolza {
namespace {

std::string InaccurateMessage(const Task& task, const Outcome& outcome) {
  const Verification& figures = *outcome.verification;
  const std::string finding =
      absl::StrFormat("Converged on %d intervals, but %s; the tolerance is %g.",
                      outcome.trajectory.Intervals(), figures.worst, figures.tolerance);
  const bool in_space = figures.space_error == figures.Error();
  if (!task.settings.refine) {
    return finding +
           (in_space ? " Allow refinement." : " Allow refinement, or use more intervals.");
  }
  return absl::StrCat(
      finding, outcome.reason.empty() ? "" : " Refinement ended because " + outcome.reason + ".",
      in_space ? " Look for a front, a jump or a kink in a field, or raise the tolerance."
               : " Look there for a jump, an impulse or a chattering control, or raise the "
                 "tolerance.");
}

std::string StoppedMessage(const Task& task, const Outcome& outcome) {
  const std::string cause =
      task.monitor.stop() == Monitor::Stop::kCancelled ? "Cancelled"
      : task.monitor.stop() == Monitor::Stop::kTimeLimit
          ? absl::StrFormat("Stopped at the time limit of %g s", task.settings.time_limit)
          : absl::StrFormat("Stopped at the limit of %d iterations", task.monitor.iterations());
  if (outcome.verification && outcome.verification->passed()) {
    return cause + ", with the best verified result of the starts so far.";
  }
  const std::string state = outcome.verification
                                ? "It converged on its mesh, but " + outcome.verification->worst
                                : "It has not converged";
  return absl::StrCat(cause, ", with the best point so far. ", state,
                      ". A warm start from it goes on from there.");
}

}  // namespace

v1::Solution::Status StatusOf(const Outcome& outcome, const Monitor& monitor) {
  switch (outcome.ending) {
    case Ending::kConverged:
      return outcome.verification->passed() ? v1::Solution::STATUS_OPTIMAL
                                            : v1::Solution::STATUS_INACCURATE;
    case Ending::kInfeasible:
      return v1::Solution::STATUS_INFEASIBLE;
    case Ending::kUnbounded:
      return v1::Solution::STATUS_UNBOUNDED;
    case Ending::kStopped:
      return monitor.stop() == Monitor::Stop::kCancelled ? v1::Solution::STATUS_CANCELLED
                                                         : v1::Solution::STATUS_LIMIT;
    default:
      return v1::Solution::STATUS_FAILED;
  }
}

std::string MessageOf(const Task& task, const Trajectory& guess, const Outcome& outcome) {
  switch (outcome.ending) {
    case Ending::kConverged:
      if (!outcome.verification->passed()) return InaccurateMessage(task, outcome);
      return absl::StrFormat(
          "Converged on %d intervals and verified: the largest error is %.1e, within the tolerance "
          "of %g.",
          outcome.trajectory.Intervals(), outcome.verification->Error(), task.settings.tolerance);
    case Ending::kInfeasible:
      return absl::StrCat(
          "No feasible trajectory was found: ",
          ExplainInfeasible(task.functions, task.verifier.probes(), outcome.trajectory),
          ". Relax one of these; if the problem should be feasible, give a closer guess.");
    case Ending::kUnbounded:
      return absl::StrCat("The objective improves without end: ",
                          ExplainUnbounded(task.functions, guess, outcome.trajectory),
                          ". Bound it, or charge for it in the objective.");
    case Ending::kStopped:
      return StoppedMessage(task, outcome);
    default:
      return absl::StrCat("No solution was found: ", outcome.reason,
                          ". Try a closer guess, bounds that keep the variables where the model "
                          "makes sense, or several starts.");
  }
}

}  // namespace bolza
