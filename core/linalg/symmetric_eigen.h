// The eigenvalues and eigenvectors of a small symmetric matrix.
#pragma once

#include <vector>

namespace bolza {

struct EigenPair {
  double value;
  std::vector<double> vector;  // Of length 1.
};

// By rising value. `matrix` is size by size. Jacobi's method finds even the smallest eigenvalues of
// a definite matrix to their own relative accuracy, which a stiffness matrix needs.
std::vector<EigenPair> SymmetricEigen(int size, std::vector<double> matrix);

}  // namespace bolza
