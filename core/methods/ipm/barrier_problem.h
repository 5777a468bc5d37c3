// An Nlp with only equalities and simple limits, as an interior-point method wants it:
//
//   minimise f(w)  subject to  c(w) = 0  and limits on w,   w = (x, auxiliaries).
//
// An auxiliary enters one row linearly. An inequality row has a slack, c(x) - s = 0. In an elastic
// problem every row but the links also has a surplus and a deficit, c(x) - s - p + n = 0 with
// p, n >= 0, whose price makes an exact penalty on the integral of the violations.
#pragma once

#include <optional>
#include <vector>

#include "core/methods/ipm/barrier.h"
#include "core/transcription/nlp.h"

namespace bolza {

// f = (the Nlp's) + penalty*(the violations).
struct Elasticity {
  double penalty = 1;
  double defect_factor = 1;  // How much more a violation of the dynamics costs.
};

struct Iterate {
  Vector w;
  Vector y;  // Of the rows.
  Vector z;  // Of the sides.
};

// The functions at some w.
struct Values {
  double objective = 0;      // f.
  double nlp_objective = 0;  // The Nlp's own.
  double barrier = 0;        // BarrierValue.
  double infeasibility = 0;  // The weighted sum of |c|.
  Vector residual;           // c.

  double BarrierObjective(double mu) const { return objective + mu * barrier; }
};

struct BlockPlace {
  int phase;
  int block;
};

class BarrierProblem {
 public:
  struct Auxiliary {
    Pack coefficient;  // In its row: 1 or -1, or 0 in a lane where it is absent.
    int row;
  };

  // The Nlp must outlive the problem. The variables and sides of a plain problem are the first ones
  // of an elastic problem over the same Nlp.
  explicit BarrierProblem(Nlp& nlp, std::optional<Elasticity> elasticity = std::nullopt);

  Nlp& nlp() const { return *nlp_; }
  // Its numbers may be changed between solves.
  Elasticity* elasticity() { return elasticity_ ? &*elasticity_ : nullptr; }
  bool elastic() const { return elasticity_.has_value(); }
  int variable_packs() const { return nlp_->layout().variable_packs; }
  int size() const { return variable_packs() + static_cast<int>(auxiliaries_.size()); }
  const std::vector<Auxiliary>& auxiliaries() const { return auxiliaries_; }
  Sides sides() const { return sides_; }
  // Nothing for a side of a junction or of a static.
  std::optional<BlockPlace> PlaceOf(const Side& side) const;
  // Of the sides.
  double total_weight() const { return total_weight_; }
  double largest_weight() const { return largest_weight_; }
  void CapWeights(double most);
  // The largest violation of the Nlp's own rows, roughly, where `residual` is the largest |c(w)|.
  double Violation(ConstSpan w, double residual) const;

  // These return false if a number is not finite. The last fills the Nlp's matrix.
  bool Evaluate(ConstSpan w, Values& values);
  bool EvaluateFunctions(ConstSpan w, Values& values);  // Leaves out the barrier.
  bool Differentiate(const Iterate& at, Span gradient);

  Iterate ZeroIterate() const {
    return {Vector(size()), Vector(nlp_->layout().row_packs), Vector(sides_.size())};
  }
  // An iterate well inside the limits, near a guess, with y = 0. Nothing if the functions are not
  // finite there.
  std::optional<Iterate> ColdStart(const NlpPoint& guess, double mu);
  // An iterate near the central path at `mu`, and near a solution with its multipliers.
  std::optional<Iterate> WarmStart(const NlpPoint& solution, double mu);
  // The iterate that a solve at about `mu` ended in. `rows` has the values of the inequalities
  // then, or NaN; what they have changed by since is left in the residuals.
  std::optional<Iterate> Resume(const NlpPoint& solution, ConstSpan rows, double mu);
  // Sets the surpluses and deficits, and their multipliers, to their best values at `mu`.
  bool CenterElastics(double mu, Iterate& iterate);

  // Moves each node to where the interval before it ends.
  void CloseLinks(Span w) const;

  NlpPoint PointOf(const Iterate& iterate) const;

 private:
  void AddSlacks();
  void AddElastics();
  double PriceOf(int row) const;
  bool IsState(int pack) const;
  std::optional<Iterate> Start(const NlpPoint& point, double mu, ConstSpan margins,
                               double most_share, ConstSpan known_rows = {});
  Vector PushesOf(const NlpPoint& solution) const;
  void TakeMultipliers(ConstSpan pushes, double mu, Iterate& iterate) const;

  Nlp* nlp_;
  std::optional<Elasticity> elasticity_;
  std::vector<Auxiliary> auxiliaries_;  // The slacks, then a surplus and a deficit for each row.
  std::vector<Side> sides_;             // Those of x, of the slacks, and of the elastics.
  int slacks_ = 0;
  int variable_sides_ = 0;
  int plain_sides_ = 0;
  double total_weight_ = 0;
  double largest_weight_ = 0;
  std::vector<bool> is_defect_;  // By row pack; elastic only.
};

}  // namespace bolza
