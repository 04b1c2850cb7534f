#' Benchmark Gamma from measured covariates
#'
#' How large must Gamma be to cover the differences that can be seen between the
#' trial and the target population? This is a benchmark, not an estimate: selection
#' on what was not measured may be stronger or weaker.
#'
#' With `R` the ratio of the target's density to the trial's and `p = p_select`, a
#' patient's odds of selection differ from the population's by `(R - p) / (1 - p)`.
#' Gamma is the largest such factor, up or down. There are three kinds of `target`.
#'
#' * A population sample in which `selected` marks the trial's members, as in
#'   Section 3.4 of the paper. The chance of selection is fitted by logistic
#'   regression, and `p_select` is its mean. Leave out `data`.
#' * A separate sample, such as a registry, or
#' * published figures. For these two, `R` is the weight that [transport_weights()]
#'   gives, and `p_select` cannot be estimated. It must be below the smallest `R`,
#'   since no group can have more members in the trial than in the population.
#'
#' With a continuous covariate the maximum is set by the most extreme person, and
#' grows with the sample. A `quantile` such as 0.95 is steadier, but it leaves the
#' people beyond it uncovered.
#'
#' @inheritParams transport_weights
#' @param formula One-sided formula of the covariates to compare.
#' @param p_select Number between 0 and 1, the share of the population that is in the
#'   trial. `NULL` estimates it with `selected`, and is 0.5 otherwise, as in
#'   [learn_policy()]. Use the same value in both.
#' @param selected String, the name of a logical or 0/1 column of `target`, or `NULL`.
#' @param quantile Number above 0 and up to 1: the share of people whom Gamma must
#'   cover. They are the population's with `selected`, and else the trial's.
#' @param x A calibration.
#' @return A list of class `genpolicy_calibration`: `gamma`, for all the covariates
#'   together and no less than for any one; `p_select`; `quantile`; and the data
#'   frame `by_covariate`, with each `covariate`'s `gamma` alone, and as `gamma_95`
#'   the value that covers 95% of people.
#' @examples
#' trial <- data.frame(sex = rep(c("F", "M"), c(189, 867)))
#' calibrate_gamma(~sex, trial, list(sex = c(F = 0.25, M = 0.75)))
#'
#' set.seed(1)
#' benchmark <- calibrate_gamma(~ x2 + x4 + x5,
#'   target = simulate_selection(), selected = "selected", quantile = 0.95
#' )
#' plot(benchmark)
#' @export
calibrate_gamma <- function(formula, data, target, p_select = NULL,
                            selected = NULL, quantile = 1, ...) {
  check_dots(...)
  check_given(
    formula = "the covariates to compare, such as ~ age + sex.",
    target = "a sample of the population, or a list of published figures."
  )
  quantile <- check_number(quantile, "quantile", 1e-6, 1)
  if (!is.null(p_select)) p_select <- check_share(p_select, "p_select")
  has_data <- !missing(data) && !is.null(data)
  if (has_data == !is.null(selected)) {
    abort(
      "Give either the trial as `data`, or as `selected` the column of `target` ",
      "that marks its members, but not both."
    )
  }
  selection <- if (has_data) {
    selection_by_balance(match_target(formula, data, target))
  } else {
    selection_by_model(formula, plain_frame(target, "target"), selected)
  }
  p_select <- p_select %||% selection$p_select
  terms <- unique(selection$covariate)
  sets <- c(as.list(terms), if (length(terms) > 1) list(terms))
  gammas <- vapply(sets, function(set) {
    ratio <- selection$ratio(selection$covariate %in% set)
    implied_gamma(ratio, p_select, quantile, set)
  }, numeric(2))
  structure(
    list(
      gamma = max(gammas[1, ]), p_select = p_select, quantile = quantile,
      by_covariate = data.frame(
        covariate = terms, gamma = gammas[1, seq_along(terms)],
        gamma_95 = gammas[2, seq_along(terms)]
      )
    ),
    class = "genpolicy_calibration"
  )
}

