# The part of tools/benchmark.R that sets recommend_policy() against other methods.

#' The whole analysis, with 10 repeats, against one default causal forest on one thread. The
#' forest is handed its nuisance values, which are not timed.
#' @param case String.
#' @param arguments List for recommend_policy(), with the formula and the data first.
#' @param treated Logical vector.
#' @param times Count.
against_forest <- function(case, arguments, treated, times) {
  frame <- model.frame(arguments[[1]], arguments[[2]])
  x <- model.matrix(arguments[[1]], frame)[, -1]
  y <- model.response(frame)
  means <- fitted(lm(y ~ x))
  result <- versus(
    function() do.call(recommend_policy, c(arguments, repeats = size(10, 1)))$n,
    function() {
      length(grf::causal_forest(
        x, y, as.double(treated),
        Y.hat = means, W.hat = mean(treated), num.trees = size(2000, 10), num.threads = 1
      )$predictions)
    }, times
  )
  record("analysis_forest", case, 1 / result$ratio)
}

against_lasso <- function(case, arguments, times) {
  arguments$repeats <- size(10, 1)
  analyse <- function(model) {
    function() do.call(recommend_policy, c(arguments, effect_model = model))$n
  }
  record("analysis_lasso", case, 1 / versus(analyse("average"), analyse("lasso"), times)$ratio)
}

trial <- actg()
arguments <- list(actg_formula, trial, "arms", "higher", "0")
against_forest("ACTG 175", arguments, trial$arms == 2, size(5, 1))
against_lasso("ACTG 175", arguments, size(5, 1))
trial <- gusto()
arguments <- list(gusto_formula, trial, "tx", "lower", "SK")
against_forest("GUSTO-I", arguments, trial$tx == "tPA", 1)
against_lasso("GUSTO-I", arguments, 1)
set.seed(1)
trial <- linear_trial(size(5000, 500), 200)
arguments <- list(reformulate(names(trial)[1:200], "y"), trial, "arm", "higher", "0")
against_forest("5,000 rows by 200", arguments, trial$arm == 1, 1)
