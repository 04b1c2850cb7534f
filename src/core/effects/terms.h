// The terms of the effect model, computed from standardised covariates a batch
// at a time, so that their matrix is never stored.
#pragma once

#include <vector>

#include "../columns.h"

namespace genpolicy {

// Term t is z[first[t]] * z[second[t]], where z[0] is 1. If knot[t] is a
// number, it is |z[first[t]] - knot[t]| instead.
struct Terms {
  RowsView first;
  RowsView second;
  VectorView knot;

  Index size() const { return first.size(); }
};

// Sets of rows of the same covariates, such as folds. One pass serves them all,
// and threads share the groups.
using Groups = std::vector<Columns>;

// For each group, the weighted cross products of (1, terms, y). `y` and
// `weights` have a row for each row of the covariates' x. O(n q^2).
std::vector<Matrix> term_grams(const Groups& groups, const Terms& terms,
                               const MatrixView& y, const VectorView& weights,
                               const Poll& poll);

// For each group, and for the constant and each term t, a row of the weighted
// sums of t, t^2 and t y. O(n q), for screening many terms.
std::vector<Matrix> term_sums(const Groups& groups, const Terms& terms,
                              const MatrixView& y, const VectorView& weights,
                              const Poll& poll);

// The matrix (1, terms) itself, for a few terms.
Matrix term_values(const Columns& covariates, const Terms& terms,
                   const Poll& poll);

}  // namespace genpolicy
