#' How the advice moves with a harm's weight, or with the cost
#'
#' What a bleed is worth beside a stroke is a judgement that no trial can make. This chooses the
#' rule again for each of a range of weights, and finds those at which the advice turns. Each rule
#' is the one that `update(fit)` would give with that weight; the models are not fitted again.
#'
#' The figures are the model's, for the patients that the rule was chosen for, and without selection
#' bias. They have no confidence bound. To judge the rule at one weight, use `update()`, and fix
#' that weight before you look: no bound allows for choosing it by the result.
#'
#' @param fit A fit with the averaged effect model that has its data, as from [recommend_policy()].
#' @param of String: the name of one of the fit's `harms`, or `"cost"`. `NULL` is the first harm, or
#'   without any the cost. The cost is that of the arms that have one or, if none has, of every arm
#'   but the baseline's. If it differs between those arms or by patient, a weight multiplies it.
#' @param weights Numeric vector of values of at least 0, as for `harms` or `cost`, and so not per
#'   1,000; or `NULL` for about ten, from 0 to where few patients would gain. The fit's own is
#'   always among them.
#' @param ... Must be empty.
#' @param x Result of `trade_off()`.
#' @param digits Whole number of significant digits to print, or `NULL` for 2 or 3.
#' @param main,xlab Strings in place of the plot's own title and axis label, or `NULL`.
#' @return A list of class `genpolicy_trade_off`:
#'
#'   * `rules`: a data frame with a row for each `weight`. It has the share `treated` with any arm
#'     but the baseline's (the first, unless the baseline is one arm), the `advice` in a few words,
#'     and the net `gain`.
#'   * `shares`: a matrix with the same rows, of the share that gets each arm.
#'   * `changes`: another, of the change in the main outcome and in each harm.
#'   * `turns`: a data frame of each `weight` at which the advice turns, `from` what and `to` what.
#'     They are sought between the `weights`, to within half a percent.
#'   * `break_even`: the weight at which the best other `arm` for everyone does as well as the
#'     baseline. That arm `gains` `"below"` it or, if the baseline has more of the harm or cost,
#'     `"above"`. It gains below `Inf` if it always does, and below 0 if it never does.
#'
#'   `as.data.frame()` gives `rules`, with three or more arms `shares`, and `changes` side by side.
#'   `plot()` returns that, invisibly.
#' @examples
#' set.seed(1)
#' trial <- data.frame(age = runif(3000, 40, 90), frail = rbinom(3000, 1, 0.3))
#' trial$arm <- c("no", "yes")
#' drug <- trial$arm == "yes"
#' trial$stroke <- rbinom(3000, 1, plogis(-5 + trial$age / 20 - 0.7 * drug))
#' trial$bleed <- rbinom(3000, 1, plogis(-4 + 2 * trial$frail + drug))
#' fit <- recommend_policy(stroke ~ age + frail, trial, "arm", "lower", "no",
#'   harms = c(bleed = 0.5), repeats = 0
#' )
#' weighed <- trade_off(fit)
#' weighed
#' plot(weighed)
#' @order 1
#' @export
trade_off <- function(fit, of = NULL, weights = NULL, ...) {
  check_dots(...)
  check_required(fit = "a fit from recommend_policy().")
  fit <- check_fit(fit, "trade_off()")
  model_with_draws(fit, "trade_off()")
  check_unchanged(fit)
  choices <- union(names(fit$recipe$harms), "cost")
  of <- check_choice(of %||% choices[1], "of", choices)
  if (!is.null(weights)) weights <- check_number(weights, "weights", 0, several = TRUE)
  local_threads(fit$settings$control$threads)

  # 1. A patient's modelled loss under each arm is linear in the weight.
  scale <- weigh(fit, of)
  people <- on_target(fit)
  x <- fit_design(people)
  losses <- function(weight) {
    study <- scale$study(weight)
    means <- average_means(study$started$model, x)
    trial <- study$people %||% study$trial
    as_losses(means, fit$better, trial, study$recipe, baseline = trial$baseline)
  }
  free <- losses(0)
  slope <- losses(1) - free
  counts <- people$trial$weights
  even <- break_even(column_means(free, counts), column_means(slope, counts))
  weights <- weights %||% usual_weights(free, slope, c(even$weight, scale$own))
  weights <- sort(unique(c(weights, scale$own)))

  # 2. Choose the rule at each weight, as the fit did at its own.
  advise <- function(weight) {
    study <- scale$study(weight)
    chosen <- silently(with_fit_seed(fit, choose_rule(study, model_effects(study))))$chosen
    arm <- rep_len(chosen$arm, people$n)
    list(arm = arm, gain = 0 - chosen$mean, advice = name_advice(chosen$rule, arm, people))
  }
  rules <- lapply(weights, advise)
  advice <- vapply(rules, `[[`, "", "advice")

  # 3. Close in on each change of advice.
  turns <- lapply(which(advice[-1] != advice[-length(advice)]), function(at) {
    find_turns(weights[at + 0:1], advice[at + 0:1], function(weight) advise(weight)$advice)
  })
  model <- fit$effects$average
  usual <- feasible_arm(people$trial$baseline, people$trial$feasible)
  changes <- vapply(c(list(without_harms(model)), model$harms), function(model) {
    means <- average_means(model, x)
    vapply(rules, function(rule) {
      stats::weighted.mean(pick(means, rule$arm) - pick(means, usual), counts)
    }, 0)
  }, weights)
  names <- part_table(fit$recipe, fit$better, FALSE)$part
  shares <- t(vapply(rules, function(rule) {
    column_means(outer(rule$arm, seq_along(fit$arms), `==`) + 0, patient_weights(people$trial))
  }, stats::setNames(numeric(length(fit$arms)), fit$arms)))
  treated <- rowSums(shares[, -reference_arm(fit), drop = FALSE])
  structure(class = "genpolicy_trade_off", list(
    rules = data.frame(weight = weights, treated, advice, gain = vapply(rules, `[[`, 0, "gain")),
    shares = shares, changes = matrix(changes, length(weights), dimnames = list(NULL, names)),
    turns = do.call(rbind, c(
      list(data.frame(weight = numeric(), from = character(), to = character())), turns
    )),
    break_even = even$weight, arm = fit$arms[even$arm], gains = even$side, of = of,
    facts = c(scale[c("own", "is_factor", "costed")], list(
      about = fit$about, is_cost = !of %in% names(fit$recipe$harms), gamma = fit$gamma,
      reference = fit$arms[reference_arm(fit)], is_capped = !is_allowed(fit, fit$arms[even$arm])
    ))
  ))
}

