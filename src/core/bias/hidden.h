// The equation of a confidence bound under a hidden trait of limited size, for
// one repeat of the cross-validation. R/bias-hidden.R solves it.
#pragma once

#include "influence.h"

namespace genpolicy {

// Each is by patient, and for the loss against the baseline.
struct HeldOut {
  VectorView mean;         // under the model
  VectorView noise;        // the held-out loss less that mean
  VectorView moved;        // 1 if the rule changes the arm, or else 0
  VectorView spread;       // of the hidden trait, if it does
  MatrixView instability;  // as in influence.h
};

struct HiddenEquation {
  double value;        // the weighted mean of the terms
  InfluenceSums sums;  // only `with_sums`
};

// At a trial `worst` case. One patient may count `ratio` times another.
HiddenEquation hidden_equation(const HeldOut& held_out,
                               const VectorView& weights,
                               const RowsView& cluster, double worst,
                               double ratio, bool with_sums);

}  // namespace genpolicy
