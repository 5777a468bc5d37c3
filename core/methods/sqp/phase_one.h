// Finds a feasible point and a working set for Algorithm 5.8 when the last set is far off.
//
// Section 5.2 walks there one grid point at a time, which takes as many steps as there are points.
// This takes about a dozen on any grid: it holds every inequality with a stiffness that tends to 0
// or to full, by the predictor-corrector steps of Mehrotra for a quadratic program.
#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "core/methods/sqp/equality_problem.h"

namespace bolza::sqp {

class PhaseOne {
 public:
  // Moves `estimate` to the solution of the posed problem with its inequalities, or towards it, and
  // sets `sides` to the working set there. False if nothing can be factored. `scratch` must have
  // the estimate's size.
  bool Run(EqualityProblem& problem, Direction& estimate, Direction& scratch,
           std::vector<int8_t>& sides);

 private:
  // One limit of one inequality, with signs that make it an upper one.
  struct Side {
    int inequality;
    int index;
    double sign;
    double weight;
    double compliance;
    double room;  // The slack is room - sign*change + compliance*push.
    double slack;
    double push;        // The multiplier's size.
    double target = 0;  // For slack*push.
    double slack_step = 0;
    double push_step = 0;
    double stiffness = 0;
  };

  std::optional<double> PredictAndCorrect(EqualityProblem& problem, double product,
                                          Direction& solution);
  void Start(const EqualityProblem& problem, double delta);
  void Stiffen(std::vector<Hold>& holds);
  void Aim(std::vector<Hold>& holds) const;
  double Follow(const Direction& solution);
  double MeanProduct(double step) const;

  std::vector<Side> sides_;
  double total_weight_ = 0;
};

}  // namespace bolza::sqp
