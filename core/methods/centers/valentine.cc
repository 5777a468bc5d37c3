#include "core/methods/centers/valentine.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace bolza {

double Valentine::Map::Value(double v) const {
  const double w = rate * v;
  return offset + reach * (shape == Shape::kLine     ? w
                           : shape == Shape::kSquare ? w * w
                                                     : std::cos(w));
}

double Valentine::Map::Slope(double v) const {
  const double w = rate * v;
  return rate * reach *
         (shape == Shape::kLine     ? 1
          : shape == Shape::kSquare ? 2 * w
                                    : -std::sin(w));
}

double Valentine::Map::Inverse(double y, double margin) const {
  const double unit = reach == 0 ? 0 : (y - offset) / reach;
  if (shape == Shape::kLine) return unit / rate;
  if (shape == Shape::kSquare) return std::sqrt(std::max(unit, margin * margin)) / rate;
  return std::clamp(std::acos(std::clamp(unit, -1.0, 1.0)), margin, std::numbers::pi - margin) /
         rate;
}

// The rates make a unit of the free variable about one size of y, where y is of its own size.
Valentine::Map Valentine::MapOf(const ControlFrame::Coordinate& coordinate, double size,
                                double share) {
  const double lower = coordinate.lower.limit, upper = coordinate.upper.limit;
  const double per_step = 1 / std::sqrt(share);
  const double distance = size + std::min(std::abs(lower), std::abs(upper));
  if (std::isinf(lower) && std::isinf(upper)) return {Map::Shape::kLine, 0, size, per_step};
  if (std::isinf(lower) || std::isinf(upper)) {
    return {Map::Shape::kSquare, std::isinf(lower) ? upper : lower,
            std::isinf(lower) ? -distance : distance, per_step * size / (2 * distance)};
  }
  const double half = (upper - lower) / 2;
  const double rate = half > size ? size / std::sqrt(half * std::min(half, distance)) : 1;
  return {Map::Shape::kCosine, lower + half, half, per_step * rate};
}

Valentine::Valentine(const ControlFrame& frame, const Shooting& problem)
    : frame_(&frame), problem_(&problem), first_(problem.first_control()) {
  for (int k = 0; k < problem.mesh().intervals(); ++k) {
    const int base = first_ + static_cast<int>(maps_.size());
    const double share = problem.mesh().Length(k);
    for (const ControlFrame::Coordinate& y : frame.coordinates) {
      maps_.push_back(MapOf(y, problem.scale(base + y.control) * std::sqrt(share), share));
    }
  }
}

std::vector<double> Valentine::Substitute(std::span<const double> z, double margin) const {
  const int count = static_cast<int>(frame_->coordinates.size());
  std::vector<double> v(z.begin(), z.end());
  for (int base = first_; base < problem_->size(); base += count) {
    for (int i = 0; i < count; ++i) {
      double y = 0;
      for (int c = 0; c < count; ++c) {
        y += frame_->coordinates[i].row[c] * problem_->scale(base + c) * z[base + c];
      }
      v[base + i] = maps_[base + i - first_].Inverse(y, margin);
    }
  }
  return v;
}

void Valentine::Restore(std::span<const double> v, std::vector<double>& z) const {
  const int count = static_cast<int>(frame_->coordinates.size());
  z.assign(problem_->size(), 0);
  std::copy_n(v.begin(), first_, z.begin());
  for (int base = first_; base < problem_->size(); base += count) {
    for (int i = 0; i < count; ++i) {
      const double y = maps_[base + i - first_].Value(v[base + i]);
      for (int c = 0; c < count; ++c) {
        z[base + c] += frame_->coordinates[i].column[c] * y / problem_->scale(base + c);
      }
    }
  }
}

void Valentine::PullBack(std::span<const double> v, Matrix& gradients) const {
  const int count = static_cast<int>(frame_->coordinates.size());
  std::vector<double> slopes(count), by_control(count);
  for (int base = first_; base < problem_->size(); base += count) {
    for (int i = 0; i < count; ++i) slopes[i] = maps_[base + i - first_].Slope(v[base + i]);
    for (int j = 0; j < gradients.rows(); ++j) {
      for (int c = 0; c < count; ++c)
        by_control[c] = gradients(j, base + c) / problem_->scale(base + c);
      for (int i = 0; i < count; ++i) {
        double sum = 0;
        for (int c = 0; c < count; ++c) sum += frame_->coordinates[i].column[c] * by_control[c];
        gradients(j, base + i) = slopes[i] * sum;
      }
    }
  }
}

double Valentine::LongestStep(std::span<const double> v, std::span<const double> direction) const {
  double speed = 0;
  for (int i = first_; i < problem_->size(); ++i) {
    const Map& map = maps_[i - first_];
    if (map.shape == Map::Shape::kLine || direction[i] == 0) continue;
    speed = std::max(speed, map.shape == Map::Shape::kSquare
                                ? -direction[i] / v[i]
                                : std::abs(map.rate * direction[i] / std::sin(map.rate * v[i])));
  }
  return speed > 0 ? 1 / (2 * speed) : INFINITY;
}

}  // namespace bolza