#' @param match List from match_target().
#' @return A list of each column's `covariate`, the default `p_select`, and a function
#'   from a logical vector of columns to each person's density `ratio`.
#' @noRd
selection_by_balance <- function(match) {
  list(
    covariate = match$covariate, p_select = 0.5,
    ratio = function(use) {
      balance_weights(match$x[, use, drop = FALSE], match$target[use])
    }
  )
}

selection_by_model <- function(formula, target, selected) {
  member <- read_membership(target, selected)
  read <- read_match_formula(formula, target, selected)
  x <- masked_design(read$blueprint, read$columns, "`target`")
  covariate <- column_terms(read$blueprint)
  for (name in names(Filter(is_grouping, read$columns))) {
    values <- read$columns[[match(name, names(read$columns))]]
    check_seen(
      occurring(values), occurring(values[member]),
      paste0("Column ", quoted(name), " of `target`")
    )
  }
  ratio <- function(use) {
    known <- stats::complete.cases(x[, use, drop = FALSE])
    chance <- selection_chance(x[known, use, drop = FALSE], member[known])
    if (anyNA(chance)) {
      abort(
        "Selection is all but determined by ", listing(unique(covariate[use])),
        ": the target has people that the trial lacks, and no finite Gamma ",
        "covers them. Restrict `target` to those who could have entered."
      )
    }
    # Gaps are commoner in some sources than others, which shifts the odds alike.
    shift <- stats::qlogis(mean(member)) - stats::qlogis(mean(member[known]))
    mean(member) / stats::plogis(stats::qlogis(chance) + shift)
  }
  list(covariate = covariate, p_select = mean(member), ratio = ratio)
}

is_grouping <- function(x) !is.double(x) || length(unique(x[!is.na(x)])) <= 2

#' @param x Numeric matrix.
#' @param member Logical vector.
#' @return Numeric vector of fitted chances, or NA under separation.
#' @noRd
selection_chance <- function(x, member) {
  if (length(unique(member)) < 2) {
    return(NA_real_)
  }
  model <- suppressWarnings(stats::glm.fit(
    cbind(1, scale(x, scale = FALSE)), member,
    family = stats::binomial(), control = list(epsilon = 1e-12, maxit = 50)
  ))
  chance <- model$fitted.values
  if (model$converged && min(chance) > 1e-10) chance else NA_real_
}

read_membership <- function(target, selected) {
  if (!is_string(selected)) {
    abort("`selected` must be a column name, not ", found(selected), ".")
  }
  what <- paste("`selected` column", quoted(selected))
  member <- read_column(get_column(target, selected, "target"), what, labels = FALSE)
  if (is_text(member) || !setequal(member, 0:1)) {
    abort(
      what, " has the values ", quoted_list(unique(as_label(member))), ". It ",
      "must be TRUE or 1 for the trial's members, and FALSE or 0 for the others."
    )
  }
  member == 1
}

#' @param ratio Numeric vector of density ratios.
#' @param p_select,quantile Numbers.
#' @param set Character vector of the covariates.
#' @return The Gamma that covers `quantile` of the people, and 95% of them.
#' @noRd
implied_gamma <- function(ratio, p_select, quantile, set) {
  odds <- pmax(ratio - p_select, 0) / (1 - p_select)
  factors <- ifelse(odds > 1e-9, pmax(odds, 1 / odds), Inf)
  gammas <- stats::quantile(factors, c(quantile, 0.95), names = FALSE, type = 1)
  if (is.infinite(gammas[1])) {
    abort(
      "`p_select` = ", number(p_select), " cannot be reconciled with ",
      listing(set), ": some patients are only ", number(min(ratio)), " times as ",
      "common in the target as in the trial, so the trial would hold all of them ",
      "or more. ",
      if (min(ratio) > 0) {
        paste0("Use a `p_select` of ", at_most(0.999 * min(ratio)), " or less.")
      } else {
        "Leave out of the trial the groups that the target lacks."
      }
    )
  }
  gammas
}
