#' Show who benefits
#'
#' The effect of each arm in groups of patients: by covariate, by predicted risk, by the arm that
#' the rule gives, or by site. Effects are differences in mean outcome, before any cost or harm and
#' without selection bias. They use the fit's weights and clusters.
#'
#' @section Groups:
#' * `NULL`: each covariate, with the likeliest to change the effect first. A number with over five
#'   values is cut into thirds.
#' * `"risk"`: quarters of the predicted outcome under the reference arm, from the best outlook to
#'   the worst. The model has one effect for all, as the PATH statement asks (Kent et al. 2020).
#' * `"rule"`: those to whom the rule gives each arm.
#' * Columns of the data, or a vector with a value for each of its rows. Whole numbers that are not
#'   a covariate are taken as codes, such as those of sites, if each has five patients on average.
#'
#' Groups that are made from outcomes would differ by chance alone. So `"risk"` and a personalised
#' `"rule"` place each patient by what four other folds show. Their groups are those of the
#' procedure, and not quite those of the printed rule. Where the folds' rules differ, the errors are
#' widened. The folds follow the fit's seed, so every call gives the same result and leaves R's
#' random numbers as they were.
#'
#' @section Raw and shrunken effects:
#' `estimate` is the plain difference between the arms' means in the group, as from `lm()` or, for
#' survival, Kaplan-Meier. Known propensities and missing outcomes are weighted for, and so are
#' fitted propensities if the covariates predict the arm (p < 0.001). A comparison leaves out
#' patients who could not have one of its arms. Intervals are Welch's, with room for one more event
#' in each arm if events are counted. They do not allow for the number of groups, so one in twenty
#' will miss.
#'
#' `shrunken` is the group's mean under the averaged effect model, whatever model the fit used. It
#' is the better guess for a single group. For a named column it includes the group's own
#' departure from that model, shrunk by the `variation` between groups. Its credible interval comes
#' from the model's posterior, and that departure's; see `vignette("uncertainty")`.
#'
#' @section Groups without figures:
#' A group has no effect, raw or shrunken, if fewer than five of its patients are used, if an arm
#' has none, or if an arm's follow-up ends before the horizon with its curve still above zero. An
#' arm that was seen keeps its mean, given five patients in all. A group has an effect but no
#' interval if an arm is one patient or one cluster, or if censoring left under five patients to
#' carry the end of an arm's curve. `reason` says which. Only groups with an interval enter the
#' `variation`.
#'
#' @param fit A fit from [recommend_policy()] or [learn_policy()] that has its data, or the result
#'   of [evaluate_rule()].
#' @param by `NULL`, `"risk"`, `"rule"`, names of columns, or a vector; see Groups.
#' @param ... Must be empty.
#' @param level Number from 0.5 to 1: the two-sided confidence level.
#' @return A data frame of class `genpolicy_subgroups`, with `print()`, `plot()` and `tidy()`
#'   methods. It has a row for each group and contrast:
#'
#'   * `variable`, `group` and its `n` patients who could have had both arms;
#'   * `arm`, and the arm that it is set `against`: the baseline's, or else the first;
#'   * `estimate`, `std_error`, `conf_low`, `conf_high` and `shrunken`;
#'   * `arm_outcome` and `against_outcome`; for events, counts and survival, also their `ratio`,
#'     with `ratio_low` and `ratio_high`;
#'   * `n_used`, the patients on the two arms who have an outcome and a weight above 0;
#'   * `reason`, why the effect or its interval is `NA`; or `NA` if neither is;
#'   * `shrunken_low` and `shrunken_high`.
#'
#'   With `by = NULL`, the attribute `p_value` tests that the difference is the same for all. It
#'   looks along risk, each covariate and, unless the data are very large, each pair. With few
#'   clusters, or few events in a small arm, it is conservative. If there is nothing to test it is
#'   `NA`, and has the attribute `reason`.
#'
#'   For a column, the attribute `variation` is a data frame. Its `estimate`, `conf_low` and
#'   `conf_high` are for the standard deviation of the effect between the groups, beyond chance and
#'   what the covariates explain; `groups` counts those used. Sites differ in unmeasured ways, so
#'   theirs is a benchmark for `hidden`: see `benchmarks` in [plot.genpolicy()]. Traits that vary
#'   within sites do not show in it.
#' @references Kent DM, Paulus JK, van Klaveren D, et al. (2020). The Predictive Approaches to
#'   Treatment effect Heterogeneity (PATH) statement. *Annals of Internal Medicine* 172, 35-45.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' trial$site <- sample(LETTERS[1:8], nrow(trial), replace = TRUE)
#' fit <- recommend_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", "0", repeats = 1)
#' covariates <- subgroup_effects(fit)
#' covariates
#' plot(covariates)
#' subgroup_effects(fit, "risk")
#' plot(fit, "contour", benchmarks = subgroup_effects(fit, "site"))
#' @export
subgroup_effects <- function(fit, by = NULL, ..., level = 0.95) {
  check_dots(...)
  check_required(fit = "a fit from recommend_policy().")
  fit <- check_fit(fit_behind(fit), "subgroup_effects()")
  level <- check_number(level, "level", 0.5, 1, open = TRUE)
  by <- column_argument(by, "by")
  kind <- grouping_kind(by, fit)
  columns <- if (kind == "column") column_groups(by, fit)
  local_threads(fit$settings$control$threads)
  with_fit_seed(fit, {
    analysis <- new_analysis(fit, level)
    subgroups_of(analysis, kind, columns)
  })
}

