#include "core/analysis/holding.h"

#include <algorithm>
#include <cmath>

namespace bolza {
namespace {

// As shares of a control's size: how close to a bound it touches it, how much it changes in an
// interval that it switches in, and how much in one that is too long to resolve it.
constexpr double kTouching = 1e-2;
constexpr double kChanging = 1e-3;
constexpr double kSteep = 0.05;

}  // namespace

std::vector<bool> BoundControls(const Functions& functions, int p) {
  const Phase& phase = functions.model.phases[p];
  const int states = static_cast<int>(phase.states.size());
  std::vector<bool> bound(phase.controls.size());
  for (int r = 0; r < std::ssize(phase.path); ++r) {
    if (!phase.path[r].bounds.IsEquality() || phase.path[r].from == phase.path[r].to) continue;
    bool any = false;
    for (const auto [row, column] : functions.phases[p].jacobian) {
      if (row != states + r || column < states || column >= states + std::ssize(bound)) continue;
      bound[column - states] = any = true;
    }
    if (!any) bound.assign(bound.size(), true);
  }
  return bound;
}

// To hold a control that changes at a steady rate costs the cube of the time.
Holding::Holding(const Functions& functions, int p, const PhaseTrajectory& solved, double tolerance)
    : old_(&solved.mesh), longest_(0.15 * std::cbrt(tolerance)), switching_(old_->intervals()) {
  const std::vector<bool> bound = BoundControls(functions, p);
  wanted_.assign(bound.size(), std::vector<bool>(old_->intervals()));
  for (int c = 0; c < std::ssize(bound); ++c) {
    const Bounds& bounds = functions.model.phases[p].controls[c].bounds;
    if (!bound[c] && !bounds.IsFree()) AddControl(bounds, solved, c);
  }
}

// A switch may move to the next interval, so that is wanted too.
void Holding::AddControl(const Bounds& bounds, const PhaseTrajectory& solved, int control) {
  const int count = old_->intervals();
  std::vector<double> least(count, INFINITY), most(count, -INFINITY);
  double size = 0;
  for (int i = 0; i < old_->points(); ++i) {
    const double value = solved.variables(i, solved.states() + control);
    least[i / old_->degree] = std::min(least[i / old_->degree], value);
    most[i / old_->degree] = std::max(most[i / old_->degree], value);
    size = std::max(size, std::abs(value));
  }
  const auto touches = [&](int k) {
    return k >= 0 && k < count &&
           std::min(least[k] - bounds.lower.value, bounds.upper.value - most[k]) <=
               kTouching * size;
  };
  bool saturates = false;
  for (int k = 0; k < count; ++k) saturates |= touches(k);
  for (int k = 0; saturates && k < count; ++k) {
    const bool near = touches(k - 1) || touches(k) || touches(k + 1);
    const bool steep = old_->Length(k) <= longest_ && most[k] - least[k] > kSteep * size;
    wanted_[control][k] = near || steep || (!old_->held.empty() && old_->held[control][k]);
    if (touches(k) && most[k] - least[k] > kChanging * size) switching_[k] = true;
  }
}

int Holding::PiecesFor(int interval) const {
  return switching_[interval]
             ? static_cast<int>(std::min(old_->Length(interval) / longest_, 1e6)) + 1
             : 1;
}

void Holding::Mark(Mesh& mesh) const {
  mesh.held.assign(wanted_.size(), std::vector<bool>(mesh.intervals()));
  for (int k = 0; k < mesh.intervals(); ++k) {
    if (mesh.Length(k) > longest_) continue;
    const int before = old_->IntervalOf(mesh.nodes[k] + mesh.Length(k) / 2);
    for (size_t c = 0; c < wanted_.size(); ++c) mesh.held[c][k] = wanted_[c][before];
  }
}

}  // namespace bolza
