#include "patients.h"

#include <algorithm>
#include <stdexcept>

#include "../chunks.h"

namespace genpolicy {

using kernel::kBlock;

Patients::Patients(const Columns& covariates, const MatrixView& losses,
                   const VectorView& weights)
    : size(covariates.size()),
      blocks((size + kBlock - 1) / kBlock),
      columns(covariates.width()),
      indices(losses.cols() - 1) {
  covariates.check();
  if (indices < 1 || indices > kernel::kMaxIndices ||
      losses.rows() != covariates.x.rows() || weights.size() != losses.rows()) {
    throw std::invalid_argument("losses or weights do not fit the covariates");
  }
  const Index padded = blocks * kBlock;
  x.resize(padded * columns);
  x.tail(kBlock * columns).setZero();
  base.setZero(padded);
  contrast.setZero(padded * indices);
  weight.setZero(padded);
  psi.resize(padded);
  slope.resize(padded * indices);
  constant.resize(padded);
  anchor.resize(padded * (2 * indices + 1));

  Chunks(blocks).each([&](int /*chunk*/, kernel::Range range) {
    for (Index block = range.first; block < range.last; ++block) {
      const Index first = block * kBlock;
      const Index count = std::min<Index>(kBlock, size - first);
      covariates.gather(first, count, x.data() + first * columns, kBlock);
      for (Index i = 0; i < count; ++i) {
        const Index row = covariates.rows[first + i] - 1;
        weight[first + i] = weights[row];
        base[first + i] = losses(row, 0);
        for (Index k = 0; k < indices; ++k) {
          contrast[first * indices + k * kBlock + i] =
              losses(row, k + 1) - losses(row, 0);
        }
      }
    }
  });
  const double total = weight.sum();
  if (!(total > 0)) throw std::invalid_argument("no weight is positive");
  weight /= total;
}

}  // namespace genpolicy
