#' Show who benefits
#'
#' The effect of each arm in groups of patients: by covariate, by predicted risk, by the arm that
#' the rule gives, or by site. Effects are differences in mean outcome, before any cost and without
#' selection bias. They use the fit's weights and clusters.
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
#' departure from that model, shrunk by the `variation` between groups.
#'
#' @param fit A fit from [recommend_policy()] or [learn_policy()] that has its data.
#' @param by `NULL`, `"risk"`, `"rule"`, names of columns, or a vector; see Groups.
#' @param ... Must be empty.
#' @param level Number from 0.5 to 1: the two-sided confidence level.
#' @return A data frame of class `genpolicy_subgroups`, with `print()`, `plot()` and `tidy()`
#'   methods. It has a row for each group and contrast:
#'
#'   * `variable`, `group` and its `n` patients;
#'   * `arm`, and the arm that it is set `against`: the baseline's, or else the first;
#'   * `estimate`, `std_error`, `conf_low`, `conf_high` and `shrunken`;
#'   * `arm_outcome` and `against_outcome`; for events, counts and survival, also their `ratio`,
#'     with `ratio_low` and `ratio_high`.
#'
#'   Figures are `NA` for a group of under five patients, or one that lacks an arm.
#'
#'   With `by = NULL`, the attribute `p_value` tests that the difference is the same for all. It
#'   looks along risk, each covariate and, unless the data are very large, each pair.
#'
#'   For a column, the attribute `variation` is a data frame. Its `estimate`, `conf_low` and
#'   `conf_high` are for the standard deviation of the effect between the groups, beyond chance and
#'   what the covariates explain. Sites differ in unmeasured ways, so theirs is a benchmark for
#'   `hidden`: see `benchmarks` in [plot.genpolicy()]. Traits that vary within sites do not show in
#'   it.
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
  fit <- check_fit(fit, "subgroup_effects()")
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
    risk = list(risk = risk_groups(analysis)),
    rule = list(rule = rule_groups(analysis)),
    column = columns
  )
  tables <- Map(contrast_table, groupings, names(groupings), list(analysis))
  between <- if (kind == "column") Map(between_groups, tables, groupings, list(analysis))
  if (kind == "column") tables <- lapply(between, `[[`, "table")
  table <- stack_rows(tables)
  fit <- analysis$fit
  structure(
    table,
    p_value = if (kind == "covariates") sameness_p_value(analysis),
    variation = stack_rows(lapply(between, `[[`, "variation")),
    facts = list(
      kind = kind, about = fit$about, level = analysis$level, shape = dim(table),
      is_held_out = kind == "risk" || kind == "rule" && follows_outcomes(fit)
    ),
    class = c("genpolicy_subgroups", "data.frame")
  )
}

#' What every grouping needs
#' @param level Number.
#' @return A list of these two; the `design`, `settings` and `learned` of the averaged model; the
#'   `reference` arm and the `others`; the `event_size`; and matrices, patients by arms, of
#'   `values` and of `weights`, which are 0 unless that arm's outcome is seen.
#' @noRd
new_analysis <- function(fit, level) {
  trial <- fit$trial
  settings <- fit$settings
  if (is.list(settings$score) && identical(settings$score$propensity %||% "glm", "glm")) {
    settings$score$propensity <- "auto"
  }
  coding <- trial_coding(trial, fit$recipe)
  design <- c(effect_design(coding$x, coding$blueprint, trial), coding["blueprint"])
  # The fit has said what was done to these data.
  inputs <- silently(with_leniency(average_inputs(design, coding$x, trial, fit$recipe, settings)))
  learned <- average_scores(fit_average(inputs), inputs, trial, fit$arms)
  by_arm <- function(x) matrix(x, fit$n, length(fit$arms))
  weights <- by_arm(trial$weights * (inputs$inverse %||% 1))
  if (!is.null(trial$arm)) weights[col(weights) != trial$arm] <- 0
  reference <- reference_arm(fit)
  list(
    fit = fit, level = level, design = design, settings = settings, learned = learned,
    reference = reference, others = seq_along(fit$arms)[-reference],
    values = by_arm(inputs$values %||% trial$scores), weights = weights,
    event_size = event_size(fit$recipe$outcome, trial)
  )
}

# Subgroup effects that were filtered or stacked are a plain data frame.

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
