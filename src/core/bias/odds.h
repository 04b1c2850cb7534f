// The equation of a confidence bound under the paper's bias, for one repeat of
// the cross-validation. `worst` is the worst case of all repeats, and one
// patient may count `ratio` times another. R/bias.R forms the margin.
#pragma once

#include "influence.h"

namespace genpolicy {

// `instability` and `cluster` are as in influence.h.
InfluenceSums odds_sums(const VectorView& losses, const MatrixView& instability,
                        const VectorView& weights, const RowsView& cluster,
                        double worst, double ratio);

// Solves the equation again with `margin` added to it, and returns how far its
// root moves, which is at least the margin. The equation is piecewise linear,
// and flattens each time the bound passes a patient's loss. This matters for
// gains, where all those on the baseline's arm are passed at once.
double invert_margin(const VectorView& losses, const VectorView& weights,
                     double worst, double ratio, double margin);

}  // namespace genpolicy
