#include "core/methods/sqp/arc_revision.h"

#include <algorithm>
#include <utility>

namespace bolza::sqp {
namespace {

// A trajectory lies on a limit while its distance is below this share of the largest one.
constexpr double kOnLimit = 1e-8;

// How far a trajectory passes the limit of an arc, which is number `a` in its phase. It is negative
// inside.
class ExcessCurve {
 public:
  ExcessCurve(const ArcModel& model, const Trajectory& trajectory, const Arc& arc, int a)
      : model_(model),
        trajectory_(trajectory),
        phase_(arc.phase),
        a_(a),
        sign_(arc.upper ? 1 : -1) {}

  double At(double tau) const {
    const PhaseTrajectory& path = trajectory_.phases[phase_];
    std::vector<double> variables(path.variables.columns());
    path.VariablesAt(model_.task().model.phases[phase_], tau, variables);
    const double value = model_.Evaluate(phase_, a_, variables, trajectory_.statics, tau)[0];
    return sign_ * (value - model_.chain(phase_, a_).limit);
  }

  // At the collocation points.
  double LargestGap(double from, double to) const {
    double gap = 0;
    for (const double tau : trajectory_.phases[phase_].mesh.Taus()) {
      if (from <= tau && tau <= to) gap = std::max(gap, -At(tau));
    }
    return gap;
  }

 private:
  const ArcModel& model_;
  const Trajectory& trajectory_;
  int phase_;
  int a_;
  double sign_;
};

// Where a limit is passed most on one side of a contact point; the point itself if it is not.
double PeakBeside(const ExcessCurve& excess, double tau, double neighbour) {
  double peak = tau, highest = excess.At(tau);
  for (double share = 1e-4; share < 0.4; share *= 1.3) {
    const double at = tau + share * (neighbour - tau), value = excess.At(at);
    if (value <= highest) break;
    highest = value;
    peak = at;
  }
  return peak;
}

// Whether a state stays on its limit from the end of `arc` to the start of `next`.
bool StaysOnLimit(const ExcessCurve& excess, const Arc& arc, const Arc& next) {
  return arc.order > 0 && arc.phase == next.phase && arc.limit == next.limit &&
         arc.upper == next.upper &&
         excess.LargestGap(arc.end, next.start) <= kOnLimit * excess.LargestGap(0, 1);
}

}  // namespace

std::vector<Arc> WithoutPiece(Structure structure, const Piece& piece) {
  Cut &first = structure[piece.phase].cuts[piece.index], &second = (&first)[1];
  first.tau = second.tau = first.kind == Cut::Kind::kFixed    ? first.tau
                           : second.kind == Cut::Kind::kFixed ? second.tau
                                                              : (first.tau + second.tau) / 2;
  return ArcsOf(structure);
}

std::vector<Arc> WithoutContact(Structure structure, const Piece& piece) {
  PhaseStructure& phase = structure[piece.phase];
  phase.arcs.erase(phase.arcs.begin() + phase.cuts[piece.index].arc);
  return ArcsOf(structure);
}

std::optional<std::vector<Arc>> WithContactsOpened(const ArcModel& model,
                                                   const Structure& structure,
                                                   const Trajectory& trajectory) {
  std::vector<Arc> arcs = ArcsOf(structure);
  bool opened = false;
  auto arc = arcs.begin();
  for (const PhaseStructure& phase : structure) {
    for (int a = 0; a < std::ssize(phase.arcs); ++a, ++arc) {
      const int cut = phase.arcs[a].first_cut;
      if (!phase.arcs[a].IsContact() || phase.cuts[cut].kind == Cut::Kind::kFixed) continue;
      const ExcessCurve excess(model, trajectory, *arc, a);
      const double tau = arc->start;
      const double start = PeakBeside(excess, tau, phase.cuts[cut - 1].tau);
      const double end = PeakBeside(excess, tau, phase.cuts[cut + 1].tau);
      if (start == tau || end == tau) continue;
      arc->start = start;
      arc->end = end;
      opened = true;
    }
  }
  return opened ? std::optional(std::move(arcs)) : std::nullopt;
}

// A structure has the arcs along one side of a limit next to each other, in order.
std::vector<Arc> FinalArcs(const ArcModel& model, const Structure& structure,
                           const Trajectory& trajectory) {
  const std::vector<Arc> placed = ArcsOf(structure);
  std::vector<Arc> arcs;
  auto next = placed.begin();
  for (const PhaseStructure& phase : structure) {
    for (int a = 0; a < std::ssize(phase.arcs); ++a, ++next) {
      if (a > 0 && StaysOnLimit(ExcessCurve(model, trajectory, *next, a), arcs.back(), *next)) {
        arcs.back().end = next->end;
        arcs.back().end_jump = phase.arcs[a].IsContact() ? next->start_jump : next->end_jump;
      } else {
        arcs.push_back(*next);
      }
    }
  }
  std::stable_sort(arcs.begin(), arcs.end(), [](const Arc& a, const Arc& b) {
    return std::pair(a.phase, a.start) < std::pair(b.phase, b.start);
  });
  return arcs;
}

}  // namespace bolza::sqp
