#' How large a trial would confirm the rule?
#'
#' Plans a new trial of the printed rule, which stays fixed. That trial recruits, allocates and
#' follows patients as this one did, and is analysed by
#' `evaluate_policy(fit, newdata)`. It succeeds if its one-sided confidence bound is a gain.
#'
#' `n` has the stated `power` if the rule's true gain is the one that the model expects, which is
#' shrunken. That gain is itself uncertain, so `chance` averages the power over the posterior's
#' draws. It is usually lower, and no size can lift it above `most_chance`.
#'
#' Patients whose arm the rule leaves alone say nothing about its gain. `n_changed` is the number
#' needed if they are screened out. With `gamma` above 1 the new trial's worst case must be a gain,
#' under the fit's `hidden` and `p_select`; no number of patients removes a hidden trait.
#'
#' The sizes rest on a normal approximation, and on the noise seen in this trial.
#' `vignette("uncertainty")` measures their power. Every call gives the same result, and leaves R's
#' random numbers as they were.
#'
#' @param fit A fit with the averaged effect model that has its data, as from [recommend_policy()];
#'   or the result of [evaluate_rule()].
#' @param power Number between 0.1 and 1.
#' @param against String: `"baseline"`, or `"best arm"` for the best arm for everyone. Under a cap
#'   that arm goes to a random share.
#' @param ... Must be empty.
#' @param gamma Number of at least 1: the selection bias that the new trial must allow for.
#' @param level Number from 0.5 to 1: the one-sided confidence level of its bound.
#' @param x Result of `size_trial()`.
#' @param digits Whole number of significant digits to print, or `NULL` for 3.
#' @return A list of class `genpolicy_size`, with the arguments and
#'
#'   * `n` and `n_changed`: the patients in all arms together, or `Inf` if no size would do;
#'   * `reason`: why none would, or `NA`;
#'   * `clusters`: about how many the `n` would fill, if the fit has clusters;
#'   * `chance` of success with `n` patients, and `most_chance` with any number;
#'   * `gain`, the modelled gain after any cost, in this trial as it is weighted;
#'   * the share of its patients whose arm is `changed`, without weights.
#' @examples
#' set.seed(1)
#' trial <- data.frame(age = rnorm(300, 60, 10), arm = c("old", "new"))
#' trial$y <- (trial$arm == "new") * (trial$age - 57) / 30 + rnorm(300)
#' fit <- recommend_policy(y ~ age, trial, "arm", "higher", "old", repeats = 0)
#' size_trial(fit)
#' size_trial(fit, power = 0.9, against = "best arm")
#' size_trial(fit, gamma = 2)
#' @export
size_trial <- function(fit, power = 0.8, against = "baseline", ..., gamma = 1, level = 0.95) {
  check_dots(...)
  check_required(fit = "a fit from recommend_policy().")
  fit <- check_fit(fit_behind(fit), "size_trial()")
  model_with_draws(fit, "size_trial()")
  if (!is.null(blind_model_text(fit))) abort("size_trial() rests on ", blind_model_text(fit))
  power <- check_number(power, "power", 0.1, 1, open = TRUE)
  against <- check_choice(against, "against", c("baseline", "best arm"))
  gamma <- check_gamma(gamma)
  level <- check_number(level, "level", 0.5, 1, open = TRUE)
  if (!is.null(fit$about$imbalance)) {
    abort(
      "The arms are not balanced (", fit$about$imbalance, "), so the modelled gain may be ",
      "confounded, and no trial can be sized on it. Give the known `propensity`, and fit again."
    )
  }
  local_threads(fit$settings$control$threads)

  rival <- rule_rivals(fit)[[against]]
  x <- fit_design(fit)
  gain <- drawn_gain(fit, rival, x)
  changed <- which(rowSums(rival$contrast != 0) > 0 & fit$trial$weights > 0)
  size <- list(
    n = Inf, n_changed = Inf, reason = NA_character_, clusters = NULL, chance = NA_real_,
    most_chance = 0, gain = gain$estimate,
    changed = length(changed) / fit$n, power = power, against = against,
    gamma = gamma, level = level, arm = rival$arm, share = rival$share, about = fit$about
  )
  if (length(changed) == 0) {
    size$reason <- "the rule is no different from it"
    return(structure(size, class = "genpolicy_size"))
  }
  plan <- plan_trial(fit, rival, x, gain, changed, bias_at(fit$bias, gamma))
  size$most_chance <- mean(plan$drawn(Inf) > 0)
  power_at <- planned_power(plan, level)
  size$n <- least_size(function(n) power_at(n, plan$expected) - power, fit$trial)
  if (is.finite(size$n)) {
    size$n_changed <- size_if_screened(size, plan)
    size$chance <- mean(power_at(size$n, plan$drawn))
    if (!is.null(fit$about$clusters)) size$clusters <- ceiling(size$n / fit$n * fit$about$clusters)
  } else if (gamma > 1 && gain$estimate > 0) {
    size$reason <- paste("its worst case at Gamma =", number(gamma), "is expected to be no gain")
  } else {
    size$reason <- "the model expects no gain"
  }
  structure(size, class = "genpolicy_size")
}

