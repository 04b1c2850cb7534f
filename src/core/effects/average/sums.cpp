#include "sums.h"

#include <algorithm>

namespace genpolicy::average {
namespace {

// For each column t, the sum over independent units of the square of their
// total of gradient (t - mean), where the mean is known only at the end.
class Sandwich {
 public:
  Sandwich(const RowsView& cluster, Index columns, Index responses)
      : cluster_(cluster), sums_(Matrix::Zero(columns, 2)) {
    if (cluster.size() > 0) {
      totals_.assign(responses, Matrix::Zero(cluster.maxCoeff(), columns));
    }
  }

  // The first column of `batch` is the constant.
  void add(const Eigen::Block<Matrix>& batch, const Matrix& gradient,
           Index first) {
    if (totals_.empty()) {
      const Vector squares =
          gradient.middleRows(first, batch.rows()).rowwise().squaredNorm();
      for (Index t = 0; t < batch.cols(); ++t) {
        sums_(t, 0) += batch.col(t).dot(squares);
        sums_(t, 1) += batch.col(t).cwiseAbs2().dot(squares);
      }
    }
    for (Index k = 0; k < static_cast<Index>(totals_.size()); ++k) {
      for (Index t = 0; t < batch.cols(); ++t) {
        for (Index i = 0; i < batch.rows(); ++i) {
          totals_[k](cluster_[first + i] - 1, t) +=
              batch(i, t) * gradient(first + i, k);
        }
      }
    }
  }

  Vector variance(const Vector& mean) const {
    Matrix sums = sums_;
    for (const Matrix& totals : totals_) {
      for (Index t = 0; t < totals.cols(); ++t) {
        sums(t, 0) += totals.col(t).dot(totals.col(0));
        sums(t, 1) += totals.col(t).squaredNorm();
      }
    }
    return sums.col(1).array() +
           mean.array() * (mean.array() * sums(0, 0) - 2 * sums.col(0).array());
  }

 private:
  const RowsView& cluster_;
  Matrix sums_;
  std::vector<Matrix> totals_;
};

}  // namespace

TermSums take_sums(const Covariates& covariates, const Vector& prognosis,
                   const std::vector<Term>& terms, Index leading,
                   const Vector& weights, const Matrix& gradient,
                   const Matrix& response, const Poll& poll) {
  const MatrixView& x = covariates.x;
  const Index start = prognosis.size() > 0 ? 2 : 1;
  const Index columns = start + static_cast<Index>(terms.size());
  CrossProducts products(columns, 1 + leading);
  Sandwich sandwich(covariates.cluster, columns, gradient.cols());
  Matrix sums = Matrix::Zero(columns, gradient.cols());
  Vector squares = Vector::Zero(columns);
  for (Index first = 0; first < x.rows(); first += kBatch) {
    poll();
    const Index rows = std::min(kBatch, x.rows() - first);
    auto batch = products.batch(rows);
    batch.col(0).setOnes();
    if (start == 2) batch.col(1) = prognosis.segment(first, rows);
    for (Index t = start; t < columns; ++t) {
      term_values(x, terms[t - start], first, rows, &batch(0, t));
    }
    sandwich.add(batch, gradient, first);
    const Vector root = weights.segment(first, rows).cwiseSqrt();
    for (Index t = 0; t < columns; ++t) {
      for (Index k = 0; k < sums.cols(); ++k) {
        sums(t, k) += batch.col(t).dot(response.col(k).segment(first, rows));
      }
      batch.col(t).array() *= root.array();
      squares[t] += batch.col(t).squaredNorm();
    }
    products.add_batch();
  }
  const double total = squares[0];
  const Matrix moments = products.sums() / total;
  const Vector mean = moments.col(0);
  const Eigen::ArrayXd spread = squares.array() / total - mean.array().square();
  const Vector unit =
      (spread > 1e-10 * squares.array() / total).select(spread.rsqrt(), 0);
  const Matrix correlation =
      unit.asDiagonal() *
      (moments - mean.lazyProduct(mean.head(1 + leading).transpose())) *
      unit.head(1 + leading).asDiagonal();
  const Matrix estimate =
      unit.asDiagonal() * (sums - mean.lazyProduct(sums.row(0))) / total;
  const Vector variance = sandwich.variance(mean).cwiseProduct(
      unit.cwiseAbs2() / (total * total * gradient.cols()));
  const Index size = columns - 1;
  return {mean.tail(size), unit.tail(size),
          correlation.bottomRightCorner(size, leading),
          estimate.bottomRows(size), variance.tail(size)};
}

}  // namespace genpolicy::average
