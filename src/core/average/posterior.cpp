#include "posterior.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "shapes.h"

namespace genpolicy::average {
namespace {

constexpr int kMostPasses = 50;
// A pass that moves the fit by less than this many squared standard errors is
// the last.
constexpr double kSettled = 1e-4;

// Turns log odds against absence, whose own are `absent`, into chances.
void normalise(Eigen::ArrayXXd& logs, double absent) {
  const double top = std::max(logs.maxCoeff(), absent);
  // The floor keeps slow subnormal numbers away.
  logs = (logs - top).max(-100).exp();
  logs /= logs.sum() + std::exp(absent - top);
}

// Exactly one of some terms, or none. With v the prior variance and s^2 that of
// the estimate b, the mean is b v / (v + s^2), and the log Bayes factor is
// (b^2 / s^2 v / (v + s^2) - log(1 + v / s^2)) / 2.
class SingleEffect {
 public:
  SingleEffect(const Vector& variance, const Vector& prior, double absent,
               const Vector& sizes, Index responses)
      : precision_(variance.cwiseInverse()),
        absent_(std::log(1 - (1 - absent) * std::min(prior.sum(), 1.0))) {
    const Eigen::ArrayXXd ratio =
        precision_.matrix().lazyProduct(sizes.cwiseAbs2().transpose());
    shrink_ = ratio / (1 + ratio);
    odds_ = (-0.5 * responses * (1 + ratio).log()).colwise() +
            ((1 - absent) / sizes.size() * prior.array()).log();
  }

  // The posterior mean for these estimates, and each term's chance.
  Matrix mean(const Matrix& estimate, Vector& chance) const {
    const Eigen::ArrayXd strength =
        estimate.rowwise().squaredNorm().array() * precision_;
    Eigen::ArrayXXd weights = odds_ + shrink_.colwise() * (strength / 2);
    normalise(weights, absent_);
    chance = weights.rowwise().sum();
    return estimate.array().colwise() * (weights * shrink_).rowwise().sum();
  }

 private:
  Eigen::ArrayXd precision_;
  double absent_;
  Eigen::ArrayXXd shrink_;
  Eigen::ArrayXXd odds_;
};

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

// All p linear terms, with variance v / p each. With C their correlations and
// r = s^2 p / v, the mean is (C + r)^-1 b, and the log Bayes factor is
// (b' (C + r)^-1 b / s^2 - log det(1 + C / r)) / 2.
class Ridge {
 public:
  Ridge(const DenseEvidence& evidence, double absent, const Vector& sizes,
        const Poll& poll)
      : evidence_(evidence), absent_(std::log(absent)), odds_(sizes.size(), 1) {
    const Matrix gram = evidence.is_wide ? outer_products(evidence.matrix, poll)
                                         : evidence.matrix;
    const double p = evidence.estimate.rows();
    ridges_ = (evidence.variance * p / sizes.array().square()).max(1e-8);
    for (Index s = 0; s < sizes.size(); ++s) {
      poll();
      Matrix system = gram / ridges_[s];
      system.diagonal().array() += 1;
      const Eigen::LLT<Matrix>& root = roots_.emplace_back(system);
      if (root.info() != Eigen::Success) {
        throw std::runtime_error("the covariates' correlations are not finite");
      }
      odds_(s) = std::log((1 - absent) / sizes.size()) -
                 evidence.estimate.cols() *
                     root.matrixLLT().diagonal().array().log().sum();
    }
  }

  Matrix mean(const Matrix& estimate, double& chance) const {
    const Matrix& x = evidence_.matrix;
    const Matrix side = evidence_.is_wide ? Matrix(x * estimate) : estimate;
    std::vector<Matrix> solved;
    Eigen::ArrayXXd weights = odds_;
    for (Index s = 0; s < ridges_.size(); ++s) {
      solved.emplace_back(roots_[s].solve(side) / ridges_[s]);
      double explained = solved[s].cwiseProduct(side).sum();
      // Woodbury: (x'x + r)^-1 = (1 - x' (x x' + r)^-1 x) / r.
      if (evidence_.is_wide) {
        explained = (estimate.squaredNorm() - explained) / ridges_[s];
      }
      weights(s) += explained / evidence_.variance / 2;
    }
    normalise(weights, absent_);
    chance = weights.sum();
    if (evidence_.is_wide) weights /= ridges_;
    Matrix mean = Matrix::Zero(side.rows(), side.cols());
    for (Index s = 0; s < ridges_.size(); ++s) mean += weights(s) * solved[s];
    if (!evidence_.is_wide) return mean;
    return weights.sum() * estimate - x.transpose() * mean;
  }

 private:
  const DenseEvidence& evidence_;
  double absent_;
  Eigen::ArrayXXd odds_;
  Eigen::ArrayXd ridges_;
  std::vector<Eigen::LLT<Matrix>> roots_;
};

}  // namespace

Posterior find_posterior(const Evidence& evidence, const DenseEvidence& dense,
                         const Prior& prior, double unit, const Poll& poll) {
  const Index responses = evidence.estimate.cols();
  const Index slopes = evidence.slope_scale > 0 ? 1 : 0;
  const Index count = evidence.estimate.rows() - slopes;
  const Vector sizes = unit * prior.sizes;
  const SingleEffect slope(evidence.variance.head(slopes), Vector::Ones(slopes),
                           prior.no_slope, evidence.slope_scale * sizes,
                           responses);
  const SingleEffect single(evidence.variance.tail(count),
                            evidence.prior.tail(count), prior.no_single, sizes,
                            responses);
  const Ridge ridge(dense, prior.no_dense, sizes, poll);

  Posterior now{Matrix::Zero(slopes + count, responses),
                Matrix::Zero(dense.estimate.rows(), responses),
                Matrix::Zero(slopes + count, prior.singles)};
  std::vector<Matrix> singles(prior.singles, Matrix::Zero(count, responses));
  Matrix slope_mean = Matrix::Zero(slopes, responses);
  // The estimates, for what all the parts leave.
  Matrix left = evidence.estimate;
  Vector chance;
  const auto update = [&](const SingleEffect& part, Index first, Matrix& mean) {
    const Index size = mean.rows();
    const auto columns = evidence.correlation.middleCols(first, size);
    left.noalias() += columns * mean;
    now.terms.middleRows(first, size) -= mean;
    mean = part.mean(left.middleRows(first, size), chance);
    now.terms.middleRows(first, size) += mean;
    left.noalias() -= columns * mean;
  };
  for (int pass = 0; pass < kMostPasses; ++pass) {
    poll();
    const Matrix before = left;
    if (slopes > 0) {
      update(slope, 0, slope_mean);
      now.slope_chance = chance[0];
    }
    for (int l = 0; l < prior.singles && count > 0; ++l) {
      update(single, slopes, singles[l]);
      now.chances.col(l).tail(count) = chance;
    }
    left.noalias() += dense.with_terms.transpose() * now.dense;
    now.dense = ridge.mean(dense.estimate - dense.with_terms * now.terms,
                           now.dense_chance);
    left.noalias() -= dense.with_terms.transpose() * now.dense;
    const Vector moved = (left - before).rowwise().squaredNorm();
    if (moved.cwiseQuotient(evidence.variance).sum() < kSettled) break;
  }
  return now;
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
