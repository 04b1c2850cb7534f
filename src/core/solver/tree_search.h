// The best tree of depth one or two under a smallest leaf and a cap on the
// weight given any arm but the first few, which are free. Deeper trees are left
// to the policytree package.
//
// For each root split, histograms give every way to finish the left and the
// right side. The best pair within the cap is found by sorting one side by the
// weight it treats. With M splits in all: O(n p^2 + M^2 log M).
#pragma once

#include <limits>

#include "../types.h"

namespace genpolicy {

using BinsView = Eigen::Map<const Eigen::MatrixXi>;

// A split sends bins up to `bin` left. Without one (column -1) it is a leaf.
struct Stump {
  Index column = -1;
  int bin = 0;
  Index left_arm = 0;
  Index right_arm = 0;
  double loss = std::numeric_limits<double>::infinity();
  double treated = 0;
};

// With no root split (column -1) the tree is `left` alone.
struct ShallowTree {
  Index column = -1;
  int bin = 0;
  Stump left;
  Stump right;
};

struct TreeLimits {
  int depth = 2;
  double min_leaf = 1;
  double cap = std::numeric_limits<double>::infinity();
  Index free = 1;
};

// Minimises the sum of losses(i, arm of i). Bins count from 1.
ShallowTree search_tree(const BinsView& bins, const MatrixView& losses,
                        const VectorView& weights, const TreeLimits& limits,
                        const Poll& poll);

}  // namespace genpolicy
