// A square matrix with a band of varying width, and its LU factors.
#pragma once

#include <span>
#include <vector>

#include "core/expr/pack.h"
#include "core/linalg/layout.h"

namespace bolza {

// Row i reaches left, and column i reaches up, as far as first[i]. The factors fill in nothing
// else, so a few full rows and columns at the end cost little. There is no pivoting: it is meant
// for matrices that a definite part dominates, such as mass plus stiffness.
class BandedMatrix {
 public:
  BandedMatrix() = default;
  explicit BandedMatrix(std::vector<int> first);

  int size() const { return static_cast<int>(first_.size()); }
  // The entry must lie within the band.
  int IndexOf(int row, int column) const {
    return row >= column ? diagonals_[row] - (row - column) : diagonals_[column] + (column - row);
  }
  double& operator()(int row, int column) { return values_[IndexOf(row, column)]; }
  std::vector<double>& values() { return values_; }

  // Replaces the matrix by its factors. False if a pivot is 0 or not finite.
  bool Factor();
  // For a symmetric matrix that has been factored.
  bool IsPositiveDefinite() const;
  // Overwrites the first `size` numbers of x with the inverse times them.
  void Solve(std::span<double> x) const;
  // The same with the transpose, for eight right sides at once.
  void SolveTransposed(Span x) const;

 private:
  std::vector<int> first_;
  // Row i lies before values_[diagonals_[i]], and column i after it, both by distance from it. The
  // factors keep the inverse of each pivot there.
  std::vector<int> diagonals_;
  std::vector<double> values_;
};

// Widens the band that `first` describes so that it holds an entry.
inline void WidenBand(std::vector<int>& first, int row, int column) {
  int& reach = first[row > column ? row : column];
  const int nearer = row > column ? column : row;
  if (nearer < reach) reach = nearer;
}

// to += factor*A'*from in each lane, where the sparse matrix A has a value for each of `entries`.
void AddTransposed(std::span<const Entry> entries, const double* values, double factor,
                   ConstSpan from, Span to);

// to += factor*from, in each lane.
inline void AddMultiple(Pack& to, double factor, const Pack& from) {
  const Pack addend = from;  // A copy cannot overlap `to`, which lets the loop be vectorised.
#pragma GCC unroll 8
  for (int lane = 0; lane < kLanes; ++lane) to[lane] += factor * addend[lane];
}

}  // namespace bolza