#' @param of String.
#' @return A list of the fit's `own` weight; the arms that are `costed`, and whether the weight
#'   `is_factor` on their costs; and a function from a weight to the `study` that has it, in which
#'   the models are fitted already.
#' @noRd
weigh <- function(fit, of) {
  recipe <- fit$recipe
  study <- new_study(
    fit$settings, recipe, fit$trial, silently(trial_coding(fit$trial, recipe)), people = fit$people
  )
  # The rule was chosen before the draws were given their levels.
  early <- function(model) replace(model, "draws", list(revise(model$draws, levels = NULL)))
  model <- early(fit$effects$average)
  model["harms"] <- list(lapply(model$harms, early))
  inputs <- silently(with_fit_seed(fit, with_leniency(study_inputs(study))))
  study$started <- list(inputs = inputs, model = model)
  if (of %in% names(recipe$harms)) {
    with_weight <- function(weight) {
      study$started$model$harms[[of]]$factor <- loss_sign(fit$better) * weight
      study
    }
    return(list(own = recipe$harms[[of]], is_factor = FALSE, costed = NULL, study = with_weight))
  }
  cost <- recipe$cost
  costed <- cost != 0 | !is.na(recipe$cost_columns %||% NA)
  is_factor <- !is.null(recipe$cost_columns) || length(unique(cost[costed])) > 1 || any(cost < 0)
  if (!any(costed)) costed <- seq_along(cost) != reference_arm(fit)
  list(
    own = if (is_factor) 1 else max(cost), is_factor = is_factor, costed = fit$arms[costed],
    study = function(weight) {
      study$recipe$cost <- weight * if (is_factor) cost else costed
      for (name in c("trial", "people")) {
        if (!is.null(study[[name]]$cost)) study[[name]]$cost <- weight * study[[name]]$cost
      }
      study
    }
  )
}

