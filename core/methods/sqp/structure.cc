#include "core/methods/sqp/structure.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

#include "core/analysis/mesh_refinement.h"
#include "core/expr/derivatives.h"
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

// Where H is curved in the controls, they are continuous.
bool ControlsMayJump(const Task& task, int p) {
  const std::vector<bool> linear = LinearControls(task.functions, p);
  return std::count(linear.begin(), linear.end(), true) > 0;
}

// Whether `next` can begin at the instant when `arc` ends. Continuous controls usually leave a gap
// beside a state's arc, however short.
bool CanSwitch(const Task& task, const Arc& arc, const Arc& next, bool controls_jump) {
  if (arc.phase != next.phase || arc.start == arc.end || next.start == next.end) return false;
  if (arc.limit == next.limit) return controls_jump && arc.upper != next.upper;
  const PathLimit &first = LimitOf(task, arc), &second = LimitOf(task, next);
  if (first.kind == PathLimit::Kind::kControl && second.kind == first.kind) return false;
  return controls_jump || next.start < arc.end || (first.HasControl() && second.HasControl());
}

void MeetAtSwitches(const Task& task, const Trajectory& trajectory, std::vector<Arc>& arcs) {
  for (Arc& arc : arcs) {
    const bool controls_jump = ControlsMayJump(task, arc.phase);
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
}

// Whether two constraints on the controls hold them back from the same side. Then one takes over
// from the other at a corner, with no jump.
bool MeetAtCorner(const Task& task, const Trajectory& rough, const Arc& arc, const Arc& next) {
  if (arc.order != 0 || next.order != 0 || arc.limit == next.limit) return false;
  const Phase& phase = task.model.phases[arc.phase];
  const Function& function = task.functions.phases[arc.phase];
  std::vector<double> point(phase.states.size() + phase.controls.size());
  rough.phases[arc.phase].VariablesAt(phase, arc.end, point);
  point.insert(point.end(), rough.statics.begin(), rough.statics.end());
  point.push_back(arc.end);
  Graph graph = task.model.graph;
  const std::vector<Expr> controls = SymbolsOf(phase.controls);
  const auto slopes = [&](const Arc& of) {
    return graph.Evaluate(Gradient(graph, ExpressionOf(phase, LimitOf(task, of)), controls),
                          std::span(function.inputs).first(point.size()), point);
  };
  const std::vector<double> first = slopes(arc), second = slopes(next);
  const double agreement = std::inner_product(first.begin(), first.end(), second.begin(), 0.0);
  return (arc.upper == next.upper ? agreement : -agreement) > 0;
}

void MarkSwitches(const Task& task, const Trajectory& rough, PhaseStructure& phase) {
  for (int a = 0; a < std::ssize(phase.arcs); ++a) {
    const PlacedArc& arc = phase.arcs[a];
    Cut& cut = phase.cuts[arc.last_cut];
    if (arc.IsContact() || cut.kind == Cut::Kind::kFixed) continue;
    for (int n = 0; n < std::ssize(phase.arcs); ++n) {
      const PlacedArc& next = phase.arcs[n];
      if (next.first_cut != arc.last_cut || next.IsContact()) continue;
      if (arc.order != next.order && !ControlsMayJump(task, arc.phase)) {
        cut.arc = arc.order > next.order ? a : n;
      } else if (!MeetAtCorner(task, rough, arc, next)) {
        cut.kind = Cut::Kind::kSwitch;
      }
    }
  }
}

// Finds the arcs that go on from one phase into the next.
void LinkArcs(PhaseStructure& before, PhaseStructure& after) {
  for (PlacedArc& arc : before.arcs) {
    if (arc.IsContact() || arc.last_cut + 1 < std::ssize(before.cuts)) continue;
    for (PlacedArc& next : after.arcs) {
      if (next.IsContact() || next.first_cut > 0) continue;
      if (next.name == arc.name && next.upper == arc.upper) arc.goes_on = next.goes_back = true;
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

std::optional<Structure> StructureOf(const Task& task, const Trajectory& rough,
                                     std::vector<Arc> arcs) {
  std::erase_if(arcs, [&](const Arc& arc) { return IsVoid(task, arc); });
  if (std::ssize(arcs) > kMostCuts) return std::nullopt;
  JoinTouching(arcs);
  Structure structure(task.model.phases.size());
  for (Arc& arc : arcs) {
    if (!arc.order) return std::nullopt;
    std::vector<PlacedArc>& placed = structure[arc.phase].arcs;
    placed.push_back({std::move(arc)});
  }
  size_t inner_cuts = 0;
  for (int p = 0; p < std::ssize(structure); ++p) {
    if (!task.model.phases[p].combs.empty()) return std::nullopt;
    for (const double tau : FixedCuts(task.model.phases[p])) structure[p].cuts.push_back({tau});
    PlaceArcs(structure[p]);
    MarkSwitches(task, rough, structure[p]);
    if (p > 0) LinkArcs(structure[p - 1], structure[p]);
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
