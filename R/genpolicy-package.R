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
#' `threads` in [policy_control()] shares the patients of one fit among threads. R code cannot
#' run on threads, so the folds of an evaluation go to as many forked processes, each with its
#' own fold in memory. That is done only where it is safe: on Linux, in a script or a terminal,
#' without a function of your own in the analysis, and unless R's BLAS may use OpenMP.
#'
#' Each such process copies the memory that it writes to. On some virtual machines, and in a
#' session that has used much memory, that can take seconds and make a short analysis slower.
#' Keep `threads = 1` for one that takes only a few seconds.
#'
#' On Windows or macOS, in RStudio, or with your own functions, set a plan such as
#' `future::plan("multisession", workers = 2)`. [recommend_policy()], [evaluate_policy()] and
#' [policy_path()] use it when the future.apply package is installed. Results are the same in
#' every case.
#'
#' @section Long work:
#' Progress is shown in interactive use, or as `options(genpolicy.progress = TRUE)` says. On any
#' plan, folds are also reported to progressr's handlers. Ctrl-C stops all work but the search
#' for a tree of depth 3 or 4. `vignette("performance")` has timings.
#'
#' @references Hatt T, Tschernutter D, Feuerriegel S (2021). Generalizing
#'   off-policy learning under sample selection bias. arXiv:2112.01387.
#' @useDynLib genpolicy, .registration = TRUE
#' @importFrom Rcpp sourceCpp
#' @importFrom stats coef confint nobs predict update weights
#' @keywords internal
"_PACKAGE"
