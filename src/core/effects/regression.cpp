#include "regression.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <limits>
#include <stdexcept>

#include "../batches.h"

namespace genpolicy {
namespace {

void check_sizes(const Columns& covariates, Index outcomes,
                 const VectorView& weights, const VectorView& ridge) {
  covariates.check();
  if (outcomes != covariates.x.rows() || weights.size() != outcomes ||
      ridge.size() != covariates.width()) {
    throw std::invalid_argument("the regression's inputs differ in size");
  }
}

Eigen::LLT<Matrix> factor(const Matrix& gram) {
  Eigen::LLT<Matrix> cholesky(gram);
  if (cholesky.info() != Eigen::Success) {
    throw std::runtime_error("the regression's equations are singular");
  }
  return cholesky;
}

class Likelihood {
 public:
  Likelihood(const Columns& covariates, const RowsView& label, Index classes,
             const VectorView& weights, const VectorView& ridge,
             const Poll& poll)
      : covariates_(covariates),
        label_(label),
        weights_(weights),
        ridge_(ridge),
        batches_(covariates, covariates.width() * (classes - 1), poll),
        coupling_(2 * (Matrix::Identity(classes - 1, classes - 1).array() -
                       1 / static_cast<double>(classes))) {}

  // The penalised negative log likelihood and its gradient.
  double value(const Matrix& beta, Matrix& gradient) {
    const Index p = beta.rows();
    // The gradient, and below it the value.
    const Matrix sums = batches_.sum(
        p + 1, beta.cols(), [&](const Matrix& x, Index first, Matrix& sum) {
          const Matrix z = x * beta;
          Vector log_total;
          Matrix residual = probabilities(z, log_total);
          double total = 0;
          for (Index i = 0; i < x.rows(); ++i) {
            const Index row = covariates_.rows[first + i] - 1;
            const Index k = label_[row] - 2;
            if (k >= 0) residual(i, k) -= 1;
            residual.row(i) *= weights_[row];
            total += weights_[row] * (log_total[i] - (k >= 0 ? z(i, k) : 0));
          }
          sum.topRows(p).noalias() += x.transpose() * residual;
          sum(p, 0) += total;
        });
    const Matrix pull = ridge_.asDiagonal() * beta.lazyProduct(coupling_);
    gradient = sums.topRows(p) + pull;
    return sums(p, 0) + 0.5 * pull.cwiseProduct(beta).sum();
  }

  // Only the lower triangle is right.
  Matrix hessian(const Matrix& beta) {
    const Index p = beta.rows();
    Matrix hessian = batches_.sum(
        beta.size(), beta.size(),
        [&](const Matrix& x, Index first, Matrix& sum) {
          Vector w;
          const Matrix pi = probabilities(x * beta, w);
          for (Index i = 0; i < x.rows(); ++i) {
            w[i] = weights_[covariates_.rows[first + i] - 1];
          }
          for (Index j = 0; j < beta.cols(); ++j) {
            for (Index k = 0; k <= j; ++k) {
              const Vector variance = w.array() * pi.col(j).array() *
                                      ((j == k ? 1 : 0) - pi.col(k).array());
              const Matrix weighted = variance.asDiagonal() * x;
              sum.block(j * p, k * p, p, p).noalias() +=
                  x.transpose() * weighted;
            }
          }
        });
    for (Index j = 0; j < beta.cols(); ++j) {
      for (Index k = 0; k <= j; ++k) {
        hessian.block(j * p, k * p, p, p).diagonal() +=
            coupling_(j, k) * ridge_;
      }
    }
    return hessian;
  }

 private:
  static Matrix probabilities(const Matrix& z, Vector& log_total) {
    const Vector top = z.rowwise().maxCoeff().cwiseMax(0);
    Matrix odds = z.colwise() - top;
    odds = odds.array().exp();
    const Vector total = odds.rowwise().sum().array() + (-top).array().exp();
    log_total = top.array() + total.array().log();
    return total.cwiseInverse().asDiagonal() * odds;
  }

