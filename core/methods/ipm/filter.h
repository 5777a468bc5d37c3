// Decides which trial points make progress: section 2.3 of Waechter and Biegler.
#pragma once

#include <vector>

namespace bolza {

class Filter {
 public:
  struct Point {
    double infeasibility;  // theta.
    double objective;      // phi, with the barrier.
  };

  // Sets the limits on theta from its value at the start. It may always rise to `allowed`.
  void Start(double infeasibility, double allowed);
  void Clear() { corners_.clear(); }
  // Forbids what does not improve on `point` by a margin: equation (22).
  void Add(Point point);
  bool Allows(Point point) const;

  // Whether a step of the given length from `current`, along which phi has the slope `slope`, may
  // end at `trial`. If so, and it was not for phi's sake, `current` is added.
  bool Accept(Point current, double slope, double step, Point trial);
  // The step below which none can be accepted: equation (23).
  double LeastStep(Point current, double slope) const;

 private:
  std::vector<Point> corners_;
  double small_infeasibility_ = 0;
  double most_infeasibility_ = 0;
};

}  // namespace bolza
