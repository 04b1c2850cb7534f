// The vocabulary of the core. Nothing under core/ includes an R header.
#pragma once

#include <Eigen/Core>
#include <functional>

namespace genpolicy {

using Index = Eigen::Index;
using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using VectorView = Eigen::Map<const Vector>;
using MatrixView = Eigen::Map<const Matrix>;

// Called often, and only on the calling thread. It throws to abandon the work.
using Poll = std::function<void()>;

// The limits l and u on how much a patient may count. Both are positive.
// Exchanged, they give the best case.
struct Bounds {
  double lower = 1;
  double upper = 1;
};

}  // namespace genpolicy
