#include "core/analysis/arcs.h"

#include <algorithm>
#include <cmath>

#include "core/analysis/switch_time.h"

namespace bolza {
namespace {

// One side of one limit at every point, scaled.
struct Profile {
  const PhaseView& view;
  const PathLimit& limit;
  bool upper;
  std::vector<double> gaps;
  std::vector<double> pushes;  // The multiplier's density.
  std::vector<bool> active;
  bool linear = false;  // Whether it bounds a smoothed control.

  int points() const { return static_cast<int>(gaps.size()); }
  bool IsFree(int i) const {
    return i >= 0 && i < points() && !active[i] && std::isfinite(gaps[i]);
  }
  bool IsActiveThroughout(int interval) const {
    const auto first = active.begin() + interval * view.mesh.degree;
    return std::count(first, first + view.mesh.degree, true) == view.mesh.degree;
  }
  // Each point stands for a cell as wide as its share. This is the edge on the given side of it.
  double Edge(int point, int direction) const {
    const int k = point / view.mesh.degree;
    double edge = view.mesh.nodes[k];
    for (int i = k * view.mesh.degree; i < point + (direction > 0); ++i) edge += view.shares[i];
    return edge;
  }
};

// A point is active if its multiplier outweighs its gap, since one of the two tends to 0. A state
// leaves its limit so slowly that this takes a stricter measure.
Profile ProfileOf(const PhaseView& view, int l, bool upper, double tolerance) {
  const PathLimit& limit = view.probes.limits[l];
  const int points = view.mesh.points();
  Profile profile{view,
                  limit,
                  upper,
                  std::vector<double>(points, INFINITY),
                  std::vector<double>(points),
                  std::vector<bool>(points)};
  double size = 0;
  for (int k = 0; k < view.mesh.intervals(); ++k) size = std::max(size, view.limit_sizes(k, l));
  const double strictness = limit.HasControl() ? 1 : 1e-3;
  // Next to a singular arc the multiplier fades so gently that the barrier lifts the control early.
  profile.linear = limit.kind == PathLimit::Kind::kControl && !view.mesh.smoothed.empty() &&
                   view.mesh.smoothed[limit.index - view.states];
  const double touching = profile.linear ? 1e-2 : 0.1 * std::min(tolerance, 1e-6);
  for (int i = 0; i < points; ++i) {
    if (view.taus[i] < limit.from - kSameNode || view.taus[i] > limit.to + kSameNode) continue;
    const double value = view.ValueAt(l, i);
    const double gap = profile.gaps[i] = (upper ? limit.upper - value : value - limit.lower) / size;
    const double push =
        (upper ? 1 : -1) * limit.MultiplierAt(view.path, i) * size / view.objective_size;
    profile.pushes[i] = std::max(push, 0.0);
    profile.active[i] = gap <= touching || gap <= std::min(strictness * push, 1e-2);
  }
  return profile;
}

// The polynomial through the gaps of up to three free points, or through their roots, from `first`
// on in the given direction.
class Branch {
 public:
  Branch(const Profile& profile, int first, int direction, bool root = false) {
    for (int i = first; count_ < 3 && profile.IsFree(i); i += direction, ++count_) {
      taus_[count_] = profile.view.taus[i];
      values_[count_] = root ? std::sqrt(profile.gaps[i]) : profile.gaps[i];
    }
    if (count_ > 1) slope_ = Slope(0);
    if (count_ > 2) bend_ = (Slope(1) - slope_) / (taus_[2] - taus_[0]);
  }

  double At(double tau) const {
    return values_[0] + (tau - taus_[0]) * (slope_ + (tau - taus_[1]) * bend_);
  }
  // Whether its three points rise at about one rate, as those next to a jump do not.
  bool IsSteady() const {
    return count_ == 3 && slope_ / Slope(1) > 0.4 && slope_ / Slope(1) < 2.5;
  }
  // Where it reaches 0 between `inside`, where it should be negative, and its first point.
  std::optional<double> RootFrom(double inside) const {
    if (count_ < 2 || At(inside) > 0) return std::nullopt;
    double outside = taus_[0];
    for (int step = 0; step < 30; ++step) {
      const double middle = (inside + outside) / 2;
      (At(middle) > 0 ? outside : inside) = middle;
    }
    return inside;
  }

 private:
  double Slope(int i) const { return (values_[i + 1] - values_[i]) / (taus_[i + 1] - taus_[i]); }

