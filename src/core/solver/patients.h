// The solver's copy of a trial, in the block layout of kernel/kernel.h, with
// the working memory for passes over it. One Objective uses it at a time.
#pragma once

#include "../columns.h"
#include "../kernel/kernel.h"

namespace genpolicy {

struct Patients {
  // `losses` has a column for each arm and lower is better. It and `weights`
  // have a row for each row of covariates.x.
  Patients(const Columns& covariates, const MatrixView& losses,
           const VectorView& weights);

  Index size;
  Index blocks;
  Index columns;  // with the intercept
  Index indices;  // arms less one

  Vector x;
  Vector base;
  Vector contrast;
  Vector weight;  // sums to 1

  Vector psi;
  Vector slope;
  Vector constant;
  Vector anchor;
};

}  // namespace genpolicy
