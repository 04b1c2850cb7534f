// What the averaged model believes before it sees the outcomes, and how hard it
// looks. vignette("method") has the mathematics.
#pragma once

#include "../types.h"

namespace genpolicy::average {

struct Prior {
  // A part that is present has one of these standard deviations, in units.
  Vector sizes;
  // The chance that each single effect is absent; and the dense part; and the
  // slope on the prognosis.
  double no_single;
  double no_dense;
  double no_slope;
  int singles;
  // How a single effect's prior is shared: by linear terms, steps, hinges,
  // products and cells.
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
