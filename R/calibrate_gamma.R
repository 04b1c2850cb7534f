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
#'   gives, and `p_select` cannot be estimated.
#'
#' Only one number enters a result: the `ratio` of the most that one patient may count to the
#' least. The covariates need the largest `R` over the smallest. `fit_gamma` is the Gamma that
#' allows this ratio at `p_select`, so it is the one to hold against a tipping point, and the one
#' that the sensitivity plots mark. It is never above the paper's Gamma, which must also reach
#' each extreme from 1.
#'
#' The paper's Gamma does not exist if some `R` is below `p_select`, as that group would have more
#' members in the trial than in the population. `gamma` is then `fit_gamma`, with a message.
#'
#' With a continuous covariate the maximum is set by the most extreme person, and
#' grows with the sample. A `quantile` such as 0.95 is steadier, but it leaves the
#' people beyond it uncovered.
#'
#' @section By gain:
#' Covering every patient's odds asks more than a rule needs, since only the differences that move
#' its gain can harm it. With a `fit`, `gain_gamma` is the least Gamma whose worst case, with no
#' hidden trait, is as low as the rule's modelled gain in the target. It is 1 if the target gains
#' no less than the trial. This is the reading of [evaluate_sites()], and holds for this rule only.
#' It is at the fit's `p_select`, ignores `quantile`, and starts from the trial under `weights`,
#' whatever weights the fit has.
#'
#' @inheritParams transport_weights
#' @param formula One-sided formula of the covariates to compare.
#' @param p_select Number between 0 and 1, the share of the population that is in the
#'   trial. `NULL` estimates it with `selected`, and is 0.5 otherwise, as in
#'   [learn_policy()]. Use the same value in both.
#' @param selected String, the name of a logical or 0/1 column of `target`, or `NULL`.
#' @param quantile Number above 0 and up to 1: the share of people whom Gamma must
#'   cover. They are the population's with `selected`, and else the trial's.
#' @param fit A fit with a baseline, learned from the trial's rows in this order; or `NULL`.
#' @param x A calibration.
#' @param digits Whole number of significant digits to print, or `NULL` for 3.
#' @param main,xlab,ylab Strings in place of the plot's own title and axis labels, or `NULL`.
#' @return A list of class `genpolicy_calibration`: `gamma`, `ratio` and `fit_gamma`, for all
#'   the covariates together and no less than for any one; `p_select`; `quantile`; and the data
#'   frame `by_covariate`, with the same three for each `covariate` alone, and as `gamma_95` the
#'   `gamma` that covers 95% of people. With a `fit`, also `gain_gamma`, for all the covariates and
#'   in `by_covariate`; and the modelled `gains` in the `trial` and the `target`.
#' @references Hatt T, Tschernutter D, Feuerriegel S (2021). Generalizing off-policy
#'   learning under sample selection bias. arXiv:2112.01387.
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
                            selected = NULL, quantile = 1, ..., target_weights = NULL,
                            weights = NULL, fit = NULL) {
  check_dots(...)
  check_required(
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
    selection_by_balance(match_target(formula, data, target, target_weights, weights))
  } else {
    if (!is.null(weights)) abort("With `selected`, give any weights as `target_weights`.")
    selection_by_model(formula, read_target(target, target_weights), selected)
  }
  p_select <- p_select %||% selection$p_select
  terms <- unique(selection$covariate)
  sets <- c(as.list(terms), if (length(terms) > 1) list(terms))
  figures <- vapply(sets, function(set) {
    implied_bias(selection$ratio(selection$covariate %in% set), p_select, quantile, set)
  }, numeric(4))
  fit_gamma <- gamma_of_ratio(figures["ratio", ], p_select)
  if (any(is.infinite(figures["gamma", ]))) {
    inform(
      "Some patients are rarer in the target than `p_select` = ", number(p_select), " allows, so ",
      "`gamma` is the Gamma that gives the same ratio of weights. Only that ratio enters a result."
    )
    figures[c("gamma", "gamma_95"), ] <- gamma_of_ratio(figures[c("ratio", "ratio_95"), ], p_select)
  }
  alone <- seq_along(terms)
  people <- if (has_data) data else target
  calibration <- structure(
    list(
      gamma = max(figures["gamma", ]), p_select = p_select, quantile = quantile,
      by_covariate = data.frame(
        covariate = terms, gamma = figures["gamma", alone], gamma_95 = figures["gamma_95", alone],
        ratio = figures["ratio", alone], fit_gamma = fit_gamma[alone], row.names = NULL
      ),
      ratio = max(figures["ratio", ]), fit_gamma = max(fit_gamma),
      labels = if (is.data.frame(people)) variable_labels(people)
    ),
    class = "genpolicy_calibration"
  )
  if (is.null(fit)) {
    return(calibration)
  }
  add_gain_gamma(calibration, fit, selection, sets, selection$members %||% plain_frame(data))
}

