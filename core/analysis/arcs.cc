#include "core/analysis/arcs.h"

#include <algorithm>
#include <cmath>

namespace bolza {
namespace {

// One side of one limit at every point, scaled.
struct Profile {
  const PhaseView& view;
  const PathLimit& limit;
  std::vector<double> gaps;
  std::vector<double> pushes;  // The multiplier's density.
  std::vector<bool> active;

  int points() const { return static_cast<int>(gaps.size()); }
  bool IsFree(int i) const {
    return i >= 0 && i < points() && !active[i] && std::isfinite(gaps[i]);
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
  Profile profile{view, limit, std::vector<double>(points, INFINITY), std::vector<double>(points),
                  std::vector<bool>(points)};
  double size = 0;
  for (int k = 0; k < view.mesh.intervals(); ++k) size = std::max(size, view.limit_sizes(k, l));
  const double strictness = limit.HasControl() ? 1 : 1e-3;
  for (int i = 0; i < points; ++i) {
    if (view.taus[i] < limit.from - kSameNode || view.taus[i] > limit.to + kSameNode) continue;
    const double value = view.ValueAt(l, i);
    const double gap = profile.gaps[i] = (upper ? limit.upper - value : value - limit.lower) / size;
    const double push =
        (upper ? 1 : -1) * limit.MultiplierAt(view.path, i) * size / view.objective_size;
    profile.pushes[i] = std::max(push, 0.0);
    profile.active[i] =
        gap <= 0.1 * std::min(tolerance, 1e-6) || gap <= std::min(strictness * push, 1e-2);
  }
  return profile;
}

// The polynomial through up to three free points, from `first` on in the given direction.
class Branch {
 public:
  Branch(const Profile& profile, int first, int direction, int most, double power = 1) {
    for (int i = first; count_ < most && profile.IsFree(i); i += direction, ++count_) {
      taus_[count_] = profile.view.taus[i];
      values_[count_] = std::pow(profile.gaps[i], power);
    }
  }

  int count() const { return count_; }
  double At(double tau) const {
    double sum = 0;
    for (int i = 0; i < count_; ++i) {
      double term = values_[i];
      for (int l = 0; l < count_; ++l)
        term *= l == i ? 1 : (tau - taus_[l]) / (taus_[i] - taus_[l]);
      sum += term;
    }
    return sum;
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
  int count_ = 0;
  double taus_[3] = {};
  double values_[3] = {};
};

// Fits a line to the gaps of the points `count` to 2*count steps beyond `last`. Returns where a gap
// that jumps from 0 onto that line would enclose the same area as the gaps up to there do.
std::optional<double> MatchArea(const Profile& profile, int last, int direction, int count) {
  const PhaseView& view = profile.view;
  const double edge = profile.Edge(last + direction * count, direction);
  double mass = 0, moment = 0, square = 0, sum = 0, cross = 0;
  for (int n = count + 1; n <= 2 * count && profile.IsFree(last + direction * n); ++n) {
    const int i = last + direction * n;
    const double distance = std::abs(view.taus[i] - edge), share = view.shares[i];
    mass += share;
    moment += share * distance;
    square += share * distance * distance;
    sum += share * profile.gaps[i];
    cross += share * distance * profile.gaps[i];
  }
  if (mass == 0) return std::nullopt;
  const double spread = mass * square - moment * moment;
  const double slope = spread > 1e-9 * mass * square ? (mass * cross - moment * sum) / spread : 0;
  const double height = (sum - slope * moment) / mass;
  // A barrier keeps the last active points slightly off the limit, which counts too.
  double area = 0;
  for (int n = count, i = last + direction * n; n > -count && i >= 0 && i < profile.points();
       --n, i -= direction) {
    if (n <= 0 && !profile.active[i]) break;
    area += view.shares[i] * profile.gaps[i];
  }
  // area = height*width - slope*width^2/2.
  const double discriminant = height * height - 2 * slope * area;
  if (!(height > 0)) return std::nullopt;
  const double width =
      discriminant > 0 ? 2 * area / (height + std::sqrt(discriminant)) : height / slope;
  const double tau = edge - direction * width;
  // A jump lies near where the gap first rises. If not, the window has taken in another event.
  int rise = last + direction;
  while (rise != last + direction * count && profile.gaps[rise] < 0.05 * height) rise += direction;
  const int k = std::clamp(rise / view.mesh.degree + direction, 0, view.mesh.intervals() - 1);
  const double furthest = (view.mesh.nodes[k] + view.mesh.nodes[k + 1]) / 2;
  const bool at_end = k == rise / view.mesh.degree;
  return at_end || direction * (tau - furthest) <= 0 ? std::optional(tau) : std::nullopt;
}

// A control that jumps is smeared and rings, but it keeps its integral. The window must hold all of
// that and no other event, so it grows, and the estimate counts that then changes least.
double LocateJump(const Profile& profile, int last, int direction) {
  const double edge = profile.Edge(last, direction);
  double best = edge, least_change = INFINITY;
  std::optional<double> before;
  int free = 0;
  while (free < 200 && profile.IsFree(last + direction * (free + 1))) ++free;
  const int degree = profile.view.mesh.degree;
  // A window ends with an interval, over which the quadrature is exact.
  const int first = direction > 0 ? degree - 1 - last % degree : last % degree;
  for (int count = first > 0 ? first : degree; count < free;
       count += degree * (1 + count / (3 * degree))) {
    const std::optional<double> tau = MatchArea(profile, last, direction, count);
    const double window = std::abs(profile.Edge(last + direction * count, direction) - edge);
    if (!tau || direction * (*tau - edge) < -window) continue;
    // Of two windows that do equally well, the smaller is safer.
    const double change = before ? std::abs(*tau - *before) / window + 1e-2 * window : 1e300;
    if (change < least_change) {
      least_change = change;
      best = before.value_or(*tau);
    }
    before = tau;
  }
  return std::clamp(best, profile.limit.from, profile.limit.to);
}

// The end of an arc whose last active point, in the given direction, is `last`.
double LocateEnd(const Profile& profile, int last, int direction) {
  const int next = last + direction;
  if (!profile.IsFree(next)) return direction > 0 ? profile.limit.to : profile.limit.from;
  const std::vector<double>& taus = profile.view.taus;
  const double inside = taus[std::clamp(last - direction, 0, profile.points() - 1)];
  if (profile.limit.HasControl()) {
    // If the points further out lead to the same place, the control leaves the limit without a
    // jump.
    const std::optional<double> near = Branch(profile, next, direction, 3).RootFrom(inside);
    const std::optional<double> far =
        Branch(profile, next + direction, direction, 3).RootFrom(inside);
    const bool continuous =
        near && far && std::abs(*near - *far) < 0.3 * std::abs(taus[next] - taus[last]);
    return continuous ? *near : LocateJump(profile, last, direction);
  }
  if (profile.limit.order != 1) return taus[last];
  // A state of first order leaves along a line if its control jumps, and else along a parabola.
  for (const double power : {0.5, 1.0}) {
    if (const auto root = Branch(profile, next, direction, 3, power).RootFrom(inside)) return *root;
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
        if (!limit.HasControl() && IsGraze(profile, first, last)) {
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
