// How far the penalty rises after a subproblem: step 2 of Algorithm 3.1 of Burachik, Kaya and Liu.
#pragma once

#include <cmath>

namespace bolza {

// The norms of h, the violation of the constraints.
struct Violation {
  double one = 0;
  double two = 0;
  double largest = 0;
};

class StepRule {
 public:
  struct Options {
    // So many steps follow rule 1, and the rest rule 2.
    double first_rule_steps;
    double alpha;  // alpha_0.
    double most_alpha;
    double eta;  // Of rule 1.
    double beta;
    double theta;  // Of rule 2.
    double beta2;
  };

  explicit StepRule(const Options& options) : options_(options), alpha_(options.alpha) {}

  // c_{k+1} - c_k, for the violation of subproblem k, which must not be 0.
  double NextIncrement(const Violation& h);

 private:
  double StepSize(const Violation& h) const;

  Options options_;
  double alpha_;
  int steps_ = 0;
  double last_violation_ = INFINITY;
};

}  // namespace bolza
