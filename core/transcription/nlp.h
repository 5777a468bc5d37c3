// The scaled nonlinear program that collocation makes of a model on given meshes:
//
//   minimise f(x)  subject to  row limits on c(x)  and  variable limits on x,
//
// with the Lagrangian f + y'c + z'x. Vectors follow linalg/layout.h. Every equality is c = 0, and
// so is a row that is not imposed, whose value and derivatives are 0.
#pragma once

#include <vector>

#include "core/linalg/kkt_matrix.h"
#include "core/linalg/workers.h"
#include "core/transcription/functions.h"
#include "core/transcription/phase_evaluator.h"
#include "core/transcription/scaling.h"
#include "core/transcription/trajectory.h"

namespace bolza {

struct NlpPoint {
  Vector x;
  Vector y;
  Vector z;  // Like y, positive at an upper limit and negative at a lower one.
};

struct Limits {
  Vector lower;
  Vector upper;
};

class Nlp {
 public:
  // The functions and the workers must outlive the program.
  Nlp(const Functions& functions, std::vector<Mesh> meshes, Scaling scaling,
      const Workers& workers);
  Nlp(const Nlp&) = delete;
  Nlp& operator=(const Nlp&) = delete;

  const Functions& functions() const { return *functions_; }
  const std::vector<Mesh>& meshes() const { return meshes_; }
  const Scaling& scaling() const { return scaling_; }
  const Workers& workers() const { return *workers_; }
  const Layout& layout() const { return layout_; }
  int intervals() const { return IntervalsOf(meshes_); }

  // Gives phase p as many other nodes, of which those that the model requires must stay. The
  // weights below remain those of the first mesh.
  void MoveNodes(int p, std::vector<double> nodes);
  // Evaluates on distorted intervals from now on, for a finite difference. Not for combs.
  void Distort(Distortion distortion);

  // Sets rows = c(x) and returns f(x), or NaN if either is not finite or a stop was asked for.
  // Here and below, spans may be longer than the layout's vectors.
  double Evaluate(ConstSpan x, Span rows);
  // Sets the gradient of objective_factor*f, and matrix() to the Jacobian of c and the Hessian of
  // objective_factor*f + y'c. Returns false if one is not finite or a stop was asked for.
  bool Differentiate(ConstSpan x, ConstSpan y, double objective_factor, Span gradient);
  // After that, for each block of phase p and each static: the intervals' parts of the Lagrangian's
  // derivative by the static.
  const Vector& StaticSlopes(int p) const { return phases_[p].static_slopes(); }
  KktMatrix& matrix() { return matrix_; }
  // The model's objective for f = Evaluate(x): unscaled, and without any charge for roughness.
  double ModelObjective(ConstSpan x, double f) const;

  // Weights that make sums independent of the mesh; 0 in padding and on rows that are not imposed.
  // With these, the sum of x^2 is the integral over tau, plus the squares of ends and statics.
  const Vector& variable_weights() const { return variable_weights_; }
  // With these, the sum of |c| is the integral of the violations, plus those at the junctions.
  const Vector& row_weights() const { return row_weights_; }
  // Each row's share of its phase: 1 at a junction, and 0 for a link.
  Vector RowShares() const;
  // Infinite where there is none. Only the collocation points and the statics have limits.
  Limits VariableLimits() const;
  Limits RowLimits() const;
  // A KktSystem's regularization, which weighs soft rows as an integral with the factor 1/amount.
  Vector Regularization(double amount) const;

  // The trajectory must be on these meshes.
  NlpPoint Load(const Trajectory& trajectory) const;
  // The scaled values of path rows, from a matrix for each phase. Other rows are NaN.
  Vector LoadPathValues(std::span<const Matrix> values) const;
  // With no y, the trajectory has no multipliers; with no z, those of the bounds are 0. Its
  // objective is left at 0.
  Trajectory Store(ConstSpan x, ConstSpan y = {}, ConstSpan z = {}) const;

 private:
  void Weigh(int phase);
  void LoadJunctionInputs(int junction, ConstSpan x);
  template <typename Path, typename Visit>
  void VisitVariables(Path& trajectory, Visit visit) const;
  template <typename Path, typename Visit>
  void VisitMultipliers(Path& trajectory, Visit visit) const;

  const Functions* functions_;
  const Workers* workers_;
  std::vector<Mesh> meshes_;
  Scaling scaling_;
  Layout layout_;
  KktMatrix matrix_;
  Vector variable_weights_, row_weights_;
  std::vector<PhaseEvaluator> phases_;
  std::vector<double> inputs_, outputs_, registers_;  // For the junctions' tapes.
};

}  // namespace bolza
