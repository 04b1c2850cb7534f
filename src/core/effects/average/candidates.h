// Every term that could be a single effect, and the search for those worth
// fitting. The terms are never built as columns: one histogram of a covariate
// gives the sums for all its steps and hinges, and one table those for the four
// cells of two splits.
#pragma once

#include <cstdint>
#include <vector>

#include "../../columns.h"
#include "prior.h"
#include "shapes.h"

namespace genpolicy::average {

// A column that varies, cut near its eighths.
struct Binned {
  Factor line;
  int covariate;                  // columns of one factor share it
  std::vector<double> cuts;       // each midway between two of its values
  std::vector<int> quarters;      // which of them are near a quarter
  std::vector<int> middle;        // and near the median
  int values;                     // distinct ones, counted up to 5
  std::vector<std::uint8_t> bin;  // by row: how many cuts lie below it
};

// The columns of `x` that vary among the rows of positive weight.
std::vector<Binned> bin_columns(const MatrixView& x, const VectorView& weights,
                                const RowsView& covariate, const Poll& poll);

// A term, and the squared z statistics of its coefficients, added up.
struct Scored {
  Term term;
  double strength;
};

class Candidates {
 public:
  Candidates(const MatrixView& x, const std::vector<Binned>& columns,
             const Prior& prior, const Poll& poll);

  // One for each of the columns.
  const std::vector<Term>& lines() const { return lines_; }

  // `gradient` is the weights times residuals, with a column for each response.
  // Each of those sums to 0, and a row's variance is its weight.
  std::vector<Scored> score(const Vector& weights,
                            const Matrix& gradient) const;

 private:
  enum Kind { kLinear, kStep, kHinge, kBand, kProduct, kCell, kKinds };
  struct Table;

  void score_column(const Binned& column, const Vector& weights,
                    const Matrix& gradient, std::vector<Scored>& terms,
                    std::vector<Scored>& splits) const;
  void score_products(const std::vector<Scored>& lines, const Vector& weights,
                      const Matrix& gradient, std::vector<Scored>& terms) const;
  void score_cells(const std::vector<Scored>& splits, const Vector& weights,
                   const Matrix& gradient, std::vector<Scored>& terms) const;
  Table pair_table(const std::vector<Scored>& factors, int anchors,
                   const Matrix& by_row) const;

  const MatrixView& x_;
  const std::vector<Binned>& columns_;
  const Prior& prior_;
  const Poll& poll_;
  std::vector<int> covariate_;  // by column of x
  std::vector<Term> lines_;
  double each_[kKinds] = {};  // the prior of one term of that kind
};

// The positions of the `count` largest values. Those that tie with the last
// come too, since otherwise rounding, and so the order of the rows, would
// choose among them.
std::vector<Index> strongest(const std::vector<double>& values, Index count);

}  // namespace genpolicy::average
