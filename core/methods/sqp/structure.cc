#include "core/methods/sqp/structure.h"

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "core/analysis/mesh_refinement.h"
#include "core/transcription/dependence.h"

namespace bolza::sqp {
namespace {

// Every moving cut widens every stage of the Riccati recursion.
constexpr int kMostCuts = 48;
constexpr double kSameCut = 1e-7;
// As shares of an interval: ends this close to a fixed cut, or to each other, are taken to meet.
constexpr double kNearFixed = 0.02;
constexpr double kNearSwitch = 0.3;

double LengthAt(const Mesh& mesh, double tau) { return mesh.Length(mesh.IntervalOf(tau)); }

std::vector<double> FixedCuts(const Phase& phase) {
  std::vector<double> cuts = RequiredNodes(phase);
  cuts.insert(cuts.begin(), 0);
  cuts.push_back(1);
  return cuts;
}

// Whether `next` can begin at the instant when `arc` ends. If H is curved in the controls, they are
// continuous, and then only two constraints on them can meet.
bool CanSwitch(const Task& task, const Arc& arc, const Arc& next, bool controls_jump) {
  if (arc.phase != next.phase || arc.start == arc.end || next.start == next.end) return false;
  if (arc.limit == next.limit) return controls_jump && arc.upper != next.upper;
  const PathLimit &first = LimitOf(task, arc), &second = LimitOf(task, next);
  if (first.kind == PathLimit::Kind::kControl && second.kind == first.kind) return false;
  return controls_jump || (first.HasControl() && second.HasControl());
}

void MeetAtSwitches(const Task& task, const Trajectory& trajectory, std::vector<Arc>& arcs) {
  for (Arc& arc : arcs) {
    const std::vector<bool> linear = LinearControls(task.functions, arc.phase);
    const bool controls_jump = std::count(linear.begin(), linear.end(), true) > 0;
    double nearest =
        (controls_jump ? 1 : kNearSwitch) * LengthAt(trajectory.phases[arc.phase].mesh, arc.end);
    Arc* partner = nullptr;
    for (Arc& next : arcs) {
      const double distance = std::abs(next.start - arc.end);
      if (next.start <= arc.start || next.end <= arc.end || distance >= nearest) continue;
      if (!CanSwitch(task, arc, next, controls_jump)) continue;
      nearest = distance;
      partner = &next;
    }
    if (partner != nullptr) arc.end = partner->start = (arc.end + partner->start) / 2;
  }
}

// A control has no contact points, and end conditions that lie on a limit make none.
bool IsVoid(const Task& task, const Arc& arc) {
  if (arc.end - arc.start > kSameCut) return false;
  const Phase& phase = task.model.phases[arc.phase];
  const Expr value = ExpressionOf(phase, LimitOf(task, arc));
  return arc.order == 0 ||
         (arc.end == 0 && IsSettledAt(task.model, phase, End::kInitial, value, {})) ||
         (arc.start == 1 && IsSettledAt(task.model, phase, End::kFinal, value, {}));
}

// Makes one of the arcs along one side of a limit that touch.
void JoinTouching(std::vector<Arc>& arcs) {
  const auto side = [](const Arc& arc) { return std::tuple(arc.phase, arc.limit, arc.upper); };
  std::sort(arcs.begin(), arcs.end(), [&](const Arc& a, const Arc& b) {
    return std::pair(side(a), a.start) < std::pair(side(b), b.start);
  });
  std::vector<Arc> joined;
  for (Arc& arc : arcs) {
    if (!joined.empty() && side(joined.back()) == side(arc) &&
        arc.start <= joined.back().end + kSameCut) {
      joined.back().end = std::max(joined.back().end, arc.end);
    } else {
      joined.push_back(std::move(arc));
    }
  }
  arcs = std::move(joined);
}

// The first cut that is not before `tau`.
int CutAt(const std::vector<Cut>& cuts, double tau) {
  const auto before = [&](const Cut& cut) { return cut.tau < tau - kSameCut; };
  return static_cast<int>(std::partition_point(cuts.begin(), cuts.end(), before) - cuts.begin());
}

void PlaceArcs(PhaseStructure& phase) {
  std::vector<Cut>& cuts = phase.cuts;
  for (int a = 0; a < std::ssize(phase.arcs); ++a) {
    const Arc& arc = phase.arcs[a];
    const bool contact = arc.end - arc.start <= kSameCut;
    for (const double tau : {arc.start, arc.end}) {
      const int at = CutAt(cuts, tau);
      if (cuts[at].tau <= tau + kSameCut) continue;
      cuts.insert(cuts.begin() + at,
                  {tau, contact ? Cut::Kind::kContact : Cut::Kind::kJunction, a});
    }
  }
  for (PlacedArc& arc : phase.arcs) {
    arc.first_cut = CutAt(cuts, arc.start);
    arc.last_cut = CutAt(cuts, arc.end);
  }
  for (const PlacedArc& arc : phase.arcs) {
    for (const PlacedArc& next : phase.arcs) {
      Cut& cut = cuts[arc.last_cut];
      if (next.first_cut == arc.last_cut && !arc.IsContact() && !next.IsContact() &&
          cut.kind != Cut::Kind::kFixed) {
        cut.kind = Cut::Kind::kSwitch;
      }
    }
  }
}

// Each control that enters linearly needs an active constraint to fix it, and each active
// constraint needs a control.
bool IsRegular(const Task& task, int p, const PhaseStructure& phase) {
  const std::vector<bool> linear = LinearControls(task.functions, p);
  const auto needed = std::count(linear.begin(), linear.end(), true);
  for (int piece = 0; piece + 1 < std::ssize(phase.cuts); ++piece) {
    const auto active = std::count_if(phase.arcs.begin(), phase.arcs.end(),
                                      [&](const PlacedArc& arc) { return arc.Covers(piece); });
    if (active < needed || active > std::ssize(linear)) return false;
  }
  return true;
}

}  // namespace

Expr ExpressionOf(const Phase& phase, const PathLimit& limit) {
  return limit.kind == PathLimit::Kind::kConstraint ? phase.path[limit.index].value
                                                    : VariableOf(phase, limit.index).symbol;
}

std::vector<Arc> EstimatedArcs(const Task& task, const Outcome& outcome) {
  std::vector<Arc> arcs = outcome.verification->arcs;
  for (Arc& arc : arcs) {
    const Mesh& mesh = outcome.trajectory.phases[arc.phase].mesh;
    for (const double cut : FixedCuts(task.model.phases[arc.phase])) {
      for (double* end : {&arc.start, &arc.end}) {
        if (std::abs(*end - cut) < kNearFixed * LengthAt(mesh, *end)) *end = cut;
      }
    }
  }
  MeetAtSwitches(task, outcome.trajectory, arcs);
  return arcs;
}

std::optional<Structure> StructureOf(const Task& task, std::vector<Arc> arcs) {
  std::erase_if(arcs, [&](const Arc& arc) { return IsVoid(task, arc); });
  if (std::ssize(arcs) > kMostCuts) return std::nullopt;
  JoinTouching(arcs);
  Structure structure(task.model.phases.size());
  for (Arc& arc : arcs) {
    if (!arc.order) return std::nullopt;
    structure[arc.phase].arcs.push_back({std::move(arc)});
  }
  size_t inner_cuts = 0;
  for (int p = 0; p < std::ssize(structure); ++p) {
    if (!task.model.phases[p].combs.empty()) return std::nullopt;
    for (const double tau : FixedCuts(task.model.phases[p])) structure[p].cuts.push_back({tau});
    PlaceArcs(structure[p]);
    inner_cuts += structure[p].cuts.size() - 2;
    if (inner_cuts > kMostCuts || !IsRegular(task, p, structure[p])) return std::nullopt;
  }
  return structure;
}

std::vector<Arc> ArcsOf(const Structure& structure) {
  std::vector<Arc> arcs;
  for (const PhaseStructure& phase : structure) {
    for (const PlacedArc& placed : phase.arcs) {
      Arc& arc = arcs.emplace_back(static_cast<const Arc&>(placed));
      arc.start = phase.cuts[placed.first_cut].tau;
      arc.end = phase.cuts[placed.last_cut].tau;
    }
  }
  return arcs;
}

}  // namespace bolza::sqp
