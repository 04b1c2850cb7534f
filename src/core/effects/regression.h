// Weighted ridge regressions for the nuisance models and the informed starts.
//
// They read the chosen rows a few hundred at a time, so cross-fitting needs no
// copy of the covariates. `ridge` has an entry for each coefficient, intercept
// first, and is the precision of a normal prior when the weights count
// patients. `y`, `label` and `weights` have a row for each row of covariates.x.
#pragma once

#include "../columns.h"

namespace genpolicy {

// A column of coefficients for each column of y. O(n p^2).
Matrix least_squares(const Columns& covariates, const MatrixView& y,
                     const VectorView& weights, const VectorView& ridge,
                     const Poll& poll);

// Multinomial logistic regression by Newton's method, for labels from 1 to
// one more than the columns of the coefficients at the `start`. Returns the log
// odds of each later class against the first. The ridge, which must be
// positive, treats all classes alike.
Matrix multinomial(const Columns& covariates, const RowsView& label,
                   const MatrixView& start, const VectorView& weights,
                   const VectorView& ridge, const Poll& poll);

// The covariates times the coefficients.
Matrix linear_predictor(const Columns& covariates,
                        const MatrixView& coefficients, const Poll& poll);

}  // namespace genpolicy
