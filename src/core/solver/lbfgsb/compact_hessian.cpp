#include "compact_hessian.h"

namespace genpolicy::lbfgsb {
namespace {

void drop_first_pair(SmallMatrix& products) {
  for (Index j = 1; j < products.cols(); ++j) {
    for (Index i = 1; i < products.rows(); ++i) {
      products(i - 1, j - 1) = products(i, j);
    }
  }
}

}  // namespace

CompactHessian::CompactHessian(Index variables, int memory)
    : s_(variables, memory),
      y_(variables, memory),
      ss_(SmallMatrix::Zero(memory, memory)),
      sy_(ss_),
      yy_(ss_) {}

void CompactHessian::reset(double theta) {
  pairs_ = 0;
  theta_ = theta;
}

bool CompactHessian::update(const Vector& s, const Vector& y) {
  if (pairs_ == s_.cols()) {
    --pairs_;
    for (Index j = 0; j < pairs_; ++j) {
      s_.col(j) = s_.col(j + 1);
      y_.col(j) = y_.col(j + 1);
    }
    drop_first_pair(ss_);
    drop_first_pair(sy_);
    drop_first_pair(yy_);
  }
  const Index last = pairs_++;
  s_.col(last) = s;
  y_.col(last) = y;
  for (Index j = 0; j <= last; ++j) {
    ss_(last, j) = s.dot(s_.col(j));
    yy_(last, j) = y.dot(y_.col(j));
    sy_(last, j) = s.dot(y_.col(j));
    sy_(j, last) = y.dot(s_.col(j));
  }
  theta_ = yy_(last, last) / sy_(last, last);

  const auto sy = sy_.topLeftCorner(pairs_, pairs_);
  return middle_.factor(sy.diagonal().asDiagonal(),
                        sy.triangularView<Eigen::StrictlyLower>(),
                        theta_ * ss_.topLeftCorner(pairs_, pairs_));
}

SmallVector CompactHessian::w_row(Index i) const {
  SmallVector row(2 * pairs_);
  for (Index j = 0; j < pairs_; ++j) {
    row[j] = y_(i, j);
    row[pairs_ + j] = theta_ * s_(i, j);
  }
  return row;
}

SmallVector CompactHessian::w_transposed_times(const Vector& v) const {
  SmallVector product(2 * pairs_);
  for (Index j = 0; j < pairs_; ++j) {
    product[j] = y_.col(j).dot(v);
    product[pairs_ + j] = theta_ * s_.col(j).dot(v);
  }
  return product;
}

void CompactHessian::add_w_times(const SmallVector& c, Vector& out) const {
  for (Index j = 0; j < pairs_; ++j) {
    out += c[j] * y_.col(j) + theta_ * c[pairs_ + j] * s_.col(j);
  }
}

// With A the rows at a bound, the blocks are P = D + Y_F'Y_F / theta,
// C = L - S_F'Y_F and Q = theta S_A'S_A. Below the diagonal C equals S_A'Y_A,
// which avoids a subtraction.
bool CompactHessian::factor_reduced(const Vector& free,
                                    SaddleSolver& solver) const {
  SmallMatrix p = SmallMatrix::Zero(pairs_, pairs_);
  SmallMatrix c = p;
  SmallMatrix q = p;
  const bool all_free = free.minCoeff() > 0;
  const auto in_f = free.array();
  const auto in_a = 1 - free.array();
  for (Index j = 0; j < pairs_; ++j) {
    const auto s_j = s_.col(j).array();
    const auto y_j = y_.col(j).array();
    for (Index i = j; i < pairs_; ++i) {
      if (all_free) {
        p(i, j) = yy_(i, j) / theta_;
        c(j, i) = -sy_(j, i);
        continue;
      }
      const auto s_i = s_.col(i).array();
      const auto y_i = y_.col(i).array();
      p(i, j) = (in_f * y_i * y_j).sum() / theta_;
      q(i, j) = (in_a * s_i * s_j).sum() * theta_;
      if (i > j) c(i, j) = (in_a * s_i * y_j).sum();
      c(j, i) = -(in_f * s_j * y_i).sum();
    }
    p(j, j) += sy_(j, j);
  }
  return solver.factor(p, c, q);
}

}  // namespace genpolicy::lbfgsb
