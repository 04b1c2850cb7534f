#' genpolicy: treatment rules that survive sample selection bias
#'
#' Start with [recommend_policy()] and `vignette("genpolicy")`. Its two steps are
#' [learn_policy()] and [evaluate_policy()].
#'
#' @section Conventions:
#' Values are in the outcome's own units and direction. With a baseline they are
#' gains, and positive is good. [set.seed()] fixes every result, whatever the
#' number of threads or workers. Errors, warnings and messages have the classes
#' `genpolicy_error`, `genpolicy_warning` and `genpolicy_message`.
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
#' [evaluate_policy()] and [policy_path()] run on the current `future::plan()`
#' when the future.apply package is installed. On any plan they report progress to
#' progressr's handlers. A bar is shown in interactive use, or as
#' `options(genpolicy.progress = TRUE)` says. Within one fit, see `threads` in
#' [policy_control()].
#'
#' @references Hatt T, Tschernutter D, Feuerriegel S (2021). Generalizing
#'   off-policy learning under sample selection bias. arXiv:2112.01387.
#' @useDynLib genpolicy, .registration = TRUE
#' @importFrom Rcpp sourceCpp
#' @importFrom stats coef confint nobs predict update weights
#' @keywords internal
"_PACKAGE"
