// The limited-memory BFGS matrix in compact form,
//
//   B = theta I - W M W',   W = [Y, theta S],   M^-1 = [ -D  L'        ]
//                                                      [  L  theta S'S ]
//
// The columns of S are the last steps and those of Y the changes in gradient,
// oldest first. D is the diagonal of S'Y and L its strictly lower triangle.
//
// Byrd, Nocedal and Schnabel (1994), Math. Program. 63, 129-156.
#pragma once

#include "saddle_solver.h"

namespace genpolicy::lbfgsb {

class CompactHessian {
 public:
  CompactHessian(Index variables, int memory);

  // Forgets every pair: B = theta I.
  void reset(double theta);

  // Adds a pair with s'y > 0 and drops the oldest if memory is full. After
  // false the pairs are numerically dependent, and reset() must come next.
  bool update(const Vector& s, const Vector& y);

  Index pairs() const { return pairs_; }
  double theta() const { return theta_; }

  SmallVector w_row(Index i) const;
  SmallVector w_transposed_times(const Vector& v) const;
  // out += W c.
  void add_w_times(const SmallVector& c, Vector& out) const;
  SmallVector m_times(const SmallVector& v) const { return middle_.solve(v); }

  // Factors M^-1 - W_F' W_F / theta, where F are the rows at which `free` is 1
  // and not 0.
  bool factor_reduced(const Vector& free, SaddleSolver& solver) const;

 private:
  Matrix s_;
  Matrix y_;
  SmallMatrix ss_;
  SmallMatrix sy_;
  SmallMatrix yy_;
  SaddleSolver middle_;
  Index pairs_ = 0;
  double theta_ = 1;
};

}  // namespace genpolicy::lbfgsb
