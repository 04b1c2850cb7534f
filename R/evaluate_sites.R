#' Judge a rule in sites that it has not seen
#'
#' Leaves out each site in turn, learns the rule on the others, and judges it there
#' (internal-external cross-validation). This shows what robustness cost and bought, what to expect
#' in a new site, and how much selection bias the sites themselves display. Sites of one trial share
#' its entry criteria, so none of this speaks for patients whom the trial would not have taken.
#'
#' @section The gain in each site:
#' Gains are over the fit's baseline, after any cost, and use the fit's weights. Three rules are
#' learned without the site: the fit's, the one for Gamma = 1, and the best single arm. Under
#' `max_treated` that arm goes to a random share, and a rule fills the cap in the other sites, so it
#' may pass it in this one. Where arms are nearly tied, the best single arm looks worse than either,
#' since leaving out a site that favours one tips the choice to the other.
#'
#' Arms are compared within a site, by doubly robust scores whose outcome model is the averaged one,
#' learned without the site. Censoring is allowed for within it, unless the fit has a Cox model of
#' censoring. Every call gives the same result, and leaves R's random numbers as they were.
#'
#' @section Small sites:
#' A site is small if it has under 5 patients on some arm (20 for survival), or under 1 in 200 of
#' the trial's. Where it has several clusters, those are counted in place of patients. Small sites
#' are left out in groups, in the order of their labels.
#'
#' A site that lacks an arm, or whose follow-up ends too soon, is not judged. Nor are patients
#' without a site. All of these are still learned from. At least three sites or groups must be
#' judged, and under five get a warning.
#'
#' @section A new site:
#' The interval is the prediction interval of a random-effects meta-analysis. It takes the sites'
#' true gains to be a sample from a normal distribution, and allows for the uncertainty in its mean
#' and spread. Its `basis` is as in [recommend_policy()]: a rule of one arm is judged by that arm's
#' gain in each site, and a personalised one by the rules learned without each. If the fit's arms
#' are out of balance, the limits are infinite.
#'
#' @section Gamma and the hidden trait:
#' Both are benchmarks, and use the gain that the fit's effect model expects of its rule. The
#' averaged model serves a fit that has none. If the rule is the baseline, they are for the best
#' other arm.
#'
#' `gamma` is the least Gamma whose worst case, with no hidden trait, is as low as the modelled gain
#' in every site's mix of patients. Sites differ by chance too: `chance_gamma` is about what sites
#' of these sizes would give if patients were dealt to them at random. If a site has only patients
#' who gain least, no Gamma reaches it, and `gamma` covers 99% of the way.
#'
#' `hidden` is the size at which the modelled worst case, `fit$worst`, falls to the lower limit for
#' a new site. It holds at the fit's own Gamma; for a fit with Gamma = 1, at the sites'. A smaller
#' Gamma needs a larger size, so to change both, take a row of `pairs`. It is `Inf` if no size is
#' enough. The limit includes the trial's sampling error, so this is a cautious size.
#'
#' @param fit A fit from [recommend_policy()] or [learn_policy()] that has its data and a baseline;
#'   or the result of [evaluate_rule()].
#' @param by String that names a column, or a vector with a value for each row of the data: the
#'   centre, country, period or trial. Each distinct value is a site.
#' @param ... Must be empty.
#' @param level Number from 0.5 to 1: the two-sided level of the intervals.
#' @return A list of class `genpolicy_sites`, with [methods][site-methods] to print, plot and tidy
#'   it. It holds no patient's row.
#'
#'   * `sites`: a data frame with a row for each `site` or group of sites. It has their `n`
#'     patients; the rule's `gain`, `std_error`, `conf_low` and `conf_high`; the share of patients
#'     whose arm it `changed`; `gain_gamma_1`; `gain_best_arm` and which is the `best_arm`; the
#'     fitted rule's `modelled` gain in that mix, and the `gamma` that covers it; and the `reason`
#'     why a site is not judged, or `NA`.
#'   * `overall`: for each of the three rules, its mean `gain` over the patients judged and the
#'     `std_error`; the fit's `advantage` over it, with a paired `advantage_std_error`; and its
#'     `lowest` gain in a site.
#'   * `new_site`: a data frame of the `estimate`, `conf_low` and `conf_high` of the true gain in a
#'     site not seen, and their `basis`.
#'   * `gamma`, `hidden`: numbers, which `update()` takes; and `chance_gamma`.
#'   * `pairs`: a data frame of the `hidden` that goes with the fit's `gamma`, and with the sites'.
#'   * `groups`: a data frame of each `site`, and the `group` that names its row in `sites`.
#' @seealso `vignette("gusto")`; [calibrate_gamma()] for a target population.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(3000), selected)
#' trial$site <- cut(trial$x1 + rnorm(nrow(trial), sd = 3), c(-Inf, -2:2, Inf), LETTERS[1:6])
#' fit <- recommend_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", "0", repeats = 1)
#' sites <- evaluate_sites(fit, "site")
#' sites
#' plot(sites)
#' plot(fit, "contour", benchmarks = sites)
#' update(fit, gamma = sites$gamma)$gain
#' @export
evaluate_sites <- function(fit, by, ..., level = 0.95) {
  check_dots(...)
  check_required(
    fit = "a fit from recommend_policy().", by = "the column of sites, such as \"centre\"."
  )
  fit <- check_fit(fit_behind(fit), "evaluate_sites()")
  check_unchanged(fit)
  level <- check_number(level, "level", 0.5, 1, open = TRUE)
  if (is.null(fit$settings$baseline)) {
    abort(
      "A site's gain is measured against current practice, and this fit has no `baseline`. Give ",
      "one, as in update(fit, baseline = ", quoted(fit$arms[1]), ")."
    )
  }
  by <- column_argument(by, "by")
  local_threads(fit$settings$control$threads)

  run <- with_notes(with_fit_seed(fit, {
    # 1. Find the sites in which the arms can be compared, and group the small ones.
    sites <- read_sites(by, fit)
    analysis <- new_analysis(fit, level, is_net = TRUE)
    table <- site_table(sites, group_sites(sites, analysis))
    check_sites_apart(sites, fit)
    is_judged <- is.na(table$sites$reason)
    layout <- site_layout(sites, replace(table$row, !is_judged[table$row], NA), analysis)

    # 2. Leave out each group. One model of the others' effects gives the fit's rule, the rule for
    #    Gamma = 1 and the best single arm, and scores the group's patients.
    splits <- lapply(which(is_judged), function(at) {
      list(train = which(table$row != at), test = which(table$row == at))
    })
    shared <- list(
      learner = fold_learner(fit), layout = layout, design = analysis$design,
      settings = analysis$settings, recipe = fit$recipe
    )
    folds <- resample(list(splits), judge_site, shared, "Leaving out sites", prepare = fold_study)
    gains <- pool_sites(folds[[1]], layout)

    # 3. Predict the true gain in a new site, by a meta-analysis of these.
    modelled <- modelled_gain(fit, analysis)
    new_site <- new_site_gain(fit, fit$assigned, gains, layout, level)
    limit <- if (is.null(modelled$stand_in)) {
      new_site$conf_low
    } else {
      new_site_gain(fit, match(modelled$stand_in, fit$arms), gains, layout, level)$conf_low
    }

    # 4. Find the bias that does as much to the modelled gain as the sites do.
    blind <- blind_model_text(fit)
    if (!is.null(blind)) warn("Do not rely on `$gamma` and `$hidden`. They rest on ", blind)
    new_sites(fit, table, gains, new_site, limit, modelled, level)
  }))
  result <- run$value
  result$facts$by <- if (is_string(by)) by
  result$facts$notes <- unique(c(run$messages, run$warnings))
  result
}

