#include "expectile.h"

#include <stdexcept>

namespace genpolicy {

double expectile(const VectorView& psi, const VectorView& weights,
                 Bounds bounds, const kernel::Kernels& kernels) {
  if (psi.size() != weights.size()) {
    throw std::invalid_argument("one weight is needed for each score");
  }
  const Index blocks = (psi.size() + kernel::kBlock - 1) / kernel::kBlock;
  Matrix padded = Matrix::Zero(blocks * kernel::kBlock, 2);
  padded.topRows(psi.size()) << psi, weights;
  const auto tally_at = [&](double v) {
    return kernels.sharp.tally(padded.col(0).data(), padded.col(1).data(),
                               {0, blocks}, {bounds.lower, bounds.upper, 0}, v);
  };
  return find_expectile(0, tally_at(0), 0, tally_at).value;
}

}  // namespace genpolicy
