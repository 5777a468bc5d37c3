#include "core/methods/scgra/cubic_search.h"

#include <algorithm>
#include <cmath>

namespace bolza {
namespace {

constexpr int kMostDoublings = 60;
constexpr int kMostInterpolations = 20;

// The minimum of k0 + k1*t + k2*t^2 + k3*t^3, which matches both points at t = 0 and 1: (180).
double Interpolate(const SearchPoint& low, const SearchPoint& high) {
  const double width = high.step - low.step;
  const double rise = high.value - low.value;
  const double k1 = width * low.slope;
  const double k3 = width * (low.slope + high.slope) - 2 * rise;
  const double k2 = rise - k1 - k3;
  // This is (182) without its cancellation, so that it turns into (174) as k3 vanishes.
  const double t = -k1 / (k2 + std::sqrt(k2 * k2 - 3 * k1 * k3));
  return low.step + width * (t > 0 && t < 1 ? t : 0.5);
}

}  // namespace

SearchResult CubicSearch(SearchFunction function, SearchPoint origin, double reference,
                         double accuracy) {
  // A point past a hump bounds a minimum as well as one with a rising slope.
  const auto is_past = [&](const SearchPoint& point) {
    return point.slope > 0 || point.value > origin.value;
  };
  // (175) and (176). A reference that is too long is halved first.
  SearchPoint low = origin;
  std::optional<SearchPoint> high = function(reference);
  for (int i = 0; !high && i < kMostDoublings; ++i) high = function(reference /= 2);
  for (int i = 0; high && !is_past(*high); ++i) {
    low = *high;
    high = i < kMostDoublings ? function(2 * low.step) : std::nullopt;
  }
  if (!high) return {low.step > 0 ? low.step : reference, false};

  // (178) to (183), until (166) holds.
  double step = 0;
  for (int i = 0; i < kMostInterpolations; ++i) {
    step = Interpolate(low, *high);
    const std::optional<SearchPoint> point = function(step);
    if (!point) break;
    if (point->slope * point->slope <= accuracy * origin.slope * origin.slope) return {step, true};
    (is_past(*point) ? *high : low) = *point;
  }
  return {step, false};
}

}  // namespace bolza
