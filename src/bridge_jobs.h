// Work that the core does on other threads while R goes on; see R/tasks.R.
#pragma once

#include <memory>
#include <utility>

#include "bridge.h"
#include "core/tasks.h"

namespace genpolicy::bridge {

struct Job {
  List inputs;  // kept from R's garbage collector until `tasks` has stopped
  std::function<List()> result;
  gp::Tasks tasks;
};

// `compute(poll)` may read views of the `inputs`, but must not call R.
// `convert` makes an R list of its result.
template <class Compute, class Convert>
SEXP start_job(gp::Need need, const List& inputs, const Compute& compute,
               const Convert& convert) {
  const auto result = std::make_shared<decltype(compute(gp::Poll()))>();
  const auto task = [=](gp::Index /*at*/, const gp::Poll& poll) {
    *result = compute(poll);
  };
  return Rcpp::XPtr<Job>(
      new Job{inputs, [=] { return convert(*result); }, {1, need, task}});
}

}  // namespace genpolicy::bridge
