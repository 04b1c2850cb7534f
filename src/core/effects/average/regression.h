// A weighted regression on the candidate terms, averaged over the prior. One
// step screens the terms on the residuals, takes the sums of those that are
// worth it in one pass over the rows, and finds the posterior from those sums.
#pragma once

#include <vector>

#include "draws.h"
#include "sums.h"

namespace genpolicy::average {

// Draws have the responses of one draw after another, and no chances.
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

  // Draws from the posterior, given the weights and the gradient at values().
  Fitted draw(const Vector& weights, const Matrix& gradient, double unit,
              Index count, Stream& stream) const;

  const Fitted& fitted() const { return fitted_; }
  const Matrix& values() const { return values_; }
  double freedom_used() const { return freedom_used_; }

 private:
  // What one step regresses.
  struct Response {
    const Vector& weights;
    Matrix weighted;    // the weights times the working response
    Matrix noise;       // and times its errors
    double dispersion;  // their variance, or 0 if there is nothing to fit
    double unit;
  };
  struct Summary;

  Response response_at(const Vector& weights, const Matrix& gradient,
                       const Matrix& from, double unit) const;
  std::vector<Scored> rank_others(const std::vector<Term>& known,
                                  const Response& response,
                                  double least_odds) const;
  void choose_terms(const Response& response);
  Summary summarise(const std::vector<Term>& singles,
                    const Response& response) const;
  void find_fit(const Response& response);

  const Covariates& covariates_;
  const Prior& prior_;
  Vector prognosis_;
  const Poll& poll_;
  Candidates candidates_;
  std::vector<Scored> scored_;  // in the last step
  std::vector<Term> chosen_;
  double freedom_used_ = 1;
  Fitted fitted_;
  Matrix values_;
};

}  // namespace genpolicy::average
