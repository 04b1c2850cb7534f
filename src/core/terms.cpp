#include "terms.h"

#include <cmath>
#include <stdexcept>

#include "batches.h"

namespace genpolicy {
namespace {

void check_terms(const Columns& covariates, const Terms& terms) {
  covariates.check();
  const auto within = [&](const RowsView& at) {
    return at.size() == terms.knot.size() && (at.array() >= 0).all() &&
           (at.array() < static_cast<int>(covariates.width())).all();
  };
  if (!within(terms.first) || !within(terms.second)) {
    throw std::invalid_argument("the terms do not fit the covariates");
  }
}

void check_rows(const Columns& covariates, const MatrixView& y,
                const VectorView& weights) {
  if (y.rows() != covariates.x.rows() || weights.size() != y.rows()) {
    throw std::invalid_argument("y and weights do not fit the covariates");
  }
}

// Column t of (1, terms).
void fill(const Matrix& z, const Terms& terms, Index t,
          Eigen::Ref<Vector> out) {
  if (t-- == 0) {
    out.setOnes();
  } else if (std::isnan(terms.knot[t])) {
    out = z.col(terms.first[t]).cwiseProduct(z.col(terms.second[t]));
  } else {
    out = (z.col(terms.first[t]).array() - terms.knot[t]).abs();
  }
}

void expand(const Matrix& z, const Terms& terms, Eigen::Ref<Matrix> out) {
  for (Index t = 0; t <= terms.size(); ++t) fill(z, terms, t, out.col(t));
}

}  // namespace

Matrix term_gram(const Columns& covariates, const Terms& terms,
                 const MatrixView& y, const VectorView& weights,
                 const Poll& poll) {
  check_terms(covariates, terms);
  check_rows(covariates, y, weights);
  const Index width = 1 + terms.size() + y.cols();
  const kernel::Kernels& kernels = kernel::fastest_kernels();
  const Index padded =
      (width + kernel::kTile - 1) / kernel::kTile * kernel::kTile;
  const Matrix lower =
      Batches(covariates, width, poll)
          .sum(padded, padded, [&](const Matrix& z, Index first, Matrix& sum) {
            const Index n = z.rows();
            Matrix all((n + kernel::kMaxLanes - 1) / kernel::kMaxLanes *
                           kernel::kMaxLanes,
                       padded);
            all.bottomRows(all.rows() - n).setZero();
            all.rightCols(padded - width).setZero();
            expand(z, terms, all.topRows(n));
            Vector root(n);
            for (Index i = 0; i < n; ++i) {
              const Index row = covariates.rows[first + i] - 1;
              root[i] = std::sqrt(weights[row]);
              all.row(i).segment(1 + terms.size(), y.cols()) = y.row(row);
            }
            all.topRows(n).array().colwise() *= root.array();
            kernels.gram(all.data(), all.rows(), padded, sum.data());
          });
  return lower.topLeftCorner(width, width).selfadjointView<Eigen::Lower>();
}

Matrix term_sums(const Columns& covariates, const Terms& terms,
                 const MatrixView& y, const VectorView& weights,
                 const Poll& poll) {
  check_terms(covariates, terms);
  check_rows(covariates, y, weights);
  return Batches(covariates, covariates.width(), poll)
      .sum(1 + terms.size(), 2 + y.cols(),
           [&](const Matrix& z, Index first, Matrix& sum) {
             Vector w(z.rows());
             Matrix wy(z.rows(), y.cols());
             for (Index i = 0; i < z.rows(); ++i) {
               const Index row = covariates.rows[first + i] - 1;
               w[i] = weights[row];
               wy.row(i) = w[i] * y.row(row);
             }
             Vector term(z.rows());
             for (Index t = 0; t <= terms.size(); ++t) {
               fill(z, terms, t, term);
               sum(t, 0) += term.dot(w);
               sum(t, 1) += term.cwiseAbs2().dot(w);
               for (Index k = 0; k < y.cols(); ++k) {
                 sum(t, 2 + k) += term.dot(wy.col(k));
               }
             }
           });
}

Matrix term_values(const Columns& covariates, const Terms& terms,
                   const Poll& poll) {
  check_terms(covariates, terms);
  Matrix values(covariates.size(), 1 + terms.size());
  Batches(covariates, 1, poll)
      .each([&](const Matrix& z, Index first, int /*chunk*/) {
        expand(z, terms, values.middleRows(first, z.rows()));
      });
  return values;
}

}  // namespace genpolicy
