// The best whole thresholds for a score of whole points. A patient gets the arm
// with the highest total, and the earlier one in a tie. Totals take few values,
// so one pass sums the patients by the start at which an arm would win them.
#pragma once

#include "../types.h"

namespace genpolicy {

struct WholeScore {
  // Patients by arms: the points from the score's other lines.
  MatrixView totals;
  // By arm: the points that it starts with. The first arm's stay as they are.
  VectorView starts;
  // Patients by arms: the losses, and then in further blocks of columns what
  // each takes of the `room` under each limit.
  MatrixView values;
  VectorView room;
};

// `counts` has a column for each form that one more line may take, and `moves`
// a row for each thing to try: the form, from 1, and its points for each arm.
// A row of the result has the least sum of losses and the starts that give it.
// Passing a limit costs more than any loss. With more than two arms the starts
// are improved one at a time, and so may not be the best.
Matrix try_thresholds(const WholeScore& score, const MatrixView& counts,
                      const MatrixView& moves, const Poll& poll);

}  // namespace genpolicy
