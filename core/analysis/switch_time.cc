#include "core/analysis/switch_time.h"

#include <algorithm>
#include <cmath>
#include <optional>

namespace bolza {
namespace {

// In tau. A wider window takes in more of the ringing, but the control is no line over much more.
constexpr double kWidestWindow = 0.025;

// The gap as height + slope*distance, from the start of some cells.
struct Line {
  double height = 0;
  double slope = 0;
  double spread = 0;  // Between the least and the largest gap that it was fitted to.

  double At(double distance) const { return height + slope * distance; }
};

// Fits at least two cells, if there are two, and at least `length`.
Line Fit(std::span<const Cell> cells, double length) {
  double mass = 0, moment = 0, square = 0, sum = 0, cross = 0, least = INFINITY, most = 0;
  for (size_t i = 0; i < cells.size() && (i < 2 || mass < length); ++i) {
    const auto [weight, gap] = cells[i];
    const double middle = mass + weight / 2;
    mass += weight;
    moment += weight * middle;
    square += weight * middle * middle;
    sum += weight * gap;
    cross += weight * middle * gap;
    least = std::min(least, gap);
    most = std::max(most, gap);
  }
  const double variance = mass * square - moment * moment;
  const double slope =
      variance > 1e-9 * mass * square ? (mass * cross - moment * sum) / variance : 0;
  return {(sum - slope * moment) / mass, slope, most - least};
}

// How far before the line's start it must begin, to enclose `area`.
double WidthFor(const Line& line, double area) {
  const double discriminant = line.height * line.height - 2 * line.slope * area;
  return discriminant > 0 ? 2 * area / (line.height + std::sqrt(discriminant))
                          : line.height / line.slope;
}

// The area between the gaps of `window` and a jump onto `line` at the distance `jump`.
double Misfit(std::span<const Cell> window, double width, const Line& line, double jump) {
  double start = 0, misfit = 0;
  for (const auto [length, gap] : window) {
    const double from = std::clamp(jump, start, start + length), to = start + length;
    misfit += std::abs(gap * length - (to - from) * line.At((from + to) / 2 - width));
    start = to;
  }
  return misfit;
}

}  // namespace

// The widest window wins that holds nothing but the jump, and that a smooth stretch follows.
double LocateSwitch(std::span<const Cell> cells, double area_before) {
  std::optional<double> clean, first;
  double width = 0, area = area_before;
  for (size_t count = 1;
       count < cells.size() && (count <= 2 || width + cells[count - 1].length <= kWidestWindow);
       ++count) {
    width += cells[count - 1].length;
    area += cells[count - 1].length * cells[count - 1].gap;
    Line line = Fit(cells.subspan(count), width);
    const bool smooth = line.spread < 0.3 * line.height;
    if (count == 1 && !smooth) line = {cells[1].gap};
    if (!(line.height > 0)) continue;
    const double jump = width - WidthFor(line, area);
    if (count == 1) first = std::max(jump, -cells[0].length);
    if (smooth && Misfit(cells.first(count), width, line, jump) < 0.1 * line.height * width)
      clean = jump;
  }
  return clean.value_or(first.value_or(NAN));
}

}  // namespace bolza
