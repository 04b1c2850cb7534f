// What the averaged model believes before it sees the outcomes, and how hard it
// looks. vignette("effects") has the mathematics.
#pragma once

#include "../../types.h"

namespace genpolicy::average {

struct Prior {
  // A part that is present has one of these standard deviations, in units.
  Vector sizes;
  // The chance that each single effect is absent, and that the ridge is.
  double no_single;
  double no_dense;
  int singles;
  // The chance that a single effect is the slope on the prognosis; and how the
  // rest is shared by linear terms, steps, hinges, bands, products and cells.
  double slope;
  Vector kinds;
  // A term is fitted if its odds against no effect reach this. Each step takes
  // at most the `most` strongest, and pairs that have one of the `anchors`
  // strongest splits, or four times as many covariates.
  double least_odds;
  int most;
  int anchors;
  // Newton's method stops after this many steps, or once one moves the fit by
  // less than `tolerance` squared standard errors.
  int steps;
  double tolerance;
};

}  // namespace genpolicy::average