#' @param selection List from selection_by_balance() or selection_by_model().
#' @param sets List of the sets of covariates: each alone, and then all.
#' @param data Plain data frame of the trial.
#' @return The calibration, with its reading by the fit's modelled gain.
#' @noRd
add_gain_gamma <- function(calibration, fit, selection, sets, data) {
  fit <- check_fit(fit, "`fit`")
  if (is.null(fit$settings$baseline)) {
    abort(
      "`fit` has no `baseline`, so it has no gain. Give one, as in update(fit, baseline = ",
      quoted(fit$arms[1]), ")."
    )
  }
  if (!same_rows(fit$data, data)) {
    abort(
      "`fit` was learned from other rows than this trial's, or in another order. Fit it to the ",
      "same ", counted(nrow(data), "row"), "."
    )
  }
  modelled <- modelled_gain(fit, with_fit_seed(fit, new_analysis(fit, 0.95, is_net = TRUE)))
  weigh <- function(weights) with_weights(fit$trial, weights[fit$trial$row])$weights
  modelled$weights <- weigh(selection$base)
  if (!isTRUE(all.equal(modelled$weights, fit$trial$weights, check.attributes = FALSE))) {
    inform("The fit has other weights. `gain_gamma` is the Gamma that it would need without them.")
  }
  gains <- vapply(sets, function(set) {
    ratio <- selection$ratio(selection$covariate %in% set)$by_member
    stats::weighted.mean(modelled$gain, weigh(selection$base * ratio))
  }, 0)
  gammas <- gamma_covering(gains, modelled, fit$p_select)
  last <- length(sets)
  calibration$by_covariate$gain_gamma <- gammas[seq_len(nrow(calibration$by_covariate))]
  calibration$gain_gamma <- gammas[[last]]
  calibration$gains <- c(
    trial = stats::weighted.mean(modelled$gain, modelled$weights), target = gains[[last]]
  )
  calibration$gain_facts <- list(
    stand_in = modelled$stand_in, p_select = fit$p_select, about = fit$about,
    is_extreme = attr(gammas, "is_extreme")[[last]]
  )
  calibration
}

#' @param match List from match_target().
#' @return A list of each column's `covariate`, the default `p_select`, the `base` weights of the
#'   trial's rows, and a function from a logical vector of columns to a list of each person's
#'   density `ratio` and `weights`, and the ratio `by_member` of the trial.
#' @noRd
selection_by_balance <- function(match) {
  list(
    covariate = match$covariate, p_select = 0.5, base = match$base,
    ratio = function(use) {
      ratio <- density_ratio(match, use)
      counts <- match$base > 0
      by_member <- replace(0 * counts, counts, ratio)
      list(ratio = ratio, weights = match$base[counts], by_member = by_member)
    }
  )
}

selection_by_model <- function(formula, target, selected) {
  people <- plain_frame(target$people %||% target$figures, "target")
  used <- if ("." %in% all.vars(formula)) names(people) else c(all.vars(formula), selected)
  weights <- target$weights %||% find_counts(people, used, NULL) %||% rep(1, nrow(people))
  target <- frame_rows(people, which(weights > 0))
  weights <- weights[weights > 0]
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
  member <- member == 1
  read <- read_match_formula(formula, target, selected)
  x <- masked_matrix(read$blueprint, read$columns, "`target`")
  covariate <- column_terms(read$blueprint)
  for (name in names(Filter(is_grouping, read$columns))) {
    values <- read$columns[[match(name, names(read$columns))]]
    check_seen(
      occurring(values), occurring(values[member]),
      paste0("Column ", quoted(name), " of `target`")
    )
  }
  share <- function(rows) stats::weighted.mean(member[rows], weights[rows])
  ratio <- function(use) {
    known <- stats::complete.cases(x[, use, drop = FALSE])
    chance <- selection_chance(x[known, use, drop = FALSE], member[known], weights[known])
    if (anyNA(chance)) {
      abort(
        "Selection is all but determined by ", listing(unique(covariate[use])),
        ": the target has people that the trial lacks, and no finite Gamma ",
        "covers them. Restrict `target` to those who could have entered."
      )
    }
    # Gaps are commoner in some sources than others, which shifts the odds alike.
    shift <- stats::qlogis(share(TRUE)) - stats::qlogis(share(known))
    ratio <- share(TRUE) / stats::plogis(stats::qlogis(chance) + shift)
    by_member <- replace(rep(1, length(known)), known, ratio)[member]
    list(ratio = ratio, weights = weights[known], by_member = by_member)
  }
  list(
    covariate = covariate, p_select = share(TRUE), ratio = ratio, base = weights[member],
    members = frame_rows(target, which(member))
  )
}

