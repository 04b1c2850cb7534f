// The terms of a points score. They are added one at a time to a quick stand-in
// for MMCCP: a logistic regression for each patient's best arm, in which a
// patient counts by the gap between their best two arms.
#pragma once

#include <vector>

#include "../columns.h"

namespace genpolicy {

struct TermLimits {
  Index most;
  // The fewest terms are kept whose regret is within this of the least, as a
  // share of the mean gap.
  double close;
  double ridge;  // for each patient
};

struct ChosenTerms {
  std::vector<Index> terms;  // columns of x; none if nothing is at stake
  Vector center;
  Vector scale;
  // For the intercept and those terms, standardised: each later arm's log odds
  // against the first.
  Matrix theta;
};

// How far each patient's second best arm is behind the best.
Vector best_two_gap(const MatrixView& losses);

// `x` has the value of every term on offer, and `losses` a column for each arm.
ChosenTerms search_terms(const MatrixView& x, const MatrixView& losses,
                         const VectorView& weights, const TermLimits& limits,
                         const Poll& poll);

}  // namespace genpolicy
