#include "lasso.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace genpolicy {
namespace {

constexpr int kMaxSweeps = 2000;
constexpr double kStep = 0.9;    // from one lambda to the next
constexpr Index kMaxSteps = 70;  // so the last is under 1 / 1000 of the first
constexpr Index kPatience = 8;   // steps past the least error
constexpr Index kMaxRefit = 50;  // terms

Matrix blend(const Matrix& lasso, const Matrix& refit, Index at) {
  return lasso + (refit - lasso) * (static_cast<double>(at) / (kBlends - 1));
}

}  // namespace

Lasso::Lasso(const Matrix& gram, Index responses, const Vector& factors)
    : factors_(factors) {
  const Index q = factors.size();
  if (responses < 1 || gram.rows() != 1 + q + responses ||
      gram.cols() != gram.rows() || !(gram(0, 0) > 0)) {
    throw std::invalid_argument("the Gram matrix does not fit the terms");
  }
  const Index width = q + responses;
  mean_ = gram.col(0).tail(width) / gram(0, 0);
  const Matrix covariance = gram.bottomRightCorner(width, width) / gram(0, 0) -
                            mean_.lazyProduct(mean_.transpose());
  unit_.setZero(q);
  for (Index j = 0; j < q; ++j) {
    // Terms are of order 1, so a smaller variance is rounding.
    if (std::isfinite(factors[j]) && covariance(j, j) > 1e-10) {
      unit_[j] = 1 / std::sqrt(covariance(j, j));
      usable_.push_back(j);
    }
  }
  correlation_ =
      unit_.asDiagonal() * covariance.topLeftCorner(q, q) * unit_.asDiagonal();
  pull_ = unit_.asDiagonal() * covariance.topRightCorner(q, responses);
  beta_.setZero(q, responses);
  tolerance_ = 1e-10 * covariance.diagonal().tail(responses).sum();
}

double Lasso::largest_lambda() const {
  double largest = 0;
  for (const Index j : usable_) {
    largest = std::max(largest, pull_.row(j).norm() / factors_[j]);
  }
  return largest * (1 + 1e-9);
}

double Lasso::sweep(const std::vector<Index>& terms, double lambda) {
  double largest = 0;
  for (const Index j : terms) {
    const double length = (pull_.row(j) + beta_.row(j)).norm();
    const double threshold = lambda * factors_[j];
    const double shrink = length > threshold ? 1 - threshold / length : 0;
    for (Index k = 0; k < beta_.cols(); ++k) {
      const double next = shrink * (pull_(j, k) + beta_(j, k));
      const double change = next - beta_(j, k);
      if (change == 0) continue;
      beta_(j, k) = next;
      pull_.col(k) -= change * correlation_.col(j);
      largest = std::max(largest, change * change);
    }
  }
  return largest;
}

void Lasso::solve(double lambda, const Poll& poll) {
  int sweeps = 0;
  while (sweep(usable_, lambda) > tolerance_ && ++sweeps < kMaxSweeps) {
    poll();
    const std::vector<Index> terms = kept();
    while (sweep(terms, lambda) > tolerance_ && ++sweeps < kMaxSweeps) {
    }
  }
}

std::vector<Index> Lasso::kept() const {
  std::vector<Index> terms;
  for (const Index j : usable_) {
    if ((beta_.row(j).array() != 0).any()) terms.push_back(j);
  }
  return terms;
}

Matrix Lasso::refitted() const {
  const std::vector<Index> terms = kept();
  const auto size = static_cast<Index>(terms.size());
  if (size == 0 || size > kMaxRefit) return coefficients();
  Matrix inner(size, size);
  Matrix pull(size, beta_.cols());
  for (Index a = 0; a < size; ++a) {
    pull.row(a) = pull_.row(terms[a]);
    for (Index b = 0; b < size; ++b)
      inner(b, a) = correlation_(terms[b], terms[a]);
  }
  // The ridge settles collinear terms.
  inner.diagonal().array() += 1e-6;
  const Eigen::LLT<Matrix> cholesky(inner);
  if (cholesky.info() != Eigen::Success) return coefficients();
  const Matrix step = cholesky.solve(pull);
  Matrix beta = beta_;
  for (Index a = 0; a < size; ++a) beta.row(terms[a]) += step.row(a);
  return unstandardised(beta);
}

Matrix Lasso::unstandardised(const Matrix& beta) const {
  const Index q = beta.rows();
  Matrix all(1 + q, beta.cols());
  all.bottomRows(q) = unit_.asDiagonal() * beta;
  for (Index k = 0; k < beta.cols(); ++k) {
    all(0, k) = mean_[q + k] - mean_.head(q).dot(all.col(k).tail(q));
  }
  return all;
}

double squared_error(const Matrix& gram, const Matrix& coefficients) {
  const Index p = coefficients.rows();
  double total = 0;
  for (Index k = 0; k < coefficients.cols(); ++k) {
    const auto b = coefficients.col(k);
    total += gram(p + k, p + k);
    for (Index j = 0; j < p; ++j) {
      if (b[j] == 0) continue;
      total += b[j] * (gram.col(j).head(p).dot(b) - 2 * gram(j, p + k));
    }
  }
  return total;
}

LassoPath cross_validate_lasso(const std::vector<Matrix>& grams,
                               Index responses, const MatrixView& factors,
                               const Poll& poll) {
  const auto folds = static_cast<Index>(grams.size());
  if (folds < 2 || factors.cols() != folds + 1) {
    throw std::invalid_argument("the factors do not fit the folds");
  }
  Matrix total = Matrix::Zero(grams[0].rows(), grams[0].cols());
  for (const Matrix& gram : grams) {
    if (gram.rows() != total.rows() || gram.cols() != total.cols()) {
      throw std::invalid_argument("the folds' Gram matrices differ in size");
    }
    total += gram;
  }
  std::vector<Lasso> fits;
  double lambda = 0;
  for (Index k = 0; k <= folds; ++k) {
    fits.emplace_back(k < folds ? Matrix(total - grams[k]) : total, responses,
                      factors.col(k));
    lambda = std::max(lambda, fits.back().largest_lambda());
  }

  LassoPath path;
  path.error.resize(folds, kMaxSteps * kBlends);
  Index best = 0;
  Index step = 0;
  for (; step < kMaxSteps && step <= best / kBlends + kPatience; ++step) {
    for (Index k = 0; k <= folds; ++k) {
      fits[k].solve(lambda, poll);
      const Matrix lasso = fits[k].coefficients();
      const Matrix refit = fits[k].refitted();
      for (Index at = 0; at < kBlends; ++at) {
        const Matrix fit = blend(lasso, refit, at);
        if (k == folds) {
          path.coefficients.push_back(fit);
        } else {
          path.error(k, step * kBlends + at) = squared_error(grams[k], fit);
        }
      }
    }
    path.error.leftCols((step + 1) * kBlends).colwise().sum().minCoeff(&best);
    path.lambda.insert(path.lambda.end(), kBlends, lambda);
    lambda *= kStep;
  }
  path.error.conservativeResize(folds, step * kBlends);
  return path;
}

}  // namespace genpolicy
