#include "terms.h"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "../batches.h"

namespace genpolicy {
namespace {

Index round_up(Index n, Index step) { return (n + step - 1) / step * step; }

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

// Term t of (1, terms), on the rows of z.
kernel::Term term_at(const Matrix& z, const Terms& terms, Index t) {
  if (t-- == 0) return {z.data(), z.data(), false, 0};
  return {z.col(terms.first[t]).data(), z.col(terms.second[t]).data(),
          !std::isnan(terms.knot[t]), terms.knot[t]};
}

// Rows of one group, padded with rows of zeros to a multiple of kStride.
struct Batch {
  static constexpr Index kRows = 256;
  Matrix z;
  Matrix outcomes;  // a column of ones, and then y
  Vector weights;

  Batch(const Columns& group, Index first, const MatrixView& y,
        const VectorView& all_weights) {
    const Index n = std::min(kRows, group.size() - first);
    const Index padded = round_up(n, kernel::kStride);
    z.resize(padded, group.width());
    z.bottomRows(padded - n).setZero();
    group.gather(first, n, z.data(), padded);
    outcomes.setZero(padded, 1 + y.cols());
    outcomes.col(0).setOnes();
    weights.setZero(padded);
    const int* rows = group.rows.data() + first;
    for (Index i = 0; i < n; ++i) weights[i] = all_weights[rows[i] - 1];
    for (Index k = 0; k < y.cols(); ++k) {
      for (Index i = 0; i < n; ++i) outcomes(i, 1 + k) = y(rows[i] - 1, k);
    }
  }
};

// For each group, the total of what add(batch, sum) adds to a copy of `zero`.
// Folds are spread over all the rows. So the groups advance together, and each
// finds in cache the rows that lay between those of the others.
template <class Add>
std::vector<Matrix> sum_by_group(const Groups& groups, const Terms& terms,
                                 const MatrixView& y, const VectorView& weights,
                                 const Matrix& zero, const Poll& poll,
                                 const Add& add) {
  Index longest = 0;
  for (const Columns& group : groups) {
    check_terms(group, terms);
    if (y.rows() != group.x.rows() || weights.size() != y.rows()) {
      throw std::invalid_argument("y and weights do not fit the covariates");
    }
    longest = std::max(longest, group.size());
  }
  std::vector<Matrix> sums(groups.size(), zero);
  const Chunks chunks(static_cast<Index>(groups.size()),
                      longest > Batch::kRows ? 16 : 1, 1);
  for (Index first = 0; first < longest; first += Batch::kRows) {
    poll();
    chunks.each([&](int /*chunk*/, kernel::Range range) {
      for (Index g = range.first; g < range.last; ++g) {
        if (first >= groups[g].size()) continue;
        add(Batch(groups[g], first, y, weights), sums[g]);
      }
    });
  }
  return sums;
}

}  // namespace

std::vector<Matrix> term_grams(const Groups& groups, const Terms& terms,
                               const MatrixView& y, const VectorView& weights,
                               const Poll& poll) {
  const kernel::Kernels& kernels = kernel::fastest_kernels();
  const Index width = 1 + terms.size() + y.cols();
  const Index padded = round_up(width, kernel::kTile);
  std::vector<Matrix> grams = sum_by_group(
      groups, terms, y, weights, Matrix::Zero(padded, padded), poll,
      [&](const Batch& batch, Matrix& sum) {
        const Vector root = batch.weights.cwiseSqrt();
        Matrix all(root.size(), padded);
        for (Index t = 0; t <= terms.size(); ++t) {
          kernels.term_values(term_at(batch.z, terms, t), root.data(),
                              root.size(), all.col(t).data());
        }
        for (Index k = 1; k <= y.cols(); ++k) {
          all.col(terms.size() + k) = root.cwiseProduct(batch.outcomes.col(k));
        }
        all.rightCols(padded - width).setZero();
        kernels.gram(all.data(), all.rows(), padded, padded, sum.data());
      });
  for (Matrix& gram : grams) {
    gram = Matrix(
        gram.topLeftCorner(width, width).selfadjointView<Eigen::Lower>());
  }
  return grams;
}

std::vector<Matrix> term_sums(const Groups& groups, const Terms& terms,
                              const MatrixView& y, const VectorView& weights,
                              const Poll& poll) {
  const kernel::Kernels& kernels = kernel::fastest_kernels();
  std::vector<Matrix> sums = sum_by_group(
      groups, terms, y, weights, Matrix::Zero(2 + y.cols(), 1 + terms.size()),
      poll, [&](const Batch& batch, Matrix& sum) {
        const Matrix weighted = batch.weights.asDiagonal() * batch.outcomes;
        for (Index t = 0; t <= terms.size(); ++t) {
          kernels.term_sums(term_at(batch.z, terms, t), weighted.data(),
                            weighted.rows(), y.cols(), sum.col(t).data());
        }
      });
  for (Matrix& sum : sums) sum = Matrix(sum.transpose());
  return sums;
}

Matrix term_values(const Columns& covariates, const Terms& terms,
                   const Poll& poll) {
  check_terms(covariates, terms);
  Matrix values(covariates.size(), 1 + terms.size());
  Batches(covariates, 1, poll)
      .each([&](const Matrix& z, Index first, int /*chunk*/) {
        for (Index t = 0; t <= terms.size(); ++t) {
          const kernel::Term term = term_at(z, terms, t);
          for (Index i = 0; i < z.rows(); ++i) {
            values(first + i, t) = term.is_hinge
                                       ? std::abs(term.first[i] - term.knot)
                                       : term.first[i] * term.second[i];
          }
        }
      });
  return values;
}

}  // namespace genpolicy
