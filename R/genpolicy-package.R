#' genpolicy: treatment rules that survive sample selection bias
#'
#' Start with [recommend_policy()] and `vignette("genpolicy")`. Its two steps are
#' [learn_policy()] and [evaluate_policy()].
#'
#' @section Conventions:
#' Values are in the outcome's own units and direction. With a baseline they are
#' gains, and positive is good. Only printouts and plots show events per 1,000. [set.seed()] fixes
#' every result, whatever the number of threads or workers. Errors, warnings and messages have the
#' classes `genpolicy_error`, `genpolicy_warning` and `genpolicy_message`.
#'
#' @section Limits:
#' Larger problems are refused before memory is allocated for them.
#'
#' | What | At most |
#' |---|---|
#' | rows times columns, after coding factors | 500 million |
#' | columns times (arms less one) | 2,000 |
#' | arms | 20 |
#' | levels of a factor | 200 |
#' | tree depth | 4, or 2 with `max_treated`; see [tree_policy()] |
#'
#' @section Parallel work:
#' `threads` in [policy_control()] is cut to the number of processors. They are C++'s own threads,
#' and have been tested on Linux only.
#' While R finishes one fold, the other threads fit the effect models of the next, so one more fold
#' is in memory for each thread. They also choose a score's terms, and share the patients of a large
#' fit, a tree's search and the repeats of a bound. R code stays on one thread, which limits what
#' more of them can add. None outlives the call.
#'
#' A plan such as `future::plan("multisession", workers = 2)` shares whole folds, with any learners
#' of your own, among processes or machines. [recommend_policy()], [evaluate_policy()] and
#' [policy_path()] use it when the future.apply package is installed. Results are the same in
#' every case.
#'
#' @section Long work:
#' Progress is shown on one line in interactive use, or as `options(genpolicy.progress = TRUE)`
#' says, on any plan. If progressr has a handler, that shows the folds instead. Ctrl-C stops all
#' work but the search for a tree of depth 3 or 4. `vignette("performance")` has timings.
#'
#' @references Hatt T, Tschernutter D, Feuerriegel S (2021). Generalizing
#'   off-policy learning under sample selection bias. arXiv:2112.01387.
#' @useDynLib genpolicy, .registration = TRUE
#' @importFrom Rcpp sourceCpp
#' @importFrom stats coef confint nobs predict update weights
#' @keywords internal
"_PACKAGE"
