#include "posterior.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "shapes.h"

namespace genpolicy::average {
namespace {

constexpr int kMostPasses = 50;
// A pass that moves no estimate by this many squared standard errors is the
// last.
constexpr double kSettled = 1e-3;

// Turns log odds into chances, beside one more outcome with log odds `absent`.
// Returns the log of the total.
double normalise(Eigen::ArrayXXd& logs, double absent) {
  const double top = std::max(logs.maxCoeff(), absent);
  // The floor keeps slow subnormal numbers away.
  logs = (logs - top).max(-100).exp();
  const double total = logs.sum() + std::exp(absent - top);
  logs /= total;
  return top + std::log(total);
}

// Exactly one of the terms, or none. With v the prior variance and s^2 that of
// the estimate b, the mean is b v / (v + s^2), and the log Bayes factor is
// (b^2 / s^2 v / (v + s^2) - log(1 + v / s^2)) / 2.
class SingleEffect {
 public:
  // `left` is the share of each term's variance that the ridge leaves to it.
  SingleEffect(const Evidence& evidence, const Vector& left, double absent,
               const Vector& sizes)
      : left_(left),
        precision_(left.cwiseQuotient(evidence.variance)),
        absent_(
            std::log(1 - (1 - absent) * std::min(evidence.prior.sum(), 1.0))) {
    const Eigen::ArrayXXd ratio =
        (precision_ * evidence.scale.array().square())
            .matrix()
            .lazyProduct(sizes.cwiseAbs2().transpose());
    shrink_ = ratio / (1 + ratio);
    odds_ = (-0.5 * evidence.estimate.cols() * (1 + ratio).log()).colwise() +
            ((1 - absent) / sizes.size() * evidence.prior.array()).log();
  }

  // From the terms' covariances with the response to the posterior mean and
  // each term's chance. Returns the log Bayes factor.
  double update(const Matrix& covariance, Matrix& mean,
                Eigen::Ref<Vector> chance) {
    mean = covariance.array().colwise() / left_;
    strength_ = mean.rowwise().squaredNorm().array() * precision_ / 2;
    weights_ = odds_ + shrink_.colwise() * strength_;
    const double evidence = normalise(weights_, absent_);
    chance = weights_.rowwise().sum();
    strength_ = (weights_ * shrink_).rowwise().sum();
    mean.array().colwise() *= strength_;
    return evidence;
  }

 private:
  Eigen::ArrayXd left_;
  Eigen::ArrayXd precision_;
  double absent_;
  Eigen::ArrayXXd shrink_;
  Eigen::ArrayXXd odds_;
  Eigen::ArrayXd strength_;
  Eigen::ArrayXXd weights_;
};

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
  SingleEffect single(evidence, among.diagonal().cwiseMax(1e-12),
                      prior.no_single, sizes);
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

Matrix outer_products(const Matrix& x, const Poll& poll) {
  CrossProducts products(x.rows(), x.rows());
  for (Index first = 0; first < x.cols(); first += kBatch) {
    poll();
    const Index count = std::min(kBatch, x.cols() - first);
    products.batch(count) = x.middleCols(first, count).transpose();
    products.add_batch();
  }
  return products.sums();
}

// The p linear terms have prior variance v / p each. With C their correlations
// and r = s^2 p / v, estimates b give the mean (C + r)^-1 b, and the log Bayes
// factor (b' (C + r)^-1 b / s^2 - log det(1 + C / r)) / 2.
class Ridge {
 public:
  Ridge(const DenseEvidence& dense, const Poll& poll)
      : dense_(dense),
        gram_(dense.is_wide ? outer_products(dense.matrix, poll)
                            : dense.matrix),
        both_(dense.estimate.rows(),
              dense.with_terms.cols() + dense.estimate.cols()) {
    both_ << dense.with_terms, dense.estimate;
    if (!dense.is_wide) return;
    plain_ = both_.transpose() * both_;
    both_ = dense.matrix * both_;
  }

  // Returns the log determinant.
  double set_size(double size) {
    ridge_ = std::max(dense_.variance * dense_.estimate.rows() / (size * size),
                      1e-8);
    Matrix system = gram_;
    system.diagonal().array() += ridge_;
    root_.compute(system);
    if (root_.info() != Eigen::Success) {
      throw std::runtime_error("the covariates' correlations are not finite");
    }
    return (root_.matrixLLT().diagonal().array().square() / ridge_).log().sum();
  }

  // B' (C + r)^-1 B, for B the correlations with the terms and then b. If C is
  // wide, (x'x + r)^-1 = (1 - x' (x x' + r)^-1 x) / r, by Woodbury's identity.
  Matrix explained() const {
    const Matrix half = root_.matrixL().solve(both_);
    const Matrix form = half.transpose() * half;
    return dense_.is_wide ? Matrix((plain_ - form) / ridge_) : form;
  }

  Matrix mean(const Matrix& terms) const {
    const Matrix left = dense_.estimate - dense_.with_terms * terms;
    if (!dense_.is_wide) return root_.solve(left);
    const Matrix solved = root_.solve(Matrix(dense_.matrix * left));
    return (left - dense_.matrix.transpose() * solved) / ridge_;
  }

 private:
  const DenseEvidence& dense_;
  Matrix gram_;
  Matrix both_;
  Matrix plain_;
  double ridge_ = 0;
  Eigen::LLT<Matrix> root_;
};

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
    ridges[s] = ridge.mean(terms[s]);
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
