// The lasso from a Gram matrix, by cyclic coordinate descent. It minimises
//
//   mean(|y - b0 - x'b|^2) / 2 + lambda * sum_j factor_j sd(x_j) |b_j|,
//
// where the mean is weighted. With several responses b_j is a row and |.| its
// length, so a term is kept for all of them or for none. Changing one b_j
// costs O(terms), whatever the number of patients.
#pragma once

#include <vector>

#include "../types.h"

namespace genpolicy {

class Lasso {
 public:
  // `gram` is as from term_grams(). An infinite factor leaves a term out.
  Lasso(const Matrix& gram, Index responses, const Vector& factors);

  // The smallest lambda that keeps no term.
  double largest_lambda() const;

  // Moves the solution to this lambda.
  void solve(double lambda, const Poll& poll);

  // Intercept first, with a column for each response.
  Matrix coefficients() const { return unstandardised(beta_); }

  // The same for least squares on the terms kept, if those are few.
  Matrix refitted() const;

 private:
  std::vector<Index> kept() const;
  Matrix unstandardised(const Matrix& beta) const;

  // Updates these terms once, and returns the largest squared change.
  double sweep(const std::vector<Index>& terms, double lambda);

  Vector mean_;
  Vector unit_;  // one over each term's standard deviation, or 0 if left out
  Vector factors_;
  Matrix correlation_;
  Matrix beta_;  // for the standardised terms
  Matrix pull_;  // their covariances with the residuals
  std::vector<Index> usable_;
  double tolerance_;
};

// The weighted sum of squared errors among the patients of `gram`.
double squared_error(const Matrix& gram, const Matrix& coefficients);

// At each lambda there are kBlends fits, in equal steps from the lasso to its
// refit. The later ones are the relaxed lasso.
constexpr Index kBlends = 3;

struct LassoPath {
  std::vector<double> lambda;        // for each fit
  std::vector<Matrix> coefficients;  // fitted to all the folds
  Matrix error;                      // held out: folds by fits
};

// `grams` has one matrix for each fold, and `factors` a column for each fold's
// training patients and then one for all. The path starts where no fold keeps a
// term, and ends once the held-out error has stopped falling.
LassoPath cross_validate_lasso(const std::vector<Matrix>& grams,
                               Index responses, const MatrixView& factors,
                               const Poll& poll);

}  // namespace genpolicy
