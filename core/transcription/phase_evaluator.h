// Evaluates one phase's scaled rows, cost and derivatives at all its points, a block at a time.
#pragma once

#include <array>
#include <optional>
#include <vector>

#include "core/expr/tape_runner.h"
#include "core/linalg/kkt_matrix.h"
#include "core/linalg/workers.h"
#include "core/transcription/functions.h"
#include "core/transcription/mesh.h"
#include "core/transcription/scaling.h"

namespace bolza {

// What happens to each interval by itself, in shares of its length. It keeps its start if it is
// stretched.
struct Distortion {
  double stretch = 0;
  double shift = 0;
};

class PhaseEvaluator {
 public:
  // What the kernels read.
  struct Plan {
    const Function* function;
    const PhaseLayout* layout;
    const Basis* basis;
    int first_static;
    std::vector<double> column_sizes;
    std::vector<double> row_factors;  // 1/size, and last the objective's.
    std::vector<double> row_offsets;  // The target of an equality.
    Vector charges;                   // As ChargesOf gives them.
    Vector lengths;                   // For each block; 0 in padding.
    Vector data;                      // For each block: tau and the combs at D points.
    ConstSpan row_weights;            // 0 where a path row is not imposed.
  };

  // All arguments but the scaling must outlive the evaluator.
  PhaseEvaluator(const Functions& functions, int phase, const Mesh& mesh, const Layout& layout,
                 const Scaling& scaling, ConstSpan row_weights, const Workers& workers);

  // Takes the nodes of a mesh that is otherwise the same.
  void Fit(const Mesh& mesh, Distortion distortion = {});

  // Sets the phase's rows, and returns its cost; NaN if it was stopped.
  double Evaluate(ConstSpan x, Span rows);
  // Sets the phase's part of `gradient`, adds to the statics' part, and fills `values`. Returns
  // false if a derivative is not finite or it was stopped.
  bool Differentiate(ConstSpan x, ConstSpan y, double objective_factor, Span gradient,
                     KktMatrix::PhaseValues& values);
  // After Differentiate, for each block and static: the intervals' parts of the Lagrangian's slope.
  const Vector& static_slopes() const { return static_slopes_; }
  // The part of the cost that is a charge for rough controls.
  double Roughness(ConstSpan x) const;

 private:
  using Runners = std::array<std::optional<TapeRunner>, Workers::kMost>;
  TapeRunner& RunnerOf(Runners& runners, const Tape& tape, int worker) const;

  const Phase* phase_;
  Plan plan_;
  const Workers* workers_;
  Runners value_runners_, derivative_runners_;
  // Each block's share of a sum. They are added in order, so that threads change no result.
  std::vector<double> partial_sums_;
  Vector static_slopes_;
};

}  // namespace bolza
