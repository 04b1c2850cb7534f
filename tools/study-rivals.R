# The regret of other methods in the worlds of tools/worlds.R; about 20 minutes. It does
# not use genpolicy, so it need only be run again when the worlds change.
#   Rscript tools/study-rivals.R
source("tools/study.R")
source("tools/worlds.R")
use_writable_library()
ensure_packages(c("grf", "policytree"))

publish(compare_in_worlds(size(6, 2), function(trial, target) {
  x <- trial[names(target)]
  forest <- grf::causal_forest(x, trial$y, trial$arm, W.hat = 0.5, num.threads = 1)
  scores <- policytree::double_robust_scores(forest)
  tree <- policytree::policy_tree(
    x, scores, depth = 2, split.step = nrow(x) %/% 100, verbose = FALSE
  )
  list(
    "best arm for all" = rep(diff(colMeans(scores)) > 0, nrow(target)),
    "sign of grf" = predict(forest, target, num.threads = 1)$predictions > 0,
    "grf and policytree" = predict(tree, target) == 2
  )
}), "regret-rivals")