with_fit_seed <- function(fit, code) {
  with_random_state(fit$session$random_state %||% session_facts()$random_state, code)
}

#' @param analysis List from new_analysis().
#' @param kind Result of grouping_kind().
#' @param columns Result of column_groups(), or NULL.
#' @return A `genpolicy_subgroups`.
#' @noRd
subgroups_of <- function(analysis, kind, columns = NULL) {
  groupings <- switch(kind,
    covariates = covariate_groups(analysis),
    risk = {
      quarter <- ceiling(4 * held_out_prognosis(analysis)$rank)
      list(risk = droplevels(factor(quarter, 1:4, c("1 (lowest)", "2", "3", "4 (highest)"))))
    },
    rule = list(rule = rule_groups(analysis)),
    column = columns
  )
  fit <- analysis$fit
  is_unseen <- kind == "column" || kind == "rule" && !is.null(blind_model_text(fit))
  compared <- Map(compare_groups, groupings, names(groupings), list(analysis), is_unseen)
  table <- stack_rows(lapply(compared, `[[`, "table"))
  structure(
    table,
    p_value = if (kind == "covariates") sameness_p_value(analysis),
    variation = if (kind == "column") stack_rows(lapply(compared, `[[`, "variation")),
    facts = list(
      kind = kind, about = fit$about, level = analysis$level, shape = dim(table),
      groups = vapply(groupings, nlevels, 0L), has_exclusions = !is.null(fit$trial$feasible),
      is_held_out = kind == "risk" || kind == "rule" && follows_outcomes(fit)
    ),
    class = c("genpolicy_subgroups", "data.frame")
  )
}

#' What every grouping needs
#' @param level Number.
#' @param is_net Flag: is it for a gain, which counts the harms, and needs no draws? Otherwise it is
#'   for the main outcome's effects.
#' @return A list of the `fit` and `level`; the `design`, `settings`, `recipe` and `learned` of the
#'   averaged model; the `reference` arm and the `others`; matrices, patients by arms, of `values`
#'   and of `weights`, which are 0 unless that arm's outcome is seen; and the `event_size`, about
#'   how much one event changes a patient's value, or NULL without events. Any `harms` each have a
#'   `fit`, `values`, `weights` and `factor` of their own.
#' @noRd
new_analysis <- function(fit, level, is_net = FALSE) {
  trial <- fit$trial
  settings <- fit$settings
  recipe <- if (is_net) fit$recipe else without_harms(fit$recipe)
  if (is.list(settings$score) && identical(settings$score$propensity %||% "glm", "glm")) {
    settings$score$propensity <- "auto"
  }
  coding <- trial_coding(trial, recipe)
  design <- c(effect_design(coding$x, coding$blueprint, trial), coding["blueprint"])
  # The fit has said what was done to these data.
  inputs <- silently(with_leniency(average_inputs(design, coding$x, trial, recipe, settings)))
  model <- fit_average(inputs, draws = if (is_net) "none" else "fit")
  learned <- average_scores(model, inputs, trial, fit$arms)
  if (!is_net) learned$model <- finish_draws(each_outcome(model, inputs, trial, fit$arms))
  seen <- function(inputs, trial, recipe) {
    by_arm <- function(x) matrix(x, fit$n, length(fit$arms))
    weights <- by_arm(trial$weights * (inputs$inverse %||% 1))
    if (!is.null(trial$arm)) weights[col(weights) != trial$arm] <- 0
    list(
      fit = revise(fit, trial = trial, recipe = recipe), settings = settings,
      values = by_arm(inputs$values %||% trial$scores), weights = weights
    )
  }
  reference <- reference_arm(fit)
  outcome <- recipe$outcome
  event_size <- switch(outcome$type,
    count = 1 / mean(trial$exposure, na.rm = TRUE),
    survival = outcome$horizon / 2,
    if (!is.null(trial$y) && !is.null(had_event(outcome, trial))) 1
  )
  c(seen(inputs, trial, fit$recipe), list(
    level = level, design = design, recipe = recipe, learned = learned, reference = reference,
    others = seq_along(fit$arms)[-reference], event_size = event_size,
    harms = lapply(inputs$harms, function(harm) {
      c(seen(harm$inputs, harm$trial, harm$recipe), harm["factor"])
    })
  ))
}

