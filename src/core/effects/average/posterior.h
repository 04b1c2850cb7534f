// The posterior mean of a regression with a ridge on all linear terms and a few
// single effects (Wang et al. 2020), each of which may be absent. Every term is
// standardised, and every response has the same variance.
//
// For each size of the ridge, its coefficients are integrated out exactly. Each
// single effect then has a closed form given the others' means, so they are
// updated in turn. The sizes are averaged by their evidence.
#pragma once

#include <vector>

#include "prior.h"

namespace genpolicy::average {

// Terms that may be single effects.
struct Evidence {
  Matrix correlation;  // among them
  Matrix estimate;     // each one's coefficient alone, by response
  Vector variance;     // of that estimate
  Vector prior;        // of being a given single effect
  Vector scale;        // multiplies its sizes
  double covered;  // the prior that they stand for; the rest has no evidence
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

// How likely each term is to be each single effect, given each size of the
// ridge.
struct Chances {
  Vector sizes;                 // the chance of each, and first of no ridge
  std::vector<Matrix> by_size;  // terms by single effects

  // How many single effects that term is expected to be.
  double expected(Index term) const;
};

struct Posterior {
  Matrix terms;  // mean coefficients, by response
  Matrix dense;  // and those of the ridge
  Chances chances;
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
