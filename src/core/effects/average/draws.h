// Draws from the posterior of posterior.h, by Gibbs sampling. The ridge is
// integrated out, so a sweep draws each single effect given the others and the
// ridge's size, and then that size. It reads sums alone, and never the rows.
// The ridge's coefficients are drawn last, given each state that was kept.
#pragma once

#include <vector>

#include "candidates.h"
#include "posterior.h"
#include "stream.h"

namespace genpolicy::average {

// The terms that may be drawn: the `chosen`, and a sample that stands for all
// the `others`, whose strength is their log odds. Each is taken in proportion
// to its odds, and its prior is divided by its chance of being taken. So the
// weak terms keep their total odds, though few of them are fitted.
std::vector<Term> with_stand_ins(const std::vector<Term>& chosen,
                                 std::vector<Scored> others,
                                 const Prior& prior);

// Coefficients, with the responses of one draw after another.
struct Draws {
  Matrix terms;
  Matrix dense;
};

// Short chains start from sizes of the ridge in the proportions of `start`.
Draws draw_posterior(const Evidence& evidence, const DenseEvidence& dense,
                     const Prior& prior, double unit, const Vector& start,
                     Index count, Stream& stream, const Poll& poll);

}  // namespace genpolicy::average
