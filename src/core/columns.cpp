#include "columns.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

namespace genpolicy {

void Columns::check() const {
  if (center.size() != x.cols() || scale.size() != x.cols() || size() == 0 ||
      rows.minCoeff() < 1 || rows.maxCoeff() > x.rows()) {
    throw std::invalid_argument("rows or scales do not fit the covariates");
  }
}

void Columns::gather(Index first, Index count, double* out,
                     Index stride) const {
  std::fill_n(out, count, 1.0);
  const int* row = rows.data() + first;
  for (Index j = 0; j < x.cols(); ++j) {
    const double* from = x.col(j).data();
    const double shift = center[j];
    const double factor = scale[j] > 0 ? 1 / scale[j] : 0;
    double* to = out + (j + 1) * stride;
    for (Index i = 0; i < count; ++i) {
      to[i] = (from[row[i] - 1] - shift) * factor;
    }
  }
}

Moments column_moments(const MatrixView& x, const VectorView& weights) {
  if (weights.size() != x.rows()) {
    throw std::invalid_argument("one weight is needed for each row");
  }
  const Index p = x.cols();
  const double total = weights.sum();
  Moments moments{Vector(p), Vector(p), Vector(p)};
  for (Index j = 0; j < p; ++j) {
    const auto column = x.col(j).array();
    double low = std::numeric_limits<double>::infinity();
    double high = -low;
    for (Index i = 0; i < x.rows(); ++i) {
      if (weights[i] <= 0) continue;
      low = std::min(low, column[i]);
      high = std::max(high, column[i]);
    }
    const double range = high - low;
    const double mean = (weights.array() * column).sum() / total;
    moments.center[j] = mean;
    moments.gap[j] = (column == low || column == high).all() ? range : 0;
    // Dividing by the range first keeps the squares from overflowing.
    moments.scale[j] =
        range > 1e-14 * std::abs(mean)
            ? range * std::sqrt((weights.array() *
                                 ((column - mean) * (1 / range)).square())
                                    .sum() /
                                total)
            : 0;
  }
  return moments;
}

}  // namespace genpolicy