#' The one place where a left-out site's rules come from
#' @param fold List from fold_study().
#' @param shared List with the `learner`.
#' @param model List from model_effects(). Both rules share it, and one that needs none never asks.
#' @return The list from fold_rule(), with anything `predicted` for every patient; and as `plain`,
#'   the arms of the rule for Gamma = 1.
#' @noRd
site_rules <- function(fold, shared, model = in_fold(model_effects(fold$study))) {
  everyone <- fold
  everyone$split$test <- seq_len(nrow(fold$x))
  own <- fold_rule(everyone, shared, model)
  is_plain <- fold$study$settings$gamma == 1
  fold$study$settings$gamma <- 1
  c(own, list(plain = if (is_plain) own$arm else fold_rule(fold, shared, model)$arm))
}

#' @param shared List of the `learner`, the `layout`, and what refit_average() needs.
#' @return A list of the `losses` of the layout's patients in this site; for all of the layout's,
#'   the arms of the `rule` and of the `plain` one; the `shares` by arm and the `best` of the single
#'   arms; and whether the rule was `learned`.
#' @noRd
judge_site <- function(fold, shared) {
  layout <- shared$layout
  rows <- layout$rows
  rules <- site_rules(fold, shared)
  means <- if (is.null(rules$predicted)) {
    split <- list(train = fold$split$train, test = rows)
    refit <- silently(in_fold(refit_average(split, c(shared, shared$learner["trial"]))))
    average_means(refit$model, refit$test)
  } else {
    rules$predicted$means[rows, , drop = FALSE]
  }
  losses <- site_losses(means, layout, shared$settings, shared$recipe)
  is_here <- rows %in% fold$split$test
  ranked <- order(column_means(losses, layout$trial$weights * !is_here))
  shares <- lottery_shares(as_cap(shared$settings$max_treated, shared$recipe$arms), ranked)
  list(
    losses = losses[is_here, , drop = FALSE], rule = rules$arm[rows], plain = rules$plain[rows],
    shares = shares, best = ranked[shares[ranked] > 0][1], learned = rules$learned
  )
}

