// The sums over patients from which R/bias.R forms the sampling error of
// a worst case. That solves sum(weights * term) = 0, and `slope` is how fast
// each term falls as the worst case rises. A unit is a cluster or a patient.
#pragma once

#include "../columns.h"

namespace genpolicy {

// Of some values by unit: the count of units with weight, the sum of squares,
// and the sums of higher powers after scaling the values to length 1.
struct Powers {
  double units = 0;
  double squares = 0;
  double cubes = 0;
  double fourths = 0;
  double sixths = 0;
};

struct InfluenceSums {
  double slope;          // the sum of weights * slope
  double sandwich;       // the variance from the units' influences
  double between_folds;  // the variance from `instability`
  // The sandwich variance is too small when a unit has a large share, since
  // that unit pulls the estimate towards itself. These are the influences with
  // the jackknife's correction.
  Powers jackknife;
  // The patients' influences without their weights; no units if all are equal.
  Powers unweighted;
};

// `instability` has any number of columns on the scale of `term`. `cluster`
// counts from 1, or is empty.
InfluenceSums influence_sums(const VectorView& term, const VectorView& slope,
                             const MatrixView& instability,
                             const VectorView& weights,
                             const RowsView& cluster);

}  // namespace genpolicy
