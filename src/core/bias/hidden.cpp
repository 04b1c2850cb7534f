#include "hidden.h"

#include <stdexcept>

#include "scarf.h"

namespace genpolicy {

HiddenEquation hidden_equation(const HeldOut& held_out,
                               const VectorView& weights,
                               const RowsView& cluster, double worst,
                               double ratio, bool with_sums) {
  const Index n = weights.size();
  const Index folds = with_sums ? held_out.instability.cols() : 0;
  if (held_out.mean.size() != n || held_out.noise.size() != n ||
      held_out.moved.size() != n || held_out.spread.size() != n ||
      (folds > 0 && held_out.instability.rows() != n)) {
    throw std::invalid_argument("the held-out effects do not fit the patients");
  }
  const double extra = ratio - 1;
  Vector term(n);
  Vector slope(n);
  Matrix instability(n, folds);
  for (Index i = 0; i < n; ++i) {
    const double excess = held_out.mean[i] - worst;
    const double noise = held_out.noise[i];
    const ScarfLimit if_moved = scarf_limit(excess, held_out.spread[i]);
    const ScarfLimit limit =
        held_out.moved[i] > 0 ? if_moved : scarf_limit(excess, 0);
    term[i] = excess + noise + extra * limit.chance * (limit.reach + noise);
    slope[i] = 1 + extra * limit.chance;
    for (Index k = 0; k < folds; ++k) {
      instability(i, k) =
          held_out.instability(i, k) * (1 + extra * if_moved.chance);
    }
  }
  HiddenEquation equation{weights.dot(term) / weights.sum(), {}};
  if (with_sums) {
    term.array() -= equation.value;
    equation.sums =
        influence_sums({term.data(), n}, {slope.data(), n},
                       {instability.data(), n, folds}, weights, cluster);
  }
  return equation;
}

}  // namespace genpolicy
