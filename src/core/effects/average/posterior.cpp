#include "posterior.h"

#include <algorithm>
#include <cmath>

#include "parts.h"

namespace genpolicy::average {
namespace {

constexpr int kMostPasses = 50;
// A pass that moves no estimate by this many squared standard errors is the
// last.
constexpr double kSettled = 1e-3;

// The log of the number of distinct ways to order the single effects. Updating
// them in turn finds only one, and the evidence is that of them all.
double log_orders(const Matrix& chances) {
  Matrix roots(chances.rows() + 1, chances.cols());
  roots << chances, (1 - chances.colwise().sum().array()).max(0).matrix();
  roots = roots.cwiseSqrt();
  double orders = 0;
  for (Index l = 1; l < roots.cols(); ++l) {
    const double alike = roots.leftCols(l).rowwise().sum().dot(roots.col(l));
    orders += std::log((1 + l) / (1 + alike));
  }
  return orders;
}

// Fits the single effects to the terms' covariances with one another and with
// the response. Returns their log evidence, by its variational bound.
double fit_singles(const Evidence& evidence, const Matrix& among, Matrix left,
                   const Prior& prior, const Vector& sizes, Matrix& terms,
                   Matrix& chances) {
  terms.setZero(left.rows(), left.cols());
  chances.setZero(left.rows(), prior.singles);
  if (left.rows() == 0) return 0;
  SingleEffect single(evidence, among.diagonal(), prior.no_single, sizes);
  std::vector<Matrix> means(prior.singles, terms);
  std::vector<Matrix> taken = means;  // `among` times each
  const Eigen::ArrayXd precision = evidence.variance.cwiseInverse();
  double bound = 0;
  for (int pass = 0; pass < kMostPasses; ++pass) {
    const Matrix before = left;
    bound = 0;
    for (int l = 0; l < prior.singles; ++l) {
      left += taken[l];
      bound += single.update(left, means[l], chances.col(l));
      for (Index k = 0; k < left.cols(); ++k) {
        taken[l].col(k).noalias() = among * means[l].col(k);
      }
      left -= taken[l];
    }
    const Eigen::ArrayXd moved = (left - before).rowwise().squaredNorm();
    if ((moved * precision).maxCoeff() < kSettled) break;
  }
  // Each Bayes factor has paid for its effect's overlap with the others, and so
  // each overlap has been paid for twice.
  for (const Matrix& mean : means) terms += mean;
  const Matrix all = among.lazyProduct(terms);
  for (int l = 0; l < prior.singles; ++l) {
    const Eigen::ArrayXd overlap =
        means[l].cwiseProduct(all - taken[l]).rowwise().sum();
    bound += (overlap * precision).sum() / 2;
  }
  return bound + log_orders(chances);
}

}  // namespace

Posterior find_posterior(const Evidence& evidence, const DenseEvidence& dense,
                         const Prior& prior, double unit, const Poll& poll) {
  const Index count = evidence.estimate.rows();
  const Index responses = evidence.estimate.cols();
  const Vector sizes = unit * prior.sizes;
  std::vector<Matrix> terms(1 + sizes.size());
  std::vector<Matrix> ridges(terms.size(),
                             Matrix::Zero(dense.estimate.rows(), responses));
  std::vector<Matrix> chances(terms.size());
  Eigen::ArrayXXd weights(terms.size(), 1);
  weights(0) = std::log(prior.no_dense) +
               fit_singles(evidence, evidence.correlation, evidence.estimate,
                           prior, sizes, terms[0], chances[0]);
  Ridge ridge(dense, poll);
  for (Index s = 1; s <= sizes.size(); ++s) {
    poll();
    const double log_determinant = ridge.set_size(sizes[s - 1]);
    const Matrix explained = ridge.explained();
    const double own = explained.diagonal().tail(responses).sum();
    weights(s) =
        std::log((1 - prior.no_dense) / sizes.size()) +
        (own / dense.variance - responses * log_determinant) / 2 +
        fit_singles(
            evidence,
            evidence.correlation - explained.topLeftCorner(count, count),
            evidence.estimate - explained.topRightCorner(count, responses),
            prior, sizes, terms[s], chances[s]);
    ridges[s] = ridge.solve(dense.estimate - dense.with_terms * terms[s]);
  }
  normalise(weights, -HUGE_VAL);
  Posterior mean{weights(0) * terms[0], ridges[0], {weights.matrix(), chances}};
  for (Index s = 1; s <= sizes.size(); ++s) {
    mean.terms += weights(s) * terms[s];
    mean.dense += weights(s) * ridges[s];
  }
  return mean;
}

double Chances::expected(Index term) const {
  double total = 0;
  for (Index s = 0; s < sizes.size(); ++s) {
    total += sizes[s] * by_size[s].row(term).sum();
  }
  return total;
}

BayesFactor::BayesFactor(const Vector& sizes, Index responses)
    : shrink_(sizes.array().square() / (1 + sizes.array().square())),
      price_(0.5 * responses * (1 + sizes.array().square()).log() +
             std::log(sizes.size())) {}

double BayesFactor::operator()(double strength) const {
  const auto logs = shrink_ * (strength / 2) - price_;
  const double top = logs.maxCoeff();
  return top + std::log((logs - top).exp().sum());
}

}  // namespace genpolicy::average
