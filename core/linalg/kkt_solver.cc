#include "core/linalg/kkt_solver.h"

#include <algorithm>
#include <atomic>

#include "core/linalg/vector.h"

namespace bolza {
namespace {

constexpr int kMostRefinements = 6;
// So many vector operations of condensing leave the stages in the cache for the recursion.
constexpr double kWorkOfABatch = 5e4;

std::vector<Condenser> MakeCondensers(const Layout& layout, bool elastic) {
  std::vector<Condenser> condensers;
  condensers.reserve(layout.phases.size());
  for (int p = 0; p < std::ssize(layout.phases); ++p) condensers.emplace_back(layout, p, elastic);
  return condensers;
}

std::vector<Riccati::Run> MakeRuns(const Layout& layout, const std::vector<Condenser>& condensers) {
  std::vector<Riccati::Run> runs = {{1, 0, layout.statics}};
  for (size_t j = 0; j < layout.junctions.size(); ++j) {
    const JunctionLayout& junction = layout.junctions[j];
    runs.push_back({1, junction.states_before + layout.statics, junction.states_after});
    if (j == layout.phases.size()) break;
    const PhaseLayout& phase = layout.phases[j];
    runs.push_back({phase.intervals, phase.states + layout.statics, condensers[j].inputs()});
  }
  return runs;
}

// A junction's stage is (states before, statics; states after). This gives a column's place in it.
int PlaceOf(const JunctionLayout& junction, int column) {
  const int before = junction.states_before;
  const int after = junction.states_after;
  const int statics = static_cast<int>(junction.columns.size()) - before - after;
  return column < before ? column : column < before + after ? column + statics : column - after;
}

void AddSymmetric(const Riccati::Stage& stage, int i, int j, double value) {
  stage.H(std::max(i, j), std::min(i, j)) += value;
}

}  // namespace

KktSolver::KktSolver(const Layout& layout, const Workers& workers, Defects defects)
    : layout_(&layout),
      workers_(&workers),
      condensers_(MakeCondensers(layout, defects == Defects::kElastic)),
      riccati_(MakeRuns(layout, condensers_)),
      junction_stages_{1} {
  for (const PhaseLayout& phase : layout.phases) {
    junction_stages_.push_back(junction_stages_.back() + phase.intervals + 1);
  }
  for (int i = 0; i < layout.statics; ++i) riccati_.stage(0).F(i, i) = 1;
  for (size_t j = 0; j < layout.phases.size(); ++j) {
    const JunctionLayout& junction = layout.junctions[j];
    const Riccati::Stage& stage = riccati_.stage(junction_stages_[j]);
    for (int i = 0; i < stage.next_states; ++i) {
      stage.F(i, PlaceOf(junction, junction.states_before + i)) = 1;
    }
  }
}

double KktSolver::RowWeight(int row) const {
  return 1 / (Numbers(system_.dual)[row] + Numbers(system_.regularization)[row]);
}

void KktSolver::FillJunction(int j) {
  const JunctionLayout& junction = layout_->junctions[j];
  const KktMatrix::JunctionValues& values = system_.matrix->junctions[j];
  const Riccati::Stage& stage = riccati_.stage(junction_stages_[j]);
  std::fill_n(stage.hessian, stage.hessian_packs(), Pack{});
  for (int i = 0; i < junction.states_before; ++i) {
    stage.H(i, i) = Numbers(system_.primal)[junction.columns[i]];
  }
  for (size_t e = 0; e < junction.hessian.size(); ++e) {
    const auto [row, column] = junction.hessian[e];
    AddSymmetric(stage, PlaceOf(junction, row), PlaceOf(junction, column), values.hessian[e]);
  }
  for (int e = 0; e < std::ssize(junction.jacobian); ++e) {
    const auto [row, column] = junction.jacobian[e];
    const double weighted = RowWeight(junction.first_row + row) * values.jacobian[e];
    for (int other = e; other >= 0 && junction.jacobian[other].row == row; --other) {
      AddSymmetric(stage, PlaceOf(junction, column),
                   PlaceOf(junction, junction.jacobian[other].column),
                   weighted * values.jacobian[other]);
    }
  }
}

KktSolver::Factored KktSolver::FactorPhase(int p) {
  const PhaseLayout& phase = layout_->phases[p];
  Condenser& condenser = condensers_[p];
  const double work = condenser.work();
  const int batch = workers_->Shares(work * phase.blocks)
                        ? std::max(8 * Workers::kMost, static_cast<int>(200 * kWorkOfABatch / work))
                        : std::max(1, static_cast<int>(kWorkOfABatch / work));
  const int first_stage = junction_stages_[p] + 1;
  std::atomic<bool> singular = false;
  for (int end = phase.blocks; end > 0; end -= batch) {
    const int begin = std::max(0, end - batch);
    const bool finished = workers_->ForEach(begin, end, work, [&](int block, int worker) {
      if (!condenser.Condense(system_, block, worker, StagesOf(p))) singular = true;
    });
    if (!finished || (begin > 0 && workers_->ShouldStop())) return Factored::kStopped;
    if (singular) return Factored::kSingular;
    const int last_interval = std::min(end * kLanes, phase.intervals);
    if (!riccati_.Factor(first_stage + begin * kLanes, first_stage + last_interval)) {
      return Factored::kNotConvex;
    }
  }
  return Factored::kConvex;
}

KktSolver::Factored KktSolver::Factor(const KktSystem& system) {
  system_ = system;
  for (int j = static_cast<int>(layout_->phases.size()); j >= 0; --j) {
    FillJunction(j);
    if (!riccati_.Factor(junction_stages_[j], junction_stages_[j] + 1)) return Factored::kNotConvex;
    if (j == 0) break;
    if (const Factored result = FactorPhase(j - 1); result != Factored::kConvex) return result;
  }
  const Riccati::Stage& first = riccati_.stage(0);
  std::fill_n(first.hessian, first.hessian_packs(), Pack{});
  for (int i = 0; i < layout_->statics; ++i) {
    first.H(i, i) = Numbers(system.primal)[layout_->first_static + i];
  }
  return riccati_.Factor(0, 1) ? Factored::kConvex : Factored::kNotConvex;
}

void KktSolver::ReduceJunction(int j, ConstSpan a, ConstSpan b) {
  const JunctionLayout& junction = layout_->junctions[j];
  const Riccati::Stage& stage = riccati_.stage(junction_stages_[j]);
  std::fill_n(stage.gradient, stage.width, Pack{});
  std::fill_n(stage.offset, PacksFor(stage.next_states), Pack{});
  double* gradient = Numbers(stage.gradient);
  for (int i = 0; i < junction.states_before; ++i) gradient[i] = -Numbers(a)[junction.columns[i]];
  for (size_t e = 0; e < junction.jacobian.size(); ++e) {
    const int row = junction.first_row + junction.jacobian[e].row;
    gradient[PlaceOf(junction, junction.jacobian[e].column)] -=
        system_.matrix->junctions[j].jacobian[e] * RowWeight(row) * Numbers(b)[row];
  }
}

void KktSolver::ExpandJunction(int j, ConstSpan b, Span x, Span y) const {
  const JunctionLayout& junction = layout_->junctions[j];
  const double* z = Numbers(riccati_.stage(junction_stages_[j]).gradient);
  for (int i = 0; i < junction.states_before; ++i) Numbers(x)[junction.columns[i]] = z[i];
  double* rows = Numbers(y) + junction.first_row;
  for (int r = 0; r < junction.rows; ++r) rows[r] = -Numbers(b)[junction.first_row + r];
  for (size_t e = 0; e < junction.jacobian.size(); ++e) {
    const auto [row, column] = junction.jacobian[e];
    rows[row] += system_.matrix->junctions[j].jacobian[e] * z[PlaceOf(junction, column)];
  }
  for (int r = 0; r < junction.rows; ++r) rows[r] *= RowWeight(junction.first_row + r);
}

void KktSolver::SolveOnce(ConstSpan a, ConstSpan b, Span x, Span y, RowsWanted wanted) {
  const int phases = static_cast<int>(layout_->phases.size());
  const Riccati::Stage& first = riccati_.stage(0);
  std::fill_n(first.gradient, first.width, Pack{});
  std::fill_n(first.offset, first.width, Pack{});
  for (int i = 0; i < layout_->statics; ++i) {
    Numbers(first.gradient)[i] = -Numbers(a)[layout_->first_static + i];
  }
  for (int p = 0; p < phases; ++p) condensers_[p].Reduce(system_, a, b, StagesOf(p));
  for (int j = 0; j <= phases; ++j) ReduceJunction(j, a, b);

  riccati_.Solve();

  x[layout_->variable_packs - 1] = y[layout_->row_packs - 1] = Pack{};  // Their padding.
  for (int p = 0; p < phases; ++p) condensers_[p].Expand(system_, a, b, StagesOf(p), x, y, wanted);
  for (int j = 0; j <= phases; ++j) ExpandJunction(j, b, x, y);
  std::copy_n(Numbers(first.gradient), layout_->statics, Numbers(x) + layout_->first_static);
}

// Leaves the system times (x, y), less (a, b), in the residual vectors, and returns its norm.
double KktSolver::Residual(ConstSpan a, ConstSpan b, ConstSpan x, ConstSpan y) {
  residual_a_.resize(a.size());
  residual_b_.resize(b.size());
  Scale(residual_a_, -1, a);
  Scale(residual_b_, -1, b);
  AddProduct(residual_a_, 1, system_.primal, x);
  AddProduct(residual_b_, -1, system_.dual, y);
  system_.matrix->AddProduct(x, y, residual_a_, residual_b_);
  return MaxNorm(residual_a_) + MaxNorm(residual_b_);
}

double KktSolver::Solve(ConstSpan a, ConstSpan b, Span x, Span y, double accuracy) {
  a = a.first(layout_->variable_packs);
  b = b.first(layout_->row_packs);
  SolveOnce(a, b, x, y);
  const double size = MaxNorm(a) + MaxNorm(b);
  double residual = Residual(a, b, x, y);
  for (int step = 0; step < kMostRefinements && residual > accuracy * size; ++step) {
    if (workers_->ShouldStop()) break;
    refined_x_.resize(a.size());
    refined_y_.resize(b.size());
    SolveOnce(residual_a_, residual_b_, refined_x_, refined_y_);
    AddScaled(refined_x_, x, -1, refined_x_);
    AddScaled(refined_y_, y, -1, refined_y_);
    // On rows that contradict each other, the multipliers would only grow.
    const double refined = Residual(a, b, refined_x_, refined_y_);
    if (!(refined < 0.9 * residual)) break;
    std::copy(refined_x_.begin(), refined_x_.end(), x.begin());
    std::copy(refined_y_.begin(), refined_y_.end(), y.begin());
    const bool slow = refined > 0.5 * residual;
    residual = refined;
    if (slow) break;
  }
  return size > 0 ? residual / size : residual;
}

}  // namespace bolza
