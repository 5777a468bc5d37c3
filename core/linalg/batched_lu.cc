#include "core/linalg/batched_lu.h"

#include <bit>
#include <cstdint>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/linalg/batched_lu.cc"
#include <hwy/foreach_target.h>

#include "core/linalg/combine_rows-inl.h"

HWY_BEFORE_NAMESPACE();
namespace bolza::HWY_NAMESPACE {
namespace {

using Pattern = BatchedLu::Pattern;

// A = L D U with unit triangles. Stores -L, 1/D and -U, and the smallest pivot of each lane.
void FactorLanes(const Pattern& pattern, const Pack* values, Pack* work, Pack* factors,
                 Pack* smallest_pivot) {
  const int* columns = pattern.columns.data();
  Lanes smallest = 1.0;
  for (const BatchedLu::Row row : pattern.rows) {
    for (int v = row.begin; v < row.end; ++v) Set(work[columns[v]], values[v]);
    for (int v = row.begin; v < row.pivot; ++v) {
      const BatchedLu::Row above = pattern.rows[pattern.places[columns[v]]];
      const Lanes entry = work[columns[v]];
      for (int u = above.pivot + 1; u < above.end; ++u) work[columns[u]] += entry * factors[u];
      Set(factors[v], -entry * factors[above.pivot]);
    }
    const Lanes pivot = work[row.index];
    smallest = IfLess(Abs(pivot), smallest, Abs(pivot), smallest);
    const Lanes inverse = 1.0 / pivot;
    Set(factors[row.pivot], inverse);
    for (int v = row.pivot + 1; v < row.end; ++v) Set(factors[v], -inverse * work[columns[v]]);
  }
  Set(*smallest_pivot, smallest);
}

// Solves for kWidth columns of x, whose rows are `stride` apart.
template <int kWidth>
void SolveColumns(const Pattern& pattern, const Pack* factors, Pack* x, int stride) {
  const int* columns = pattern.columns.data();
  for (const BatchedLu::Row row : pattern.rows) {
    const SparseTerms lower{row.pivot - row.begin, factors + row.begin, columns + row.begin, x,
                            stride};
    if (lower.count > 0) CombineColumns<kWidth>(lower, 0, x + row.index * stride);
  }
  for (auto it = pattern.rows.rbegin(); it != pattern.rows.rend(); ++it) {
    const BatchedLu::Row row = *it;
    const int first = row.pivot + 1;
    const SparseTerms upper{row.end - first, factors + first, columns + first, x, stride};
    CombineColumns<kWidth>(upper, 0, x + row.index * stride, factors[row.pivot]);
  }
}

// A few columns at a time go through both triangles, so that they stay in the nearest cache.
void SolveLanes(const Pattern& pattern, const Pack* factors, Pack* x, int width) {
  int done = 0;
  if constexpr (kParts <= 2) {
    constexpr int kMost = kParts == 1 ? 6 : 4;
    for (; done + kMost <= width; done += kMost)
      SolveColumns<kMost>(pattern, factors, x + done, width);
    for (; done + 3 <= width; done += 3) SolveColumns<3>(pattern, factors, x + done, width);
    for (; done + 2 <= width; done += 2) SolveColumns<2>(pattern, factors, x + done, width);
  }
  for (; done < width; ++done) SolveColumns<1>(pattern, factors, x + done, width);
}

void SolveTransposedLanes(const Pattern& pattern, const Pack* factors, Pack* x) {
  const int* columns = pattern.columns.data();
  for (const BatchedLu::Row row : pattern.rows) {
    const Lanes known = x[row.index];
    for (int v = row.pivot + 1; v < row.end; ++v) x[columns[v]] += factors[v] * known;
    Set(x[row.index], known * factors[row.pivot]);
  }
  for (auto it = pattern.rows.rbegin(); it != pattern.rows.rend(); ++it) {
    const BatchedLu::Row row = *it;
    const Lanes known = x[row.index];
    for (int v = row.begin; v < row.pivot; ++v) x[columns[v]] += factors[v] * known;
  }
}

}  // namespace
}  // namespace bolza::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace bolza {
namespace {

// Above this, a pivot loses no more digits than iterative refinement wins back.
constexpr double kSmallestPivot = 1e-3;

// The sparsity of a square matrix, as a row of bits for each row.
class BitMatrix {
 public:
  explicit BitMatrix(int size) : words_(size / 64 + 1), bits_(static_cast<size_t>(size) * words_) {}

  bool Has(int row, int column) const { return bits_[row * words_ + column / 64] & Bit(column); }
  void Add(int row, int column) { bits_[row * words_ + column / 64] |= Bit(column); }
  void Remove(int row, int column) { bits_[row * words_ + column / 64] &= ~Bit(column); }
  // Gives `row` the entries of `other` from `first_column` on.
  void Merge(int row, int other, int first_column) {
    for (int w = first_column / 64; w < words_; ++w) {
      const uint64_t mask = w == first_column / 64 ? ~(Bit(first_column) - 1) : ~uint64_t{0};
      bits_[row * words_ + w] |= bits_[other * words_ + w] & mask;
    }
  }
  int Count(int row) const {
    int count = 0;
    for (int w = 0; w < words_; ++w) count += std::popcount(bits_[row * words_ + w]);
    return count;
  }

