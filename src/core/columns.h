// Covariates as the core sees them: chosen rows, centred and scaled on the fly,
// after a leading column of ones. The caller's matrix is never copied whole.
#pragma once

#include "types.h"

namespace genpolicy {

using RowsView = Eigen::Map<const Eigen::VectorXi>;

struct Columns {
  MatrixView x;
  VectorView center;
  VectorView scale;  // 0 marks a constant column, which becomes all zeros
  RowsView rows;     // counted from 1, as R does

  Index size() const { return rows.size(); }
  Index width() const { return x.cols() + 1; }

  // Throws unless the parts fit one another.
  void check() const;

  // Writes `count` of the rows, from `first`, to a column-major array whose
  // columns are `stride` apart.
  void gather(Index first, Index count, double* out, Index stride) const;
};

struct Moments {
  Vector center;
  Vector scale;
  Vector gap;  // between the values of a column that has two, else 0
};

// Weighted means and standard deviations. A column that varies only by rounding
// among the rows of positive weight gets scale 0.
Moments column_moments(const MatrixView& x, const VectorView& weights,
                       const Poll& poll);

}  // namespace genpolicy
