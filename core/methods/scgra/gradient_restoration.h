// The sequential conjugate gradient-restoration algorithm on one mesh.
//
// J. R. Cloutier, B. P. Mohanty and A. Miele, "Sequential conjugate gradient-restoration algorithm
// for optimal control problems with nondifferential constraints, Part 1, Theory", Aero-Astronautics
// Report 126, Rice University (1977). Numbers in parentheses are its equations.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/methods/method.h"
#include "core/methods/scgra/boundary_value_problem.h"
#include "core/methods/scgra/equality_form.h"
#include "core/methods/scgra/slack_care.h"

namespace bolza {

class GradientRestoration {
 public:
  struct Options {
    bool conjugate;  // If not, the directional coefficient stays at 0.
    double state_weight;
    // Where one of the first two is 0, it follows from the accuracy that Run is asked for.
    double epsilon1;                  // On P.
    double epsilon2;                  // On Q.
    double epsilon3;                  // On the search.
    double most_error;                // P*.
    int most_iterations;              // N*.
    int most_restorations;            // Nr*.
    int most_restoration_bisections;  // Nbr*.
    int most_gradient_bisections;     // Nbg*.
    int most_cycle_bisections;        // Nbc*.
    double most_modulus;              // M*.
  };

  // The Nlp and the monitor must outlive this. `start` lies on the Nlp's meshes.
  GradientRestoration(Nlp& nlp, Monitor& monitor, const Options& options, const Trajectory& start);

  // `accuracy` is the relative error of the objective that is wanted. After it has converged, it
  // may be called again for more.
  Outcome Run(double accuracy);

 private:
  enum class Restoration { kFirst, kSoftened, kInCycle };

  Ending RunCycles();
  std::optional<Ending> Nonconvergence();
  bool RestoreStart();
  bool Restore(Nominal& at, Restoration kind);
  double RestorativeIteration(Nominal& at, double softness, int most_bisections);
  bool ChordIteration(Nominal& at);
  bool IsAtRounding(const Nominal& at) const;
  bool SolveForGradient();
  bool UpdateGradient();
  bool ConjugateCycle();
  bool Cycle(double gamma);
  std::optional<double> ChooseStepsize(double slope, int& bisections);
  std::optional<double> RestoreWithDescent(double step, int most_bisections, int& bisections);
  bool Release();
  bool Vary(const Nominal& from, double step, ConstSpan variation, Nominal& to);
  void LearnStepsize(double step, double slope);
  double Augmented(const Nominal& at) const;
  double CostTolerance() const;
  double Epsilon1() const;
  double Epsilon2() const;
  std::vector<Quantity> Quantities(const Nominal& at) const;
  bool Report(Iteration::Stage stage, const Nominal& at, double step);
  bool Fail(std::string reason);

  Monitor* monitor_;
  Options options_;
  EqualityForm form_;
  BoundaryValueProblem linear_;
  double accuracy_ = 0;
  bool started_;

  Nominal nominal_;  // At the end of the last cycle.
  Nominal varied_, trial_;
  Vector y_;          // lambda, rho and mu.
  Vector steepest_;   // A*, B* and C*.
  Vector direction_;  // A, B and C.
  Vector gradient_, scratch_, scratch_y_;
  bool has_gradient_ = false;
  double optimality_error_ = 0;  // Q.
  double last_error_ = 0;        // The Q of the last cycle, or 0 if the next one restarts.
  double gamma_ = 0;
  double step_ = 0;            // Of the last cycle, until it is reported.
  double reference_step_ = 1;  // k of (175).
  double long_step_ = 1;       // The longest of the recent stepsizes.
  double control_step_ = 1;    // The inverse of J's curvature, apart from the slacks'.
  double release_reach_ = 1e-2;
  int iterations_ = 0;  // N.
  int cycles_ = 0;
  int restarts_ = 0;
  std::string reason_;
};

}  // namespace bolza