#' @param folds List of results of judge_site().
#' @param layout List from site_layout().
#' @return A list of the held-out `losses`; results of compare() for the three `rules`, and for the
#'   first one's `advantages` over them; by group, the share `changed`, the `best` arm and the
#'   degrees of `freedom`; and whether the rule was `learned`.
#' @noRd
pool_sites <- function(folds, layout) {
  back <- order(order(layout$group))
  losses <- do.call(rbind, lapply(folds, `[[`, "losses"))[back, , drop = FALSE]
  w <- layout$trial$weights
  # `by_fold` has each patient's gain under each fold's rule. As for the bounds, the jackknife over
  # those rules allows for their being learned from one another's patients.
  compare <- function(by_fold) {
    deviations <- rowsum(w * (by_fold - rowMeans(by_fold)), layout$unit)
    groups <- group_means(pick(by_fold, layout$group), layout)
    instability <- sum(deviations^2) * (1 - 1 / length(folds)) / sum(w)^2
    c(groups, list(
      instability = instability, average = sum(groups$weight * groups$mean) / sum(w),
      std_error = sqrt(sum(groups$weight^2 * groups$variance) / sum(w)^2 + instability)
    ))
  }
  by_fold <- list(
    -vapply(folds, function(fold) pick(losses, fold$rule), w),
    -vapply(folds, function(fold) pick(losses, fold$plain), w),
    -vapply(folds, function(fold) drop(losses %*% fold$shares), w)
  )
  arm <- unlist(lapply(seq_along(folds), function(g) folds[[g]]$rule[layout$group == g]))[back]
  moved <- arm != feasible_arm(layout$trial$baseline, layout$trial$feasible)
  patients <- patient_weights(layout$trial)
  list(
    losses = losses, rules = lapply(by_fold, compare),
    advantages = lapply(by_fold, function(other) compare(by_fold[[1]] - other)),
    changed = as.vector(rowsum(patients * moved, layout$group) / rowsum(patients, layout$group)),
    best = vapply(folds, `[[`, 0L, "best"), learned = folds[[1]]$learned,
    freedom = tabulate(layout$group[!duplicated(layout$unit)]) - ncol(losses)
  )
}

