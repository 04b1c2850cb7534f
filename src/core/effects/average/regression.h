// A weighted regression on the candidate terms, averaged over the prior. One
// step screens the terms on the residuals, takes the sums of those that are
// worth it in one pass over the rows, and finds the posterior from those sums.
#pragma once

#include <vector>

#include "candidates.h"
#include "posterior.h"

namespace genpolicy::average {

struct Covariates {
  MatrixView x;
  std::vector<Binned> columns;
  RowsView cluster;  // from 1; empty if the rows are independent
};

struct Fitted {
  std::vector<Term> terms;
  Matrix beta;               // the intercept, and then the terms, by response
  Eigen::RowVectorXd slope;  // on the prognosis
  Chances chances;           // of the slope, and then of the terms
};

class Regression {
 public:
  // `prognosis` is the slope's term, or empty. It is centred, and the slope's
  // prior shrinks with its standard deviation once that is below 1.
  Regression(const Covariates& covariates, const Prior& prior, Index responses,
             Vector prognosis, const Poll& poll);

  // The response is `from` plus gradient / weights. Case weights and clusters
  // are allowed for by a sandwich variance, so the weights may have any scale.
  // Returns how far the fit is from `from`, in squared standard errors.
  double step(const Vector& weights, const Matrix& gradient, const Matrix& from,
              double unit);

  const Fitted& fitted() const { return fitted_; }
  const Matrix& values() const { return values_; }

 private:
  struct Sums;

  void choose_terms(const Vector& weights, const Matrix& gradient,
                    double dispersion, double unit);
  Sums take_sums(const std::vector<Term>& terms, Index leading,
                 const Vector& weights, const Matrix& gradient,
                 const Matrix& response) const;
  void find_fit(const Vector& weights, const Matrix& gradient,
                const Matrix& response, double dispersion, double unit);

  const Covariates& covariates_;
  const Prior& prior_;
  Vector prognosis_;
  const Poll& poll_;
  Candidates candidates_;
  std::vector<Term> chosen_;
  double freedom_used_ = 1;
  Fitted fitted_;
  Matrix values_;
};

}  // namespace genpolicy::average
