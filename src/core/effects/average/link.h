// The outcome's link: how an index, plus a level for each arm, gives its mean.
#pragma once

#include <vector>

#include "../../columns.h"

namespace genpolicy::average {

enum class LinkKind { kIdentity, kLogit, kLog, kHazard };

struct Outcome {
  LinkKind link;
  VectorView y;     // a value, a share from 0 to 1, a count, or 1 for an event
  VectorView time;  // at risk, for counts and hazards
  VectorView weights;
  RowsView arm;  // from 1
  Index arms;
};

// For Newton's method: each row's weight, and that times its working residual.
struct Working {
  Vector weights;
  Vector gradient;
};

class Link {
 public:
  explicit Link(const Outcome& outcome);

  // Sets each arm's level so that its fitted total is the observed one. The
  // arms' means are then doubly robust, even if the link is wrong. For hazards
  // the level is the arm's own Breslow curve.
  Working calibrate(const Vector& index);

  const Vector& levels() const { return levels_; }

  // For hazards: the chance of no event by `horizon`, or if `is_area` the
  // restricted mean, at each index. Indices by arms.
  Matrix survival(const Vector& indices, double horizon, bool is_area) const;

 private:
  void calibrate_logit(const Vector& index);
  void calibrate_hazards(const Vector& risk);
  Vector by_arm(const Vector& values) const;
  Vector by_row(const Vector& values) const;

  const Outcome& outcome_;
  Vector levels_;
  std::vector<std::vector<Index>> by_time_;  // each arm's rows
  Vector cumulative_;                        // each row's baseline hazard
};

}  // namespace genpolicy::average
