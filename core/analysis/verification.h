// Checks a trajectory against the continuous problem, whatever method found it. docs/accuracy.md
// defines the figures.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "core/analysis/arcs.h"
#include "core/analysis/interval_errors.h"
#include "core/analysis/probes.h"
#include "core/linalg/workers.h"

namespace bolza {

// All figures are relative.
struct Verification {
  double tolerance = 0;
  double dynamics_error = 0;
  double constraint_error = 0;
  double objective_error = 0;
  double hamiltonian_residual = 0;
  double stationarity_residual = 0;
  // The part of `objective_error` and `constraint_error` that no finer mesh would lower: the method
  // stopped short of the necessary conditions on this one.
  double convergence_error = 0;
  // With fields, once it is known: the error that their discretisation in space causes.
  std::optional<double> space_error;

  // For each phase and interval. Here the objective's parts are relative too.
  std::vector<std::vector<IntervalErrors>> intervals;
  std::vector<Arc> arcs;
  // For each phase and control: whether H is all but flat in it along a stretch inside its bounds.
  std::vector<std::vector<bool>> singular;
  // The largest error in the user's names, as a clause.
  std::string worst;

  double Error() const {
    return std::max({dynamics_error, constraint_error, objective_error, space_error.value_or(0)});
  }
  bool passed() const { return Error() <= tolerance; }
};

class Verifier {
 public:
  // Both must outlive the verifier.
  Verifier(const Functions& functions, const Workers& workers)
      : functions_(&functions), workers_(&workers), probes_(functions) {}

  // The trajectory needs its multipliers and its objective. Nothing if a stop was asked for.
  std::optional<Verification> Verify(const Trajectory& trajectory, double tolerance) const;

  const Probes& probes() const { return probes_; }

 private:
  const Functions* functions_;
  const Workers* workers_;
  Probes probes_;
};

}  // namespace bolza