  const Columns& covariates_;
  const RowsView& label_;
  const VectorView& weights_;
  const VectorView& ridge_;
  Batches batches_;
  Matrix coupling_;
};

}  // namespace

Matrix least_squares(const Columns& covariates, const MatrixView& y,
                     const VectorView& weights, const VectorView& ridge,
                     const Poll& poll) {
  check_sizes(covariates, y.rows(), weights, ridge);
  const Index p = covariates.width();
  // The lower triangle of X'WX, and beside it X'Wy.
  Matrix sums =
      Batches(covariates, p, poll)
          .sum(p, p + y.cols(), [&](Matrix& x, Index first, Matrix& sum) {
            Vector root(x.rows());
            Matrix outcome(x.rows(), y.cols());
            for (Index i = 0; i < x.rows(); ++i) {
              const Index row = covariates.rows[first + i] - 1;
              root[i] = std::sqrt(weights[row]);
              outcome.row(i) = root[i] * y.row(row);
            }
            x.array().colwise() *= root.array();
            sum.leftCols(p).selfadjointView<Eigen::Lower>().rankUpdate(
                x.transpose());
            sum.rightCols(y.cols()).noalias() += x.transpose() * outcome;
          });
  sums.diagonal() += ridge;
  return factor(sums.leftCols(p)).solve(Matrix(sums.rightCols(y.cols())));
}

Matrix multinomial(const Columns& covariates, const RowsView& label,
                   const MatrixView& start, const VectorView& weights,
                   const VectorView& ridge, const Poll& poll) {
  const Index classes = start.cols() + 1;
  check_sizes(covariates, label.size(), weights, ridge);
  if (classes < 2 || start.rows() != covariates.width() ||
      label.minCoeff() < 1 || label.maxCoeff() > classes) {
    throw std::invalid_argument("labels must run from 1 to the class count");
  }
  Likelihood likelihood(covariates, label, classes, weights, ridge, poll);
  Matrix beta = start;
  Matrix gradient;
  double value = likelihood.value(beta, gradient);
  Eigen::LLT<Matrix> cholesky;
  double last_decrement = std::numeric_limits<double>::infinity();
  bool stale = true;
  for (int iteration = 0; iteration < 100; ++iteration) {
    // In a randomised trial the Hessian barely changes, and it is most of the
    // cost. So it is kept for as long as progress is fast.
    if (stale) cholesky = factor(likelihood.hessian(beta));
    Matrix step = cholesky.solve(MatrixView(gradient.data(), beta.size(), 1));
    step.resize(beta.rows(), beta.cols());
    const double decrement = step.cwiseProduct(gradient).sum();
    if (decrement < 1e-6) return beta - step;
    stale = decrement > 0.02 * last_decrement;
    last_decrement = decrement;
    const double before = value;
    for (int halving = 0; halving < 30; ++halving, step /= 2) {
      value = likelihood.value(beta - step, gradient);
      if (value <= before + 1e-12 * std::abs(before)) break;
    }
    beta -= step;
  }
  return beta;
}

Matrix linear_predictor(const Columns& covariates,
                        const MatrixView& coefficients, const Poll& poll) {
  covariates.check();
  if (coefficients.rows() != covariates.width()) {
    throw std::invalid_argument("the coefficients do not fit the covariates");
  }
  // Column by column, so that a patient's result does not depend on which other
  // rows are there.
  Matrix z = Matrix::Zero(covariates.size(), coefficients.cols());
  Batches(covariates, 1, poll)
      .each([&](const Matrix& x, Index first, int /*chunk*/) {
        for (Index k = 0; k < z.cols(); ++k) {
          for (Index j = 0; j < x.cols(); ++j) {
            z.col(k).segment(first, x.rows()) += coefficients(j, k) * x.col(j);
          }
        }
      });
  return z;
}

}  // namespace genpolicy
