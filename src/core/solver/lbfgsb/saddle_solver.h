// Solves the small symmetric indefinite systems of L-BFGS-B,
//
//   [ -P  C' ] [p]   [a]
//   [  C  Q  ] [q] = [b],     P positive definite,
//
// by eliminating p: (Q + C P^-1 C') q = b + C P^-1 a, then P p = C' q - a.
// That takes two Cholesky factors and no pivoting.
#pragma once

#include "../../types.h"

namespace genpolicy::lbfgsb {

constexpr int kMaxMemory = 20;

// Sized at run time but stored in place, so that iterations do not allocate.
using SmallMatrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic,
                                  Eigen::ColMajor, kMaxMemory, kMaxMemory>;
using SmallVector = Eigen::Matrix<double, Eigen::Dynamic, 1, Eigen::ColMajor,
                                  2 * kMaxMemory, 1>;

class SaddleSolver {
 public:
  // Reads the lower triangles of P and Q. False if a factor does not exist.
  bool factor(const SmallMatrix& p, const SmallMatrix& c, const SmallMatrix& q);

  // Takes (a, b) and returns (p, q), each stacked.
  SmallVector solve(SmallVector rhs) const;

 private:
  SmallMatrix root_;   // R, with R R' = P
  SmallMatrix cross_;  // R^-1 C'
  SmallMatrix schur_;  // the Cholesky factor of Q + C P^-1 C'
};

}  // namespace genpolicy::lbfgsb
