// LU with row pivoting of one small dense matrix.
#pragma once

#include <vector>

namespace bolza {

class DenseLu {
 public:
  // `matrix` is size by size, by rows.
  DenseLu(int size, std::vector<double> matrix);

  // If so, the solves give numbers that are not finite.
  bool singular() const { return singular_; }
  // Overwrite the `size` numbers at `x` with the inverse, or its transpose, times them.
  void Solve(double* x) const;
  void SolveTransposed(double* x) const;

 private:
  double at(int row, int column) const { return lu_[row * size_ + column]; }

  int size_;
  std::vector<double> lu_;
  std::vector<int> swaps_;
  bool singular_ = false;
};

}  // namespace bolza
