// The one pass over the rows that a regression on some terms needs.
#pragma once

#include <vector>

#include "candidates.h"

namespace genpolicy::average {

struct Covariates {
  MatrixView x;
  std::vector<Binned> columns;
  RowsView cluster;  // from 1; empty if the rows are independent
};

// Of the prognosis, if there is one, and then the terms, once standardised.
struct TermSums {
  Vector mean;
  Vector unit;         // one over the standard deviation, or 0 for a constant
  Matrix correlation;  // of all with the leading ones
  Matrix estimate;     // each one's coefficient alone, by response
  Vector variance;     // its sandwich
};

// `response` and `gradient` are the weights times the response and its errors.
TermSums take_sums(const Covariates& covariates, const Vector& prognosis,
                   const std::vector<Term>& terms, Index leading,
                   const Vector& weights, const Matrix& gradient,
                   const Matrix& response, const Poll& poll);

}  // namespace genpolicy::average
