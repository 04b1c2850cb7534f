// The posterior mean of a regression whose parts may each be absent: a slope on
// one given term, a few single effects (Wang et al. 2020), and a ridge on all
// linear terms. Given the others' means each part has a closed form, so they
// are updated in turn. Every term is standardised, and every response has the
// same variance.
#pragma once

#include <vector>

#include "prior.h"

namespace genpolicy::average {

// Terms that may be single effects. The slope's, if there is one, is the first.
struct Evidence {
  Matrix correlation;  // among them
  Matrix estimate;     // each one's coefficient alone, by response
  Vector variance;     // of that estimate
  Vector prior;        // sums to at most 1; the terms left out have no evidence
  double slope_scale;  // multiplies the slope's sizes; 0 if there is none
};

// The linear terms. Their correlations are x'x, and if `is_wide`, `matrix` is
// that x itself, so that no system is larger than the rows.
struct DenseEvidence {
  Matrix matrix;
  bool is_wide;
  Matrix with_terms;  // their correlations with those of the Evidence
  Matrix estimate;
  double variance;
};

struct Posterior {
  Matrix terms;    // mean coefficients, by response
  Matrix dense;    // and those of the ridge
  Matrix chances;  // terms by single effects
  double slope_chance = 0;
  double dense_chance = 0;
};

// `unit` multiplies the prior's sizes.
Posterior find_posterior(const Evidence& evidence, const DenseEvidence& dense,
                         const Prior& prior, double unit, const Poll& poll);

// The log of the mean Bayes factor over the sizes, for `strength`, the sum of
// the responses' squared z statistics.
class BayesFactor {
 public:
  // `sizes` are in standard errors.
  BayesFactor(const Vector& sizes, Index responses);
  double operator()(double strength) const;

 private:
  Eigen::ArrayXd shrink_;
  Eigen::ArrayXd price_;
};

}  // namespace genpolicy::average
