#include "core/linalg/kkt_matrix.h"

#include "core/linalg/polynomial_rows.h"
#include "core/linalg/vector.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/linalg/kkt_matrix.cc"
#include <hwy/foreach_target.h>

#include "core/linalg/block_matrix-inl.h"

HWY_BEFORE_NAMESPACE();
namespace bolza::HWY_NAMESPACE {
namespace {

void AddSparseProduct(const KktMatrix& matrix, int phase_number, ConstSpan x, ConstSpan y, Span out,
                      Span rows, Pack* scratch) {
  const PhaseLayout& phase = matrix.layout().phases[phase_number];
  const int first_static = matrix.layout().first_static;
  const int size = phase.variables_per_block();
  const int static_packs = phase.statics * phase.degree;
  const int entries = static_cast<int>(phase.jacobian.size());
  Pack* local_x = scratch;
  Pack* local_out = scratch + size + static_packs;
  for (int i = 0; i < static_packs && !x.empty(); ++i) {
    Set(local_x[size + i], Numbers(x)[first_static + i / phase.degree]);
  }
  Clear(local_out + size, static_packs);
  for (int block = 0; block < phase.blocks; ++block) {
    const BlockMatrix part(phase, matrix.phases[phase_number], block);
    if (!x.empty()) Copy(&x[phase.VariablesOf(block)], size, local_x);
    if (!rows.empty()) part.AddEntries(0, entries, local_x, &rows[phase.RowsOf(block)]);
    if (out.empty()) continue;
    Copy(&out[phase.VariablesOf(block)], size, local_out);
    if (!x.empty()) part.AddHessian(local_x, local_out);
    if (!y.empty()) part.AddTransposedEntries(0, entries, &y[phase.RowsOf(block)], local_out);
    Copy(local_out, size, &out[phase.VariablesOf(block)]);
  }
  for (int i = 0; i < static_packs && !out.empty(); ++i) {
    Numbers(out)[first_static + i / phase.degree] += SumOf(local_out[size + i]);
  }
}

}  // namespace
}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace bolza {
namespace {

void AddJunctionProduct(const JunctionLayout& junction, const KktMatrix::JunctionValues& values,
                        ConstSpan x, ConstSpan y, Span out, Span rows) {
  for (size_t e = 0; e < junction.jacobian.size(); ++e) {
    const int row = junction.first_row + junction.jacobian[e].row;
    const int column = junction.columns[junction.jacobian[e].column];
    if (!rows.empty()) Numbers(rows)[row] += values.jacobian[e] * Numbers(x)[column];
    if (!y.empty()) Numbers(out)[column] += values.jacobian[e] * Numbers(y)[row];
  }
  if (x.empty() || out.empty()) return;
  for (size_t e = 0; e < junction.hessian.size(); ++e) {
    const int row = junction.columns[junction.hessian[e].row];
    const int column = junction.columns[junction.hessian[e].column];
    Numbers(out)[row] += values.hessian[e] * Numbers(x)[column];
    if (row != column) Numbers(out)[column] += values.hessian[e] * Numbers(x)[row];
  }
}

}  // namespace

KktMatrix::KktMatrix(const Layout& layout) : layout_(&layout) {
  size_t scratch = 0;
  for (const PhaseLayout& phase : layout.phases) {
    const size_t points = static_cast<size_t>(phase.blocks) * phase.degree;
    phases.push_back(
        {Vector(points * phase.jacobian.size()), Vector(points * phase.hessian.size())});
    scratch = std::max<size_t>(scratch, phase.variables_per_block() + phase.statics * phase.degree);
  }
  scratch_.resize(2 * scratch);
  for (const JunctionLayout& junction : layout.junctions) {
    junctions.push_back({std::vector<double>(junction.jacobian.size()),
                         std::vector<double>(junction.hessian.size())});
  }
}

void KktMatrix::ClearHessian() {
  for (PhaseValues& phase : phases) {
    Fill(phase.hessian, 0);
    Fill(phase.control_coupling, 0);
  }
  for (JunctionValues& junction : junctions) {
    std::fill(junction.hessian.begin(), junction.hessian.end(), 0);
  }
}

void KktMatrix::ControlCurvatures(Span out) const {
  Fill(out, 0);
  for (size_t p = 0; p < phases.size(); ++p) {
    const PhaseLayout& phase = layout_->phases[p];
    for (size_t e = 0; e < phase.hessian.size(); ++e) {
      const auto [row, column] = phase.hessian[e];
      if (row != column || row < phase.states || row >= phase.states + phase.controls) continue;
      for (int block = 0; block < phase.blocks; ++block) {
        std::copy_n(&phases[p].hessian[(block * phase.hessian.size() + e) * phase.degree],
                    phase.degree, &out[phase.VariablesOf(block) + phase.Slot(row)]);
      }
    }
  }
}

void KktMatrix::AddProduct(ConstSpan x, ConstSpan y, Span out, Span rows) const {
  for (int p = 0; p < std::ssize(phases); ++p) {
    BOLZA_DISPATCH(AddSparseProduct)(*this, p, x, y, out, rows, scratch_.data());
    if (!rows.empty()) AddPolynomialRows(layout_->phases[p], x, rows);
    if (!y.empty()) AddTransposedPolynomialRows(layout_->phases[p], y, out);
  }
  for (size_t j = 0; j < junctions.size(); ++j) {
    AddJunctionProduct(layout_->junctions[j], junctions[j], x, y, out, rows);
  }
}

}  // namespace bolza
#endif
