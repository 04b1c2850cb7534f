# Whether censoring depends on the covariates: the score test of a Cox model of censoring in
# each arm, with the robust variance of Lin and Wei (1989). It draws no random number.

# For each of two tests: on all the covariates, and on the prognosis that they give. The second
# has the power where it matters, since only dropout that follows prognosis biases a mean.
dropout_level <- 0.005

#' @param score What the user gave as `score`.
#' @noRd
leaves_censoring_open <- function(score) {
  score <- as_score(score)
  is.list(score) && isTRUE(score$open_censoring)
}

#' It is settled once for the whole trial, so that every fold uses the same model
#' @param score A `genpolicy_score`.
#' @param trial,recipe Lists from learn_recipe().
#' @noRd
with_censoring_settled <- function(score, trial, recipe) {
  if (!recipe$outcome$censored || !has_selective_dropout(trial, recipe)) {
    return(score)
  }
  inform(
    "The covariates predict who is censored before `horizon` (p < ", 2 * dropout_level, "), so ",
    "censoring is modelled from them. To assume that it is unrelated to prognosis, give ",
    "`censoring = \"km\"` in score_dr()."
  )
  revise(score, censoring = "cox")
}

#' @return A flag.
#' @noRd
has_selective_dropout <- function(trial, recipe) {
  blueprint <- learn_blueprint(recipe$nuisance_model %||% recipe$rule_model, trial$columns)
  rows <- which(informative(trial))
  x <- design_matrix(blueprint, trial$columns, length(trial$row))[rows, , drop = FALSE]
  time <- pmin(trial$y[rows], recipe$outcome$horizon)
  dropped <- trial$status[rows] == 0 & time < recipe$outcome$horizon
  if (ncol(x) == 0 || !any(dropped)) {
    return(FALSE)
  }
  # Events go just before the censorings with which they tie.
  order <- 2 * match(time, sort(unique(time))) + dropped
  arms <- split(seq_along(rows), trial$arm[rows])
  residuals <- function(x, ended) {
    lapply(arms, function(i) score_residuals(x[i, , drop = FALSE], order[i], ended[i]))
  }
  p_value <- function(x) {
    tests <- Map(function(u, i) {
      units <- qr(rowsum(u, trial$cluster[rows[i]] %||% i))
      explained <- qr.qty(units, rep(1, nrow(units$qr)))[seq_len(units$rank)]
      c(statistic = sum(explained^2), freedom = units$rank)
    }, residuals(x, dropped), arms)
    total <- Reduce(`+`, tests)
    stats::pchisq(total[["statistic"]], max(total[["freedom"]], 1), lower.tail = FALSE)
  }
  # One step towards a Cox model of the event is enough to rank the patients.
  events <- do.call(rbind, residuals(x, had_event(recipe$outcome, trial)[rows]))
  slopes <- qr.coef(qr(events), rep(1, nrow(events)))
  prognosis <- x %*% replace(slopes, is.na(slopes), 0)
  min(p_value(x), p_value(prognosis)) < dropout_level
}

#' Each patient's part of a Cox model's score where all slopes are 0, with Breslow's ties
#' @param x Numeric matrix.
#' @param time Numeric vector.
#' @param ended Logical vector: did the modelled event happen then?
#' @return Numeric matrix like `x`.
#' @noRd
score_residuals <- function(x, time, ended) {
  # A column that is constant then gives exact zeros.
  x <- x - rep(x[1, ], each = nrow(x))
  at <- match(time, sort(unique(time)))
  running <- function(x) matrix(apply(x, 2, cumsum), nrow(x))
  backwards <- rev(seq_len(max(at)))
  at_risk <- running(rowsum(cbind(1, x), -at))[backwards, , drop = FALSE]
  means <- at_risk[, -1, drop = FALSE] / at_risk[, 1]
  hazard <- tabulate(at[ended], max(at)) / at_risk[, 1]
  expected <- x * cumsum(hazard)[at] - running(hazard * means)[at, , drop = FALSE]
  ended * (x - means[at, , drop = FALSE]) - expected
}