#' @param arm Integer vector: the fit's arm for each patient. Or one arm for everyone.
#' @param gains List from pool_sites().
#' @return The data frame `new_site`.
#' @noRd
new_site_gain <- function(fit, arm, gains, layout, level) {
  usual <- feasible_arm(fit$trial$baseline, fit$trial$feasible)
  basis <- if (length(arm) == 1) "one arm" else gain_basis(fit, FALSE, all(arm == usual))
  fitted <- group_means(-pick(gains$losses, rep_len(arm, fit$n)[layout$rows]), layout)
  judged <- if (basis == "procedure") gains$rules[[1]] else fitted
  # A site's own variance rises and falls with its estimate, and is 0 if it had no event or nobody's
  # arm changed. So each gets the variance that its size implies, at the sites' mean level.
  even <- as.vector(rowsum(rowSums(layout$weights^2), layout$group)) / judged$weight^2
  variance <- even * max(mean(judged$variance / even), mean(fitted$variance / even))
  squares <- rowsum(layout$trial$weights, layout$site)^2
  kept <- as.vector(rowsum(squares, layout$group[!duplicated(layout$site)])) / judged$weight^2
  figures <- predict_new_site(judged$mean, variance, kept, judged$instability %||% 0, level) + 0
  if (!is.null(fit$about$imbalance) && basis != "baseline") {
    warn("There is no interval for a new site, since ", fit$about$imbalance, ".")
    figures[-1] <- c(-Inf, Inf)
  }
  data.frame(as.list(figures), basis = basis)
}

#' @param table,gains,modelled Lists from site_table(), pool_sites() and modelled_gain().
#' @param limit Number: the lower limit in a new site, for the rule that is modelled.
#' @return A `genpolicy_sites`. Its `facts` are what its words and plots need.
#' @noRd
new_sites <- function(fit, table, gains, new_site, limit, modelled, level) {
  at <- match(seq_len(nrow(table$sites)), which(is.na(table$sites$reason)))
  rule <- gains$rules[[1]]
  margin <- stats::qt((1 + level) / 2, pmax(gains$freedom, 1)) * sqrt(rule$variance)
  weight <- as.vector(rowsum(modelled$weights, table$row))
  mixes <- as.vector(rowsum(modelled$weights * modelled$gain, table$row)) / weight
  # A site that lacks an arm still has a mix of patients, if it has enough of them.
  is_large <- table$sites$n >= max(2 * site_limits$per_arm, site_limits$share * fit$n)
  has_mix <- !is.na(at) | table$is_site & is_large & weight > 0
  gammas <- gamma_covering(mixes[has_mix], modelled, fit$p_select)
  by_chance <- lowest_by_chance(modelled, table$row, has_mix)
  sites <- data.frame(
    table$sites[c("site", "n")],
    gain = rule$mean[at] + 0, std_error = sqrt(rule$variance)[at],
    conf_low = (rule$mean - margin)[at], conf_high = (rule$mean + margin)[at],
    changed = gains$changed[at], gain_gamma_1 = gains$rules[[2]]$mean[at] + 0,
    gain_best_arm = gains$rules[[3]]$mean[at] + 0, best_arm = fit$arms[gains$best[at]],
    modelled = ifelse(has_mix, mixes, NA), gamma = gammas[match(seq_along(at), which(has_mix))],
    table$sites["reason"]
  )
  each <- function(parts, name) vapply(parts, `[[`, 0, name) + 0
  overall <- data.frame(
    rule = c("This rule", "Rule for Gamma = 1", "Best single arm"),
    gain = each(gains$rules, "average"), std_error = each(gains$rules, "std_error"),
    advantage = each(gains$advantages, "average"),
    advantage_std_error = each(gains$advantages, "std_error"),
    lowest = vapply(gains$rules, function(x) min(x$mean), 0) + 0
  )
  pairs <- data.frame(gamma = unique(c(if (fit$gamma > 1) fit$gamma, max(gammas))))
  pairs$hidden <- vapply(pairs$gamma, hidden_reaching, 0, limit, modelled, fit$p_select)
  facts <- list(
    about = fit$about, stamp = fit_stamp(fit), gamma = fit$gamma, p_select = fit$p_select,
    level = level, arm = fit$arms[single_arm(fit)], is_capped = is_capped(fit$settings),
    learned = gains$learned, stand_in = modelled$stand_in, is_own_model = modelled$is_own,
    modelled = stats::weighted.mean(modelled$gain, modelled$weights),
    is_extreme = any(attr(gammas, "is_extreme")), limit = limit,
    line = reaching_line(limit, modelled, fit$p_select)
  )
  structure(
    list(
      sites = sites, overall = overall, new_site = new_site, gamma = max(gammas),
      hidden = pairs$hidden[1], pairs = pairs,
      chance_gamma = as.vector(gamma_covering(by_chance, modelled, fit$p_select)),
      groups = table$groups, facts = facts
    ),
    class = "genpolicy_sites"
  )
}
