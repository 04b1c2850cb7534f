// The terms of the averaged model. Each is one shape of a covariate, or the
// product of two.
#pragma once

#include <tuple>
#include <vector>

#include "../../types.h"

namespace genpolicy::average {

// With k the knot: x - k, x > k, x <= k, max(x - k, 0), max(k - x, 0), |x - k|.
enum class Shape { kLine, kAbove, kBelow, kRise, kFall, kVee };

struct Factor {
  Index column = -1;  // -1 for the constant 1
  Shape shape = Shape::kLine;
  double knot = 0;
  double unit = 1;  // multiplies it, so that products cannot overflow

  auto key() const { return std::tie(column, shape, knot); }
};

struct Term {
  Factor first;
  Factor second;
  double prior = 0;  // its chance of being a given single effect

  bool is_linear() const {
    return first.shape == Shape::kLine && second.column < 0;
  }
  auto key() const { return std::make_pair(first.key(), second.key()); }
};

// Rows are worked on this many at a time, so that their terms stay in cache.
constexpr Index kBatch = 256;

// Writes the term for `count` rows from `first`.
void term_values(const MatrixView& x, const Term& term, Index first,
                 Index count, double* out);

// The matrix (1, terms) times `beta`. A row's result depends on no other row.
Matrix sum_terms(const MatrixView& x, const std::vector<Term>& terms,
                 const Matrix& beta, const Poll& poll);

// Cross products of the columns of batches with their first few.
class CrossProducts {
 public:
  CrossProducts(Index columns, Index leading);

  // Starts a batch of at most kBatch rows, which the caller then writes.
  Eigen::Block<Matrix> batch(Index rows);
  void add_batch();

  // Columns by leading columns.
  Matrix sums() const;

 private:
  Index columns_;
  Index leading_;
  Matrix batch_;
  Matrix sums_;
};

}  // namespace genpolicy::average
