#include "columns.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "tasks.h"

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

Moments column_moments(const MatrixView& x, const VectorView& weights,
                       const Poll& poll) {
  if (weights.size() != x.rows() || x.rows() == 0) {
    throw std::invalid_argument("one weight is needed for each row");
  }
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const bool all_count = weights.minCoeff() > 0;
  // Added to a column, it takes the rows without weight out of the running.
  Eigen::ArrayXd bar;
  if (!all_count) {
    bar =
        (weights.array() > 0).select(Eigen::ArrayXd::Zero(x.rows()), kInfinity);
  }
  const Index p = x.cols();
  const double total = weights.sum();
  Moments moments{Vector(p), Vector(p), Vector(p)};
  run_tasks(p, x.size(), poll, [&](Index j, const Poll& /*poll*/) {
    const auto column = x.col(j).array();
    const double low =
        all_count ? column.minCoeff() : (column + bar).minCoeff();
    const double high =
        all_count ? column.maxCoeff() : (column - bar).maxCoeff();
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
  });
  return moments;
}

}  // namespace genpolicy