#' What a new trial would test: that the mean of some terms by patient is above 0
#'
#' They are those of hidden_equation() at a worst case of 0, as gains. Without bias they are the
#' patients' gains themselves.
#' @param rival,gain Results of rule_rivals() and drawn_gain().
#' @param x Result of fit_design().
#' @param changed Integer vector: the patients whose arm differs from the rival's.
#' @param bias A hidden_bias() at one Gamma.
#' @return A list of the `trial`, its `terms` less their mean, their `steepest` slope and its rule
#'   of three (`rare`); `noise(n)`, the factor by which fitting the scores' own models raises the
#'   variance in a trial of n; and for such a trial the terms' `expected(n)` mean, and its draws
#'   `drawn(n)`.
#' @noRd
plan_trial <- function(fit, rival, x, gain, changed, bias) {
  trial <- fit$trial
  effects <- fit$effects
  gains <- function(values) rowSums(rival$contrast * values) - rival$cost
  extra <- bias$ratio - 1
  # A share of a lottery changes a patient's outcome, and so what is hidden in it, by that share.
  moved <- rowSums(abs(rival$contrast)) / 2
  # Its held-out models learn from four fifths of it.
  error <- bound_caution * effects$model_error
  spread <- function(n) moved * sqrt(bias$size^2 + error^2 * fit$n / (0.8 * n))
  harm <- function(gain, spread) (sqrt(gain^2 + spread^2) - gain) / 2

  rows <- changed[drawn_rows(effects$fitted[changed, , drop = FALSE], trial$weights[changed])]
  means <- drawn_means(effects$average, x[rows, , drop = FALSE])
  drawn <- Reduce(`+`, Map(`*`, means, lapply(asplit(rival$contrast[rows, ], 2), c)))
  drawn <- drawn - rival$cost[rows]
  share <- sum(trial$weights[changed]) / sum(trial$weights)
  cost_of_bias <- function(n) extra * share * colMeans(harm(drawn, spread(n)[rows]))

  settings <- suppressMessages(judging_settings(fit, list(), NULL))
  scores <- trial$scores %||% with_fit_seed(fit, silently(with_leniency(
    cross_fit_scores(trial, fit$recipe, settings, trial_coding(trial, fit$recipe)$x)$scores
  )))
  modelled <- gains(effects$fitted)
  chance <- cpp_scarf_chance(-modelled, spread(fit$n))
  noise <- changed_noise(scores - effects$fitted, rival$contrast, changed, effects$fitted) *
    (1 + extra * chance)
  # The modelled terms vary too. Their sum with a few patients' noise could be anything.
  variances <- cpp_moments(
    cbind(modelled - extra * harm(modelled, spread(fit$n)), noise), trial$weights
  )$scale^2
  fitted_terms <- if (is.null(trial$scores)) ncol(x) * length(fit$arms) else 0
  list(
    trial = trial, terms = noise * sqrt(sum(variances) / max(variances[2], 1e-300)),
    rare = rule_of_three(trial, fit$recipe, fit$assigned), steepest = bias$ratio,
    noise = function(n) (1 + min(fitted_terms / n, 0.5)) / (1 + min(fitted_terms / fit$n, 0.5)),
    expected = function(n) gain$estimate - mean(cost_of_bias(n)),
    drawn = function(n) gain$draws - cost_of_bias(n)
  )
}