 private:
  static uint64_t Bit(int column) { return uint64_t{1} << (column % 64); }

  int words_;
  std::vector<uint64_t> bits_;
};

}  // namespace

std::vector<int> EliminationOrder(int size, std::span<const Entry> entries) {
  BitMatrix rows(size);
  BitMatrix columns(size);
  for (const Entry entry : entries) {
    if (entry.row == entry.column) continue;
    rows.Add(entry.row, entry.column);
    columns.Add(entry.column, entry.row);
  }
  std::vector<int> order(size);
  for (int i = 0; i < size; ++i) order[i] = i;
  const auto fill = [&](int i) { return rows.Count(i) * columns.Count(i); };
  for (auto next = order.begin(); next != order.end(); ++next) {
    std::iter_swap(
        next, std::min_element(next, order.end(), [&](int a, int b) { return fill(a) < fill(b); }));
    for (auto other = next + 1; other != order.end(); ++other) {
      for (BitMatrix* matrix : {&rows, &columns}) {
        if (!matrix->Has(*other, *next)) continue;
        matrix->Merge(*other, *next, 0);
        matrix->Remove(*other, *next);
        matrix->Remove(*other, *other);
      }
    }
  }
  return order;
}

BatchedLu::BatchedLu(std::span<const int> order, std::span<const Entry> entries, int blocks)
    : pivoted_(blocks) {
  const int size = static_cast<int>(order.size());
  pattern_.places.resize(size);
  for (int k = 0; k < size; ++k) pattern_.places[order[k]] = k;
  BitMatrix filled(size);
  for (const Entry e : entries) filled.Add(pattern_.places[e.row], pattern_.places[e.column]);
  pattern_.rows.reserve(size);
  pattern_.columns.reserve(2 * entries.size());
  for (int k = 0; k < size; ++k) {
    Row& row = pattern_.rows.emplace_back(Row{.index = order[k], .begin = value_count()});
    for (int column = 0; column < size; ++column) {
      if (column == k) row.pivot = value_count();
      if (column != k && !filled.Has(k, column)) continue;
      if (column < k) filled.Merge(k, column, column);
      pattern_.columns.push_back(order[column]);
    }
    row.end = value_count();
  }
  factors_.resize(static_cast<size_t>(blocks) * value_count());
}

int BatchedLu::PlaceOf(Entry entry) const {
  const Row& row = pattern_.rows[pattern_.places[entry.row]];
  const auto first = pattern_.columns.begin();
  const auto earlier = [&](int a, int b) { return pattern_.places[a] < pattern_.places[b]; };
  return static_cast<int>(
      std::lower_bound(first + row.begin, first + row.end, entry.column, earlier) - first);
}

bool BatchedLu::Factor(int block, const Pack* values, Pack* scratch) {
  Pack smallest;
  Pack* factors = factors_.data() + static_cast<size_t>(block) * value_count();
  BOLZA_DISPATCH(FactorLanes)(pattern_, values, scratch, factors, &smallest);
  pivoted_[block].clear();
  for (int lane = 0; lane < kLanes; ++lane) {
    if (smallest[lane] >= kSmallestPivot) continue;
    std::vector<double> dense(static_cast<size_t>(size()) * size());
    for (const Row& row : pattern_.rows) {
      for (int v = row.begin; v < row.end; ++v) {
        dense[row.index * size() + pattern_.columns[v]] = values[v][lane];
      }
    }
    pivoted_[block].emplace_back(lane, DenseLu(size(), std::move(dense)));
    if (pivoted_[block].back().second.singular()) return false;
  }
  return true;
}

std::vector<double> BatchedLu::SolvePivoted(int block, const Pack* x, int width,
                                            bool transposed) const {
  std::vector<double> solved;
  for (const auto& [lane, lu] : pivoted_[block]) {
    for (int column = 0; column < width; ++column) {
      for (int i = 0; i < size(); ++i) solved.push_back(x[i * width + column][lane]);
      double* last = &solved[solved.size() - size()];
      transposed ? lu.SolveTransposed(last) : lu.Solve(last);
    }
  }
  return solved;
}

void BatchedLu::RestorePivoted(int block, const std::vector<double>& solved, Pack* x,
                               int width) const {
  auto next = solved.begin();
  for (const auto& [lane, lu] : pivoted_[block]) {
    for (int column = 0; column < width; ++column) {
      for (int i = 0; i < size(); ++i) x[i * width + column][lane] = *next++;
    }
  }
}

void BatchedLu::Solve(int block, Pack* x, int width) const {
  const std::vector<double> solved = SolvePivoted(block, x, width, /*transposed=*/false);
  BOLZA_DISPATCH(SolveLanes)(pattern_, FactorsOf(block), x, width);
  RestorePivoted(block, solved, x, width);
}

void BatchedLu::SolveTransposed(int block, Pack* x) const {
  const std::vector<double> solved = SolvePivoted(block, x, 1, /*transposed=*/true);
  BOLZA_DISPATCH(SolveTransposedLanes)(pattern_, FactorsOf(block), x);
  RestorePivoted(block, solved, x, 1);
}

}  // namespace bolza
#endif
