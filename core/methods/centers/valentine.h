// Valentine's substitution 5.4 to 5.6, which turns limited controls into free ones.
#pragma once

#include <span>
#include <vector>

#include "core/transcription/control_frame.h"
#include "core/transcription/shooting.h"

namespace bolza {

// A coordinate y of the frame is  middle + half*cos(angle)  between two limits, and the limit plus
// or minus a square next to one. A point v is a z of the shooting problem with these free variables
// in place of the controls, scaled in the same way.
class Valentine {
 public:
  // Both must outlive this.
  Valentine(const ControlFrame& frame, const Shooting& problem);

  // With each angle and root at least `margin` away from where its limit is.
  std::vector<double> Substitute(std::span<const double> z, double margin) const;
  void Restore(std::span<const double> v, std::vector<double>& z) const;
  // Turns gradients by z into those by v.
  void PullBack(std::span<const double> v, Matrix& gradients) const;
  // The bound 5.20. No angle or root then covers more than half of its way to a limit, so that none
  // arrives there, where every gradient vanishes whatever the maximum principle says.
  double LongestStep(std::span<const double> v, std::span<const double> direction) const;

 private:
  // y = offset + reach*shape(rate*v).
  struct Map {
    enum class Shape { kLine, kSquare, kCosine };

    double Value(double v) const;
    double Slope(double v) const;
    double Inverse(double y, double margin) const;

    Shape shape;
    double offset;
    double reach;
    double rate;
  };

  static Map MapOf(const ControlFrame::Coordinate& coordinate, double size, double share);

  const ControlFrame* frame_;
  const Shooting* problem_;
  int first_;
  std::vector<Map> maps_;  // By step and coordinate.
};

}  // namespace bolza