  int count_ = 0;
  double taus_[3] = {};
  double values_[3] = {};
  double slope_ = 0, bend_ = 0;  // Newton's divided differences.
};

// The jump of a control whose last active point, in the given direction, is `last`.
double LocateJump(const Profile& profile, int last, int direction) {
  constexpr size_t kMostCells = 100;
  const Mesh& mesh = profile.view.mesh;
  // Nothing past the end of the constraint's range or of the phase.
  const auto cell = [&](int k) -> std::optional<Cell> {
    if (k < 0 || k >= mesh.intervals()) return std::nullopt;
    double area = 0;
    for (int i = k * mesh.degree; i < (k + 1) * mesh.degree; ++i)
      area += profile.view.shares[i] * profile.gaps[i];
    return std::isfinite(area) ? std::optional(Cell{mesh.Length(k), area / mesh.Length(k)})
                               : std::nullopt;
  };
  const int first = (last + direction) / mesh.degree;
  std::vector<Cell> cells;
  for (int k = first;
       cells.size() < kMostCells && cell(k) && (k == first || !profile.IsActiveThroughout(k));
       k += direction) {
    cells.push_back(*cell(k));
  }
  // A barrier keeps the last active points slightly off the limit, which counts too.
  double area_before = 0;
  for (int n = 1, k = first - direction; n <= 3 && cell(k) && profile.IsActiveThroughout(k);
       ++n, k -= direction) {
    area_before += cell(k)->length * cell(k)->gap;
  }
  const double distance = LocateSwitch(cells, area_before);
  if (std::isnan(distance)) return profile.Edge(last, direction);
  return std::clamp(mesh.nodes[first + (direction < 0)] + direction * distance, profile.limit.from,
                    profile.limit.to);
}

// How far inside its bound a control would be at the unbounded minimum of H; NaN if H has none.
double FreeGap(const Profile& profile, int point) {
  const PhaseView& view = profile.view;
  if (point < 0 || point >= profile.points()) return NAN;
  const int column = profile.limit.index;
  const double curvature = view.values(point, view.probes.first_curvature + column - view.states);
  if (!(curvature > 0)) return NAN;
  const double free = view.path.variables(point, column) -
                      view.values(point, view.probes.first_gradient + column) / curvature;
  return profile.upper ? profile.limit.upper - free : free - profile.limit.lower;
}

// Where a control leaves its bound without a jump, that gap passes through 0 at a steady rate,
// however the barrier or a held interval has bent the control itself.
std::optional<double> LocateCorner(const Profile& profile, int last, int direction) {
  const std::vector<double>& taus = profile.view.taus;
  const auto rate = [&](int i) {
    const double rise = FreeGap(profile, i + direction) - FreeGap(profile, i);
    return std::isnan(rise) ? NAN : rise / (taus[i + direction] - taus[i]);
  };
  const auto steady = [](double ratio) { return ratio > 0.25 && ratio < 4; };
  for (int distance = 0; distance <= 3 * profile.view.mesh.degree; ++distance) {
    for (const int i : {last + distance, last - distance}) {
      if (!(FreeGap(profile, i) <= 0 && FreeGap(profile, i + direction) > 0)) continue;
      if (!steady(rate(i - direction) / rate(i)) || !steady(rate(i + direction) / rate(i)))
        return std::nullopt;
      return taus[i] - FreeGap(profile, i) / rate(i);
    }
  }
  return std::nullopt;
}

// The end of an arc whose last active point, in the given direction, is `last`.
double LocateEnd(const Profile& profile, int last, int direction) {
  const int next = last + direction;
  if (!profile.IsFree(next)) return direction > 0 ? profile.limit.to : profile.limit.from;
  const std::vector<double>& taus = profile.view.taus;
  const double inside = taus[std::clamp(last - direction, 0, profile.points() - 1)];
  if (profile.limit.kind == PathLimit::Kind::kControl) {
    if (const std::optional<double> corner = LocateCorner(profile, last, direction)) return *corner;
  }
  if (profile.linear) return LocateJump(profile, last, direction);
  if (profile.limit.HasControl()) {
    // If the points further out lead to the same place, the control leaves without a jump.
    const Branch inner(profile, next, direction), outer(profile, next + direction, direction);
    const std::optional<double> near = inner.RootFrom(inside), far = outer.RootFrom(inside);
    const bool continuous = near && far && inner.IsSteady() && outer.IsSteady() &&
                            std::abs(*near - *far) < 0.3 * std::abs(taus[next] - taus[last]);
    return continuous ? *near : LocateJump(profile, last, direction);
  }
  if (profile.limit.order != 1) return taus[last];
  // A state of first order leaves along a line if its control jumps, and else along a parabola.
  for (const bool parabola : {true, false}) {
    if (const auto end = Branch(profile, next, direction, parabola).RootFrom(inside)) return *end;
  }
  return profile.Edge(last, direction);
}

// If a state's multiplier over the points [first, last] is one impulse: where it lies.
std::optional<double> LocateContact(const Profile& profile, int first, int last) {
  const PhaseView& view = profile.view;
  double mass = 0, moment = 0;
  for (int i = first; i <= last; ++i) {
    mass += profile.pushes[i] * view.shares[i];
    moment += profile.pushes[i] * view.shares[i] * view.taus[i];
  }
  if (!(mass > 0)) return first == last ? std::optional(view.taus[first]) : std::nullopt;
  int low = -1, high = first;
  double sum = 0;
  for (int i = first; i <= last && sum < 0.98 * mass; ++i) {
    sum += profile.pushes[i] * view.shares[i];
    if (low < 0 && sum > 0.02 * mass) low = i;
    high = i;
  }
  const bool narrow =
      high - low <= 1 || (profile.limit.order != 1 && view.taus[high] - view.taus[low] < 2e-3);
  const bool alone = last - first <= 1 || view.taus[last] - view.taus[first] < 2e-2;
  return narrow && alone ? std::optional(moment / mass) : std::nullopt;
}

// A smoothed control that rings next to a jump can touch a limit at one end of an interval.
bool IsOvershoot(const Profile& profile, int first, int last) {
  const Mesh& mesh = profile.view.mesh;
  if (!profile.linear) return false;
  for (int k = first / mesh.degree; k <= last / mesh.degree; ++k) {
    if (profile.IsActiveThroughout(k)) return false;
  }
  return true;
}

// A state that starts or ends on its limit stays near it for a while, with no push from it.
bool IsGraze(const Profile& profile, int first, int last) {
  const PhaseView& view = profile.view;
  if ((first > 0 && last + 1 < profile.points()) || view.taus[last] - view.taus[first] > 2e-2)
    return false;
  for (int i = first; i <= last; ++i) {
    if (profile.gaps[i] > 0 && profile.gaps[i] < 1e-7 * profile.pushes[i] &&
        profile.pushes[i] * view.shares[i] > 1e-2)
      return false;
  }
  return true;
}

// Along an arc of a state, the points touch the limit only now and then, and the gaps between are
// tiny.
int LastOfRun(const Profile& profile, int first, double tolerance) {
  const double bridge =
      profile.limit.HasControl() ? 0 : std::max(3 * tolerance, 0.1 * std::sqrt(tolerance));
  int last = first;
  for (int i = first + 1; i < profile.points(); ++i) {
    if (profile.active[i]) last = i;
    if (!profile.active[i] && !(profile.gaps[i] < bridge)) break;
  }
  return last;
}

}  // namespace

std::vector<Arc> FindArcs(const PhaseView& view, int p, double tolerance) {
  std::vector<Arc> arcs;
  for (int l = 0; l < std::ssize(view.probes.limits); ++l) {
    const PathLimit& limit = view.probes.limits[l];
    for (const bool upper : {false, true}) {
      if (limit.IsEquality() || limit.from == limit.to ||
          std::isinf(upper ? limit.upper : limit.lower))
        continue;
      const Profile profile = ProfileOf(view, l, upper, tolerance);
      for (int first = 0; first < profile.points(); ++first) {
        if (!profile.active[first]) continue;
        const int last = LastOfRun(profile, first, tolerance);
        if (limit.HasControl() ? IsOvershoot(profile, first, last)
                               : IsGraze(profile, first, last)) {
          first = last;
          continue;
        }
        const std::optional<double> contact =
            limit.HasControl() ? std::nullopt : LocateContact(profile, first, last);
        const double start = contact ? *contact : LocateEnd(profile, first, -1);
        const double end = contact ? *contact : LocateEnd(profile, last, 1);
        arcs.push_back(
            {p, l, limit.name, upper, std::min(start, end), std::max(start, end), limit.order});
        first = last;
      }
    }
  }
  std::stable_sort(arcs.begin(), arcs.end(),
                   [](const Arc& a, const Arc& b) { return a.start < b.start; });
  return arcs;
}

}  // namespace bolza