#' A few patients cannot show their own noise. So up to 100 in all are consulted: the others are
#' those nearest in outlook, as if their arms changed in the same way.
#' @param residuals,contrast,fitted Numeric matrices, patients by arms.
#' @param changed Integer vector.
#' @return Numeric vector: the noise in each patient's gain.
#' @noRd
changed_noise <- function(residuals, contrast, changed, fitted) {
  noise <- rowSums(contrast * residuals)
  distance <- abs(rowSums(fitted) - mean(rowSums(fitted)[changed]))
  like <- utils::head(setdiff(order(distance), changed), max(100 - length(changed), 0))
  theirs <- rowSums(
    contrast[rep_len(changed, length(like)), , drop = FALSE] * residuals[like, , drop = FALSE]
  )
  noise * sqrt(mean(c(noise[changed], theirs)^2) / max(mean(noise[changed]^2), 1e-300))
}

#' @param plan List from plan_trial().
#' @return A function of a new trial's size, and of a function that gives the terms' mean at that
#'   size. It gives the power. The bound's margin is that of error_from_sums().
#' @noRd
planned_power <- function(plan, level) {
  trial <- plan$trial
  weights <- trial$weights
  losses <- stats::weighted.mean(plan$terms, weights) - plan$terms
  sums <- cpp_influence_sums(losses, rep(1, length(losses)), NULL, weights, trial$cluster)
  function(n, mean_at) {
    times <- n / length(losses)
    # More units change the shape of the influences' sum. Their variance is scaled afterwards.
    scaled <- sums
    scaled[c("jackknife", "unweighted")] <- Map(function(powers, squares) {
      units <- if (powers$units > 0) max(powers$units * times, 2) else 0
      revise(
        powers, units = units, squares = powers$squares * squares,
        cubes = powers$cubes / sqrt(times), fourths = powers$fourths / times,
        sixths = powers$sixths / times^2
      )
    }, sums[c("jackknife", "unweighted")], c(1, times))
    scale <- sqrt(plan$noise(n) / times)
    rare <- plan$rare
    if (!is.null(rare)) {
      rare <- list(range = rare$range / scale, exposed = 1, patients = rare$patients * times)
    }
    heldout <- new_heldout(NULL, weights, rule_of_three = rare, is_rate = is_rate(trial))
    error <- scale * error_from_sums(scaled, plan$steepest, heldout, level)
    stats::pnorm(mean_at(n), error[["margin"]], error[["std_error"]])
  }
}

#' @param spare Function of a size: the power, less that which is wanted.
#' @param trial List from new_trial().
#' @return The least whole number of patients with that power, or Inf. It is at least ten for each
#'   arm, and with clusters enough for five in each.
#' @noRd
least_size <- function(spare, trial) {
  per_cluster <- length(trial$row) / max(trial$cluster %||% length(trial$row))
  fewest <- max(10, 5 * per_cluster) * max(trial$arm %||% 1)
  if (spare(1e12) < 0) {
    return(Inf)
  }
  ceiling(exp(root_within(function(x) -spare(exp(x)), log(fewest), log(1e12))) - 1e-6)
}

#' A trial of the changed patients alone needs as many of them, if the scores' models learn as well
#' from those few
#' @param size List with `n` and the share `changed`.
#' @param plan List from plan_trial().
#' @noRd
size_if_screened <- function(size, plan) {
  n <- size$n * size$changed
  min(max(ceiling(n * plan$noise(n) / plan$noise(size$n)), 10 * max(plan$trial$arm %||% 1)), size$n)
}
