// Lets an Nlp's nodes move with some knots. The nodes between two knots keep their proportions, and
// those that the model requires stay.
#pragma once

#include <optional>
#include <span>
#include <vector>

#include "core/methods/ipm/state.h"

namespace bolza {

// For each phase, values of tau.
using Times = std::vector<std::vector<double>>;

class MovingMesh {
 public:
  // The knots are the nodes nearest to `switches`. The Nlp must outlive this.
  MovingMesh(Nlp& nlp, const Times& switches);

  int knots() const { return static_cast<int>(knots_.size()); }
  // Nothing if the interval lies in no knot's stretches.
  std::optional<int> NearestKnot(int phase, int interval) const;

  // Linearizes, and also finds how the optimality conditions change with the nodes.
  bool Prepare(BarrierProblem& problem, State& state);

  // Adds that change, for a shift of one knot, to the two sides of the Newton equations.
  void AddForces(int knot, double shift, Span a, Span residual) const;

  // The sum of the squared strains of the stretches between knots, as a matrix in their shifts: its
  // entry for i <= j.
  double Stiffness(int i, int j) const;
  // The largest share of its length that a stretch loses.
  double Shrinkage(std::span<const double> shifts) const;
  void Move(std::span<const double> shifts, double step);

 private:
  // Its node, and those of the knots or fixed nodes on either side.
  struct Knot {
    int phase;
    int before, node, after;
  };
  // The change of the optimality conditions under a Distortion of every interval.
  struct Probe {
    Distortion distortion;
    Vector dual;
    Vector primal;
    std::vector<Vector> statics;  // For each phase, as Nlp::StaticSlopes.
  };

  void AddKnots(int phase, std::span<const double> switches);
  bool FollowsKnot(int knot) const;
  double ShareOf(const Knot& knot, int node) const;
  const std::vector<double>& NodesOf(const Knot& knot) const {
    return nlp_->meshes()[knot.phase].nodes;
  }

  Nlp* nlp_;
  std::vector<Knot> knots_;
  std::vector<Probe> probes_;
  std::vector<Mesh> probed_;  // The meshes before any move.
};

}  // namespace bolza