#' @param x Numeric matrix.
#' @param member Logical vector.
#' @param weights Numeric vector.
#' @return Numeric vector of fitted chances, or NA under separation.
#' @noRd
selection_chance <- function(x, member, weights) {
  if (length(unique(member)) < 2) {
    return(NA_real_)
  }
  model <- suppressWarnings(stats::glm.fit(
    cbind(1, scale(x, scale = FALSE)), member, weights,
    family = stats::binomial(), control = list(epsilon = 1e-12, maxit = 50)
  ))
  chance <- model$fitted.values
  if (model$converged && min(chance) > 1e-10) chance else NA_real_
}

#' @param people List of numeric vectors: the density `ratio` and the `weights`.
#' @param p_select,quantile Numbers.
#' @param set Character vector of the covariates.
#' @return The paper's `gamma`, perhaps Inf, and the `ratio` of weights, to cover `quantile` of
#'   the people; and `gamma_95` and `ratio_95`.
#' @noRd
implied_bias <- function(people, p_select, quantile, set) {
  quantiles <- function(x, p) {
    order <- order(x)
    reached <- cumsum(people$weights[order]) / sum(people$weights)
    x[order][pmin(1 + findInterval(p - 1e-12, reached), length(x))]
  }
  covered <- c(quantile, 0.95)
  odds <- pmax(people$ratio - p_select, 0) / (1 - p_select)
  gammas <- quantiles(ifelse(odds > 1e-9, pmax(odds, 1 / odds), Inf), covered)
  ratios <- quantiles(people$ratio, (1 + covered) / 2) / quantiles(people$ratio, (1 - covered) / 2)
  if (is.infinite(gammas[1]) && !is.finite(ratios[1])) {
    abort(
      "The target has nobody like some of the trial's patients in ", listing(set), ", so no ",
      "finite Gamma covers the difference. Leave those groups out of the trial."
    )
  }
  c(gamma = gammas[1], gamma_95 = gammas[2], ratio = ratios[1], ratio_95 = ratios[2])
}

#' @rdname calibrate_gamma
#' @export
print.genpolicy_calibration <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  say(
    "Gamma implied by measured covariates, with P(S = 1) = ", number(x$p_select)
  )
  cat("\n")
  table <- x$by_covariate
  shown <- vapply(table[c("ratio", "fit_gamma", "gamma", "gamma_95")], number, table$covariate)
  shown <- matrix(shown, nrow(table), dimnames = list(
    paste0("  ", table$covariate),
    c(
      "Weight ratio", "Gamma for a fit", paste("Odds, covers", covered_text(x$quantile)),
      "Covers 95%"
    )
  ))
  # The paper's Gamma is left out where it does not exist.
  odds <- !identical(table$gamma, table$fit_gamma)
  shown <- shown[, c(TRUE, TRUE, odds, x$quantile != 0.95), drop = FALSE]
  if (!is.null(x$gain_gamma)) shown <- cbind(shown, "By gain" = number(table$gain_gamma))
  print(shown, quote = FALSE, right = TRUE)
  cat("\n")
  say(
    if (nrow(table) > 1) "All together: ", describe_bias(odds_bias(x$fit_gamma, x$p_select)),
    ". This is a benchmark from measured covariates; selection on others may be ",
    "stronger.",
    if (x$quantile == 1) {
      paste(
        " With a continuous covariate the most extreme patient sets it: see",
        "`quantile`."
      )
    }
  )
  if (!is.null(x$gain_gamma)) {
    facts <- x$gain_facts
    local_display(unit = if (!is.null(facts[["about"]])) unit_of(facts$about))
    cat("\n")
    say(
      "By gain: ", if (!is.null(facts$stand_in)) "the rule is the baseline, so ",
      "the modelled gain of ",
      if (is.null(facts$stand_in)) "the rule" else paste("giving everyone", quoted(facts$stand_in)),
      " is ", if (!is.null(facts$stand_in)) "used. It is ", amount(x$gains[["trial"]]),
      " in the trial and ", bare(x$gains[["target"]]), " in the target. Gamma = ",
      number(x$gain_gamma), " covers ", if (facts$is_extreme) "99% of ", "that",
      if (facts$p_select != x$p_select) paste(", at the fit's p_select of", number(facts$p_select)),
      "."
    )
  }
  invisible(x)
}

covered_text <- function(quantile) if (quantile == 1) "all" else percent(quantile)