#' Each arm against the reference, in the groups of one variable
#' @param grouping Factor by patient.
#' @param name String.
#' @param analysis List from new_analysis().
#' @param is_column Flag: estimate the variation between the groups, and shrink each by it?
#' @return A list of the `table`, with a row for each contrast and group, and the `variation`, with
#'   one for each contrast.
#' @noRd
compare_groups <- function(grouping, name, analysis, is_column) {
  arms <- analysis$fit$arms
  cluster <- analysis$fit$trial$cluster
  # Where the groups are the clusters, what a cluster shares is the thing to be estimated.
  if (all(cluster == cluster[match(grouping, grouping)])) cluster <- NULL
  members <- unname(split(seq_along(grouping), grouping))
  tables <- variation <- list()
  for (arm in analysis$others) {
    pair <- c(arm, analysis$reference)
    groups <- lapply(members, observe_group, pair, cluster, analysis)
    figures <- Map(group_figures, groups, attr(grouping, "inflation") %||% 1, list(analysis))
    table <- data.frame(
      variable = name, group = levels(grouping), n = lengths(lapply(groups, `[[`, "rows")),
      arm = arms[arm], against = arms[pair[2]], do.call(rbind, figures),
      n_used = vapply(groups, `[[`, 0L, "n_used"), reason = vapply(groups, `[[`, "", "reason"),
      row.names = NULL
    )
    error <- numeric(nrow(table))
    if (is_column) {
      usable <- is.na(table$reason)
      spread <- random_effects(group_departures(groups[usable]), analysis$level)
      table$shrunken[usable] <- table$shrunken[usable] + spread$shrunken
      error[usable] <- spread$error
      variation[[length(variation) + 1]] <- data.frame(
        variable = name, arm = arms[arm], against = arms[pair[2]], groups = sum(usable),
        as.list(spread$sd)
      )
    }
    intervals <- Map(shrunken_interval, groups, table$shrunken, error, list(pair), list(analysis))
    tables[[length(tables) + 1]] <- cbind(table, do.call(rbind, intervals))
  }
  list(table = stack_rows(tables), variation = stack_rows(variation))
}

#' Subgroup effects that were filtered or stacked are treated as a plain data frame
#' @param x Any object.
#' @return Its `facts`, or NULL if it has lost or gained rows or columns.
#' @noRd
subgroup_facts <- function(x) {
  facts <- if (inherits(x, "genpolicy_subgroups")) attr(x, "facts")
  if (identical(facts$shape, dim(x)) && all(subgroup_columns %in% names(x))) facts
}

subgroup_columns <- c(
  "variable", "group", "n", "arm", "against", "estimate", "conf_low", "conf_high", "shrunken",
  "arm_outcome", "against_outcome"
)

#' @export
as.data.frame.genpolicy_subgroups <- function(x, ...) {
  structure(x, facts = NULL, p_value = NULL, variation = NULL, class = "data.frame")
}

#' @export
`[.genpolicy_subgroups` <- function(x, ...) as.data.frame(x)[...]
