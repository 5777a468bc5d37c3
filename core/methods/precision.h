// What the shooting methods share: the finite problem at its current precision, its verification,
// and the step to the next precision.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/methods/method.h"
#include "core/transcription/control_frame.h"
#include "core/transcription/shooting.h"

namespace bolza {

// Why single shooting cannot take a model, as a clause.
std::optional<std::string> ShootingRefusal(const Model& model);

class Precision {
 public:
  struct Options {
    int steps;                 // Of the first mesh, unless the settings or a warm start give one.
    int elements = 0;          // Of the fields at first; 0 keeps the task's modes.
    bool path_and_box = true;  // As in Shooting.
    ControlFrame frame;        // The limits that the method keeps the controls within.
  };

  Precision(const Task& task, const Trajectory& start, Options options);
  ~Precision();

  // It changes with each refinement.
  Shooting& problem() { return *problem_; }
  // The z that the last precision, or the start, left.
  std::vector<double> FirstPoint() const { return problem_->PointOf(last_); }
  double band() const { return problem_->has_bands() ? band_ : 0; }
  int elements() const { return nodal_ ? elements_ : 0; }
  // What a change of the objective is relative to.
  double Reference(double objective) const { return ObjectiveReference(objective, scaling_); }
  // How many iterations this precision is worth at most, from feasible points or from others.
  int Patience(bool feasible) const;

  // Reports an iteration at z. False if the method must stop.
  bool Report(Iteration iteration, const std::vector<double>& z);
  // Ends at z without a solution, or with the best one so far if there is one.
  Outcome GiveUp(Ending ending, const std::vector<double>& z, std::string reason);
  // Verifies a feasible shot that makes no more progress. Returns the outcome if that is final, and
  // else moves on to the next precision.
  std::optional<Outcome> Refine(const Shot& shot, const std::vector<double>& multipliers);
  // The same where the search for a feasible point has stalled. `weights` are the constraints'.
  std::optional<Outcome> RefineInfeasible(const Shot& shot, std::vector<double> weights);

 private:
  struct Nodal;

  std::unique_ptr<Nodal> OnElements(int elements) const;
  void UseElements(int elements);
  void Rebuild(Mesh mesh);
  Shooting& modal() { return nodal_ ? *modal_ : *problem_; }
  // The trajectory of z in the task's model. `shot` receives its values.
  Trajectory TrajectoryAt(const std::vector<double>& z, std::span<const double> multipliers,
                          Shot& shot);
  void KeepActiveMultipliers(Trajectory& trajectory) const;
  double Gap(const Shot& one, const Shot& other, std::span<const double> multipliers) const;
  double SpaceError(const Shot& nodal, const Shot& modal,
                    std::span<const double> multipliers) const;
  bool MayHalveSteps() const;
  void RefineSpace(double error);
  void Advance(const Verification& figures, double band_gain);
  Outcome Best(std::string reason);

  const Task& task_;
  Options options_;
  ShootingForm form_;
  std::unique_ptr<Nodal> nodal_;
  std::optional<Shooting> problem_, modal_;
  Trajectory last_;
  Scaling scaling_;
  double band_;
  int elements_ = 0;
  double space_error_ = INFINITY;  // When it was last too large.
  std::optional<Outcome> best_;
  int rounds_ = 0;
  int idle_rounds_ = 0;
  int infeasible_rounds_ = 0;
};

}  // namespace bolza