#' @param free,slope Numeric vectors by arm: the loss against the baseline at a weight of 0, and
#'   what 1 adds.
#' @return A list of the `weight`, the `arm` and the `side` of that weight on which it gains.
#' @noRd
break_even <- function(free, slope) {
  below <- ifelse(free < 0, ifelse(slope > 0, -free / slope, Inf), 0)
  above <- ifelse(slope < 0, -free / slope, Inf)
  if (max(below) > 0 || all(is.infinite(above))) {
    list(weight = max(below), arm = which.max(below), side = "below")
  } else {
    list(weight = min(above), arm = which.min(above), side = "above")
  }
}

#' @param free,slope As for break_even(), but matrices of patients by arms.
#' @param known Numeric vector of weights that must be passed.
#' @return Round weights from 0, to about where nine in ten of the patients who change sides have.
#' @noRd
usual_weights <- function(free, slope, known) {
  each <- -free / slope
  most <- stats::quantile(each[which(each > 0 & is.finite(each))], 0.9, names = FALSE)
  known <- max(known[is.finite(known)])
  top <- max(1.5 * known, min(most, if (known > 0) 4 * known), na.rm = TRUE)
  signif(pretty(c(0, if (top > 0) top else max(abs(free), 1e-8) / max(abs(slope), 1e-8)), 8), 12)
}

#' @param arm Integer vector: what the rule gives each patient.
#' @return A string.
#' @noRd
name_advice <- function(rule, arm, fit) {
  trial <- fit$trial
  is_everyone <- function(k) all(arm == feasible_arm(k, trial$feasible))
  everyone <- Find(is_everyone, c(rule[["arm"]], seq_along(fit$arms)))
  if (!is.null(everyone)) {
    paste("give everyone", quoted(fit$arms[everyone]))
  } else if (is_everyone(trial$baseline)) {
    "keep the baseline rule"
  } else {
    "choose by patient"
  }
}

#' @param ends Two weights.
#' @param advice Two strings, which differ: the advice at each.
#' @param advice_at Function from a weight to its advice.
#' @param steps Count of halvings, at most.
#' @return A data frame of `weight`, `from` and `to`.
#' @noRd
find_turns <- function(ends, advice, advice_at, steps = 16) {
  middle <- mean(ends)
  if (steps == 0 || diff(ends) <= 0.01 * middle) {
    return(data.frame(weight = middle, from = advice[1], to = advice[2]))
  }
  between <- advice_at(middle)
  rbind(
    if (between != advice[1]) {
      find_turns(c(ends[1], middle), c(advice[1], between), advice_at, steps - 1)
    },
    if (between != advice[2]) {
      find_turns(c(middle, ends[2]), c(between, advice[2]), advice_at, steps - 1)
    }
  )
}

#' @rdname trade_off
#' @export
as.data.frame.genpolicy_trade_off <- function(x, ...) {
  shares <- if (ncol(x$shares) > 2) `colnames<-`(x$shares, paste0("share_", colnames(x$shares)))
  table <- cbind(x$rules, cbind(shares, x$changes))
  stats::setNames(table, make.unique(names(table)))
}
