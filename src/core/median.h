// The middle of many values, in about one pass over them.
#pragma once

#include <utility>

#include "types.h"

namespace genpolicy {

// The two middle values in order, which are one and the same for an odd count.
// There is at least one value, and none is NaN.
std::pair<double, double> middle_values(const VectorView& x);

}  // namespace genpolicy
