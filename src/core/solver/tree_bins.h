// The bins between which a tree may split a covariate.
#pragma once

#include "../types.h"

namespace genpolicy {

struct TreeBins {
  Eigen::MatrixXi bins;    // like x, counted from 1
  Eigen::VectorXi values;  // how many distinct ones each column has
};

// A column with up to `most` values has a bin for each, and any other is cut at
// its quantiles. A value so common that it fills two bins gets one of its own,
// and the bins that this frees go to the other values. Values that agree to 14
// digits are one, since rounding must not part what is equal in exact terms.
TreeBins bin_for_tree(const MatrixView& x, double most, const Poll& poll);

}  // namespace genpolicy
