// The averaged model of effects. For a patient in arm a,
//
//   link(mean) = level[a] + r(x) + c[a]' h(x).
//
// The prognosis r is fitted first, with h = 0, so that it can neither absorb
// nor invent a difference between the arms. Then r stays fixed, and h has a
// slope on it among its parts. The contrasts c have mean 0 and unit covariance
// over the patients, which guards h against a wrong r and makes the order of
// the arms irrelevant. Where h dwarfs the noise, r is fitted again beside it.
#pragma once

#include "link.h"
#include "regression.h"

namespace genpolicy::average {

struct Model {
  // The coefficients of each have a column for each arm, and the arms' indices
  // are the sum of the two.
  Fitted prognosis;
  Fitted effects;
  // The same for draws from the posterior: the arms of one draw after another.
  // The arms' levels are not drawn.
  Fitted prognosis_draws;
  Fitted effects_draws;
  Matrix indices;  // of the rows, by arm
  double freedom;  // the degrees of it that r and h have used
};

struct Wanted {
  Index draws;
  bool of_prognosis;  // or else only the arms' differences mean anything
};

// `scores` is empty; or it has every arm's outcome for each row, and then the
// outcome is their common level, in a single arm.
Model fit_model(const Covariates& covariates, const Outcome& outcome,
                const MatrixView& scores, const Prior& for_prognosis,
                const Prior& for_effects, Wanted wanted, Link& link,
                const Poll& poll);

}  // namespace genpolicy::average
