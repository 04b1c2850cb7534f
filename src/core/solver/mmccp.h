// Algorithm 1, the minimax convex-concave procedure, from one start.
//
// A step minimises the convex majorant anchored at the current theta. With
// `accelerate`, L-BFGS-B then runs on the objective itself. Either move is kept
// only if the exact objective falls, so the trace never rises (Theorem 4).
#pragma once

#include <vector>

#include "objective.h"

namespace genpolicy {

struct MmccpOptions {
  double tolerance = 1e-4;  // on the length of a step
  // A step that lowers the objective by less than this has not lowered it.
  double value_tolerance = 1e-9;
  int max_steps = 100;
  int max_inner = 1000;  // iterations of one L-BFGS-B run
  double box = 1e4;
  bool accelerate = true;
  bool round_kinks = true;
  // Without them this is plain L-BFGS-B, which is enough to prepare a start.
  bool convex_steps = true;
};

enum class MmccpStatus {
  kSmallStep,
  kNoDecrease,
  kStepLimit,
  kNonFinite,
};

const char* status_name(MmccpStatus status);

struct MmccpResult {
  Vector theta;
  // The exact objective at the start and after each step, and the evaluations
  // spent by then.
  std::vector<double> trace;
  std::vector<int> evaluations;
  int stalls = 0;  // L-BFGS-B runs on the objective that ended at a kink
  MmccpStatus status = MmccpStatus::kStepLimit;
};

MmccpResult mmccp(Objective& objective, const Vector& start,
                  const MmccpOptions& options);

}  // namespace genpolicy
