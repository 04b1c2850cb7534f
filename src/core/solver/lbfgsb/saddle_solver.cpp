#include "saddle_solver.h"

#include <cmath>

namespace genpolicy::lbfgsb {
namespace {

// Plain loops: at ten rows they beat Eigen's blocked routines. A factor holds
// the reciprocals of its diagonal, which saves the solves from dividing.
bool cholesky(SmallMatrix& a) {
  const Index n = a.rows();
  for (Index j = 0; j < n; ++j) {
    if (!(a(j, j) > 0) || !std::isfinite(a(j, j))) return false;
    a(j, j) = 1 / std::sqrt(a(j, j));
    for (Index i = j + 1; i < n; ++i) a(i, j) *= a(j, j);
    for (Index k = j + 1; k < n; ++k) {
      const double factor = a(k, j);
      for (Index i = k; i < n; ++i) a(i, k) -= a(i, j) * factor;
    }
  }
  return true;
}

void solve_lower(const SmallMatrix& root, double* x) {
  for (Index j = 0; j < root.rows(); ++j) {
    const double value = x[j] *= root(j, j);
    for (Index i = j + 1; i < root.rows(); ++i) x[i] -= root(i, j) * value;
  }
}

void solve_upper(const SmallMatrix& root, double* x) {
  for (Index j = root.rows() - 1; j >= 0; --j) {
    const double value = x[j] *= root(j, j);
    for (Index i = 0; i < j; ++i) x[i] -= root(j, i) * value;
  }
}

}  // namespace

bool SaddleSolver::factor(const SmallMatrix& p, const SmallMatrix& c,
                          const SmallMatrix& q) {
  root_ = p;
  if (!cholesky(root_)) return false;
  cross_ = c.transpose();
  schur_ = q;
  for (Index i = 0; i < cross_.cols(); ++i) {
    solve_lower(root_, cross_.col(i).data());
    for (Index j = 0; j <= i; ++j) {
      schur_(i, j) += cross_.col(i).dot(cross_.col(j));
    }
  }
  return cholesky(schur_);
}

SmallVector SaddleSolver::solve(SmallVector rhs) const {
  const Index m = rhs.size() / 2;
  if (m == 0) return rhs;
  solve_lower(root_, rhs.data());
  for (Index i = 0; i < m; ++i) rhs[m + i] += cross_.col(i).dot(rhs.head(m));
  solve_lower(schur_, rhs.data() + m);
  solve_upper(schur_, rhs.data() + m);
  rhs.head(m) = -rhs.head(m);
  for (Index i = 0; i < m; ++i) rhs.head(m) += cross_.col(i) * rhs[m + i];
  solve_upper(root_, rhs.data());
  return rhs;
}

}  // namespace genpolicy::lbfgsb
