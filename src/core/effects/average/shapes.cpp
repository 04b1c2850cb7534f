#include "shapes.h"

#include <algorithm>
#include <cmath>

#include "../../kernel/kernel.h"
#include "../../tasks.h"

namespace genpolicy::average {
namespace {

using Array = Eigen::Map<Eigen::ArrayXd>;

Index round_up(Index n, Index step) { return (n + step - 1) / step * step; }

// Calls use(values), with an expression for the factor on `count` rows.
template <class Use>
void with_values(const MatrixView& x, const Factor& factor, Index first,
                 Index count, const Use& use) {
  const auto from_knot =
      x.col(factor.column).segment(first, count).array() - factor.knot;
  // Exactly 1 above the knot and 0 elsewhere. Unlike a comparison, it
  // vectorises.
  constexpr double kHuge = 1e300;
  const auto step = (from_knot * kHuge * kHuge).max(0).min(1);
  switch (factor.shape) {
    case Shape::kLine:
      return use(from_knot * factor.unit);
    case Shape::kAbove:
      return use(step);
    case Shape::kBelow:
      return use(1 - step);
    case Shape::kRise:
      return use(from_knot.max(0) * factor.unit);
    case Shape::kFall:
      return use(from_knot.min(0) * -factor.unit);
    case Shape::kVee:
      return use(from_knot.abs() * factor.unit);
  }
}

}  // namespace

void term_values(const MatrixView& x, const Term& term, Index first,
                 Index count, double* out) {
  Array values(out, count);
  if (term.first.column < 0) {
    values.setOnes();
  } else {
    with_values(x, term.first, first, count,
                [&](const auto& factor) { values = factor; });
  }
  if (term.second.column < 0) return;
  with_values(x, term.second, first, count,
              [&](const auto& factor) { values *= factor; });
}

Matrix sum_terms(const MatrixView& x, const std::vector<Term>& terms,
                 const Matrix& beta, const Poll& poll) {
  Matrix sums(x.rows(), beta.cols());
  by_stretch(x.rows(), beta.rows(), poll, [&](Index first, Index end) {
    auto own = sums.middleRows(first, end - first);
    own.rowwise() = beta.row(0);
    Vector values(own.rows());
    for (Index t = 1; t < beta.rows(); ++t) {
      term_values(x, terms[t - 1], first, own.rows(), values.data());
      for (Index k = 0; k < beta.cols(); ++k) {
        if (beta(t, k) != 0) own.col(k) += beta(t, k) * values;
      }
    }
  });
  return sums;
}

CrossProducts::CrossProducts(Index columns, Index leading)
    : columns_(columns),
      leading_(leading),
      sums_(Matrix::Zero(round_up(columns, kernel::kTile),
                         round_up(leading, kernel::kTile))) {}

Eigen::Block<Matrix> CrossProducts::batch(Index rows) {
  batch_.resize(round_up(rows, kernel::kStride), sums_.rows());
  batch_.bottomRows(batch_.rows() - rows).setZero();
  batch_.rightCols(batch_.cols() - columns_).setZero();
  return batch_.topLeftCorner(rows, columns_);
}

void CrossProducts::add_batch() {
  kernel::fastest_kernels().gram(batch_.data(), batch_.rows(), batch_.cols(),
                                 sums_.cols(), sums_.data());
}

Matrix CrossProducts::sums() const {
  Matrix sums = sums_.topLeftCorner(columns_, leading_);
  for (Index j = 1; j < leading_; ++j) {
    sums.col(j).head(j) = sums.row(j).head(j).transpose();
  }
  return sums;
}

}  // namespace genpolicy::average
