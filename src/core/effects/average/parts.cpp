#include "parts.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "shapes.h"

namespace genpolicy::average {
namespace {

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

}  // namespace

double normalise(Eigen::ArrayXXd& logs, double absent) {
  const double top = std::max(logs.maxCoeff(), absent);
  // The floor keeps slow subnormal numbers away.
  logs = (logs - top).max(-100).exp();
  const double total = logs.sum() + std::exp(absent - top);
  logs /= total;
  return top + std::log(total);
}

SingleEffect::SingleEffect(const Evidence& evidence, const Vector& left,
                           double absent, const Vector& sizes)
    : left_(left.cwiseMax(1e-12)),
      precision_(left_ / evidence.variance.array()),
      absent_(std::log(1 - (1 - absent) * evidence.covered)) {
  const Eigen::ArrayXXd ratio = (precision_ * evidence.scale.array().square())
                                    .matrix()
                                    .lazyProduct(sizes.cwiseAbs2().transpose());
  shrink_ = ratio / (1 + ratio);
  odds_ = (-0.5 * evidence.estimate.cols() * (1 + ratio).log()).colwise() +
          ((1 - absent) / sizes.size() * evidence.prior.array()).log();
}

double SingleEffect::update(const Matrix& covariance, Matrix& mean,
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

void SingleEffect::draw(const Matrix& covariance, State& state,
                        Stream& stream) {
  const Index terms = odds_.rows();
  const Index sizes = odds_.cols();
  strength_.setZero(terms);
  for (Index k = 0; k < covariance.cols(); ++k) {
    strength_ += (covariance.col(k).array() / left_).square() * precision_ / 2;
  }
  of_terms_.resize(1 + terms);
  of_terms_[0] = absent_ - std::log(sizes);
  of_terms_.tail(terms) =
      odds_.col(state.size) + shrink_.col(state.size) * strength_;
  const Index t = state.term = stream.pick(of_terms_) - 1;
  if (t < 0) {
    state.size = static_cast<Index>(stream.uniform() * sizes);
    return;
  }
  of_sizes_ = (odds_.row(t) + shrink_.row(t) * strength_[t]).transpose();
  state.size = stream.pick(of_sizes_);
  const double shrink = shrink_(t, state.size);
  state.coefficient = covariance.row(t) * (shrink / left_[t]);
  for (Index k = 0; k < covariance.cols(); ++k) {
    state.coefficient[k] += std::sqrt(shrink / precision_[t]) * stream.normal();
  }
}

Ridge::Ridge(const DenseEvidence& dense, const Poll& poll)
    : dense_(dense),
      both_(dense.estimate.rows(),
            dense.with_terms.cols() + dense.estimate.cols()) {
  both_ << dense.with_terms, dense.estimate;
  if (!dense.is_wide) {
    gram_ = dense.matrix;
    return;
  }
  gram_ = outer_products(dense.matrix, poll);
  plain_ = both_.transpose() * both_;
  both_ = dense.matrix * both_;
}

double Ridge::set_size(double size) {
  ridge_ =
      std::max(dense_.variance * dense_.estimate.rows() / (size * size), 1e-8);
  Matrix system = gram_;
  system.diagonal().array() += ridge_;
  root_.compute(system);
  if (root_.info() != Eigen::Success) {
    throw std::runtime_error("the covariates' correlations are not finite");
  }
  return (root_.matrixLLT().diagonal().array().square() / ridge_).log().sum();
}

Matrix Ridge::explained() const {
  const Matrix half = root_.matrixL().solve(both_);
  const Matrix form = half.transpose() * half;
  return dense_.is_wide ? Matrix((plain_ - form) / ridge_) : form;
}

Matrix Ridge::solve(const Matrix& b) const {
  if (!dense_.is_wide) return root_.solve(b);
  const Matrix solved = root_.solve(Matrix(dense_.matrix * b));
  return (b - dense_.matrix.transpose() * solved) / ridge_;
}

Matrix Ridge::noise(Index columns, Stream& stream) const {
  const Matrix own = std::sqrt(dense_.variance) *
                     stream.normals(dense_.estimate.rows(), columns);
  if (!dense_.is_wide) return Matrix(root_.matrixL()) * own;
  const Matrix by_row = std::sqrt(dense_.variance) *
                        stream.normals(dense_.matrix.rows(), columns);
  return std::sqrt(ridge_) * own + dense_.matrix.transpose() * by_row;
}

}  // namespace genpolicy::average
