#' Weights that make the trial resemble a known population
#'
#' Entropy balancing: the weights nearest to equal under which the trial has the
#' target's means and shares exactly. This is raking, and with published figures it is the
#' weighting of a matching-adjusted indirect comparison (MAIC). The target's figures are taken as
#' exact.
#'
#' Pass them as `weights` to [learn_policy()];
#' `gamma` then bounds only the bias that is left. The effects are then learned from the patients
#' whom the weights keep. [recommend_policy()] with a `target` learns them from the whole trial,
#' which usually gives a better rule.
#'
#' Where values are missing, each covariate is balanced among the people who have
#' it. Overlap counts as poor, with a warning, if the effective sample size is under
#' a quarter of the trial, if one patient has over 10% of the weight and five times
#' an equal share, or if over 5% of a target sample lies outside the trial's range.
#'
#' @param formula One-sided formula of the covariates to match. With a sample as
#'   target, transforms and interactions work: add `I(age^2)` to match a variance.
#'   `.` stands for the columns that `data` and `target` share.
#' @param data Data frame of the trial.
#' @param target The target population, in one of these forms.
#'   * A data frame sampled from it, or a design from the survey package.
#'   * The result of `survey::svymean()`.
#'   * A `table()` with named dimensions, or a data frame of groups with their sizes in a column
#'     called `Freq`, `n` or `count`. A row may give its group's mean, for terms linear in it.
#'   * A named list of published figures. For a number: a mean, `c(mean = 67, sd = 13)`, or
#'     quantiles such as `c(median = 67, q25 = 58, q75 = 74)`. For groups: shares, percentages or
#'     counts by name, as in `sex = c(F = 412, M = 608)`.
#' @param ... Must be empty.
#' @param target_weights Numeric vector or column name, or `NULL`: the weights, or counts, of
#'   the rows of a `target` data frame.
#' @param weights Numeric vector or column name, or `NULL`: base weights of the trial, such as
#'   sampling weights. The result stays as near to them as it can, and includes them.
#' @references Hainmueller J (2012). Entropy balancing for causal effects. *Political Analysis*
#'   20, 25-46.
#' @return Numeric vector of class `genpolicy_weights`, with mean 1 and a weight for
#'   each row of `data`. Its attribute `balance` is a data frame of each `term`'s
#'   mean in the `trial`, when `weighted` and in the `target`, and the standardised
#'   differences `before` and `after`. Its attribute `effective_size` is a number.
#' @examples
#' set.seed(1)
#' population <- simulate_selection()
#' trial <- subset(population, selected)
#' transport_weights(~ x2 + x4, trial, population)
#'
#' w <- transport_weights(~x2, trial, list(x2 = c(mean = 0.5, sd = 1)))
#' learn_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", 1.5, weights = w)
#' @export
transport_weights <- function(formula, data, target, ..., target_weights = NULL, weights = NULL) {
  check_dots(...)
  check_required(
    formula = "the covariates to match, such as ~ age + sex.",
    data = "the trial's data frame.",
    target = "a sample of the population, or a list of published figures."
  )
  weights_of_match(match_target(formula, data, target, target_weights, weights))
}

#' @param match List from match_target().
#' @return A `genpolicy_weights`.
#' @noRd
weights_of_match <- function(match) {
  weights <- balance_weights(match$x, match$target, match$base)
  n <- length(weights)
  size <- effective_size(weights)
  if (size < effective_size(match$base) / 4 || max(weights) > max(0.1 * n, 5)) {
    warn(
      "Overlap is poor: the effective sample size is ", whole(size), " of ",
      whole(n), ", and one patient has ", percent(max(weights) / n), " of the ",
      "weight. Match fewer covariates, or restrict the target."
    )
  }
  if (any(weights == 0 & match$base > 0)) {
    inform(
      counted(sum(weights == 0 & match$base > 0), "patient"), " are in groups that the target ",
      "lacks, and get weight 0."
    )
  }
  structure(
    weights,
    balance = balance_table(match, weights), effective_size = size,
    alignment = alignment(weights, match$columns), checksum = checksum(weights),
    class = c("genpolicy_weights", "numeric")
  )
}

balance_table <- function(match, weights) {
  x <- match$x
  trial <- column_means(x, match$base)
  weighted <- column_means(x, weights)
  spread <- sqrt(rowMeans((t(x) - trial)^2, na.rm = TRUE))
  spread[spread == 0] <- Inf
  data.frame(
    term = colnames(x), trial = trial, weighted = weighted, target = match$target,
    before = (trial - match$target) / spread,
    after = (weighted - match$target) / spread,
    row.names = NULL
  )
}

#' @export
print.genpolicy_weights <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  if (!is_intact_weights(x)) {
    print(as.vector(x), ..., digits = digits)
    return(invisible(x))
  }
  say(
    "Transport weights for ", counted(length(x), "patient"), ", from ",
    number(min(x)), " to ", number(max(x)), "; effective sample size ",
    whole(attr(x, "effective_size"))
  )
  cat("\n")
  say("Means, and differences from the target in standard deviations:")
  table <- attr(x, "balance")
  table[c("before", "after")] <- round(table[c("before", "after")], 3)
  print(table, digits = shown_digits(), row.names = FALSE)
  invisible(x)
}

#' Weights a trial to the target of recommend_policy()
#' @param study List from new_study().
#' @param request List of the arguments `target`, `target_weights` and `weights`.
#' @return The study, with those weights and their `match`.
#' @noRd
weight_to_target <- function(study, request) {
  rows <- study$trial$row
  study$match <- match_request(request, study$recipe, study$data, rows)
  study$settings$weights <- weights_of_match(study$match)
  weights <- check_weights(study$settings$weights[rows], length(rows))
  check_not_swamped(weights)
  study$trial <- with_weights(study$trial, weights)
  study
}

#' @param recipe List from new_recipe().
#' @param data Plain data frame.
#' @param rows Integer vector of the rows that are used.
#' @return A list from match_target(), in which the other rows have no weight.
#' @noRd
match_request <- function(request, recipe, data, rows = seq_len(nrow(data))) {
  target <- read_target(request$target, request$target_weights, data)
  model <- both_models(recipe$rule_model, recipe$nuisance_model)
  names <- as_utf8(names(target$people %||% target$figures))
  # The weighted trial judges the rule, so it must cost what the target would.
  costs <- intersect(recipe$cost_columns, names)
  in_data <- names %in% as_utf8(names(data))
  matched <- if (is.null(target$people)) names[in_data] else intersect(model$columns, names)
  matched <- union(matched, costs)
  # Dates could only be matched through the formula's own terms.
  matched <- Filter(function(name) !is_time(get_column(data, name)), matched)
  if (length(matched) == 0 || is.null(target$people) && !all(in_data)) {
    abort(
      "`target` must have some of the formula's covariates (", quoted_list(model$columns),
      "), and every published figure must be named by a column. It has ", quoted_list(names), "."
    )
  }
  terms <- lapply(matched, function(name) {
    if (name %in% model$declared) call("factor", as.name(name)) else as.name(name)
  })
  base <- read_by_row(request$weights, "weights", data, "data") %||% rep(1, nrow(data))
  base[-rows] <- 0
  formula <- eval(call("~", Reduce(function(a, b) call("+", a, b), terms)))
  match <- match_target(formula, data, request$target, request$target_weights, base)
  for (j in which(colnames(match$x) %in% costs)) {
    ends <- range(match$x[rows, j])
    if (max(ends[1] - match$target[j], match$target[j] - ends[2]) > 1e-12 * max(abs(ends))) {
      abort(
        "The `cost` column ", quoted(colnames(match$x)[j]), " averages ", number(match$target[j]),
        " in `target`, but runs from ", number(ends[1]), " to ", number(ends[2]), " in `data`. ",
        "Put there what each of the trial's patients would cost at the target's prices."
      )
    }
  }
  inform("The trial is weighted to `target` on ", listing(matched, most = 12), ".")
  match
}

#' @param data Plain data frame of the patients used.
#' @return The target as published figures, which give the same weights and hold nobody's row.
#' @noRd
target_figures <- function(request, recipe, data) {
  target <- silently(read_target(request$target, request$target_weights, data))
  if (is.null(target$people)) {
    return(target$figures)
  }
  model <- both_models(recipe$rule_model, recipe$nuisance_model)
  costs <- trial_kinds(read_cost_columns(setdiff(recipe$cost_columns, NA), data, "data"), data)
  shared <- intersect(c(model$columns, names(costs)), as_utf8(names(target$people)))
  kinds <- by_name(c(recipe$kinds, costs), shared)
  kinds <- Filter(function(kind) is.null(kind$time), kinds)
  target <- silently(count_cells(target, kinds, names(data)))
  columns <- silently(reread_columns(kinds, target$people, "target"))
  mean_of <- function(x) stats::weighted.mean(as.double(x), target$weights, na.rm = TRUE)
  Map(function(x, in_trial, is_declared) {
    if (!is_text(x) && !is_declared) {
      return(mean_of(x))
    }
    levels <- occurring(in_trial)
    level <- match_levels(x, levels)
    stats::setNames(vapply(seq_along(levels), function(k) mean_of(level == k), 0), levels)
  }, columns, silently(reread_columns(kinds, data, "data")), names(columns) %in% model$declared)
}

#' @param match List from match_request(), or NULL.
#' @return What a fit keeps of it: the `match` for its own rows, the `balance` table, and the
#'   `gammas` that each covariate would need if it were not weighted for.
#' @noRd
target_facts <- function(match, fit) {
  if (is.null(match)) {
    return(list(match = NULL, balance = NULL, gammas = NULL))
  }
  rows <- fit$trial$row
  ratios <- vapply(unique(match$covariate), function(name) {
    ends <- range(density_ratio(match, match$covariate == name))
    ends[2] / ends[1]
  }, 0)
  list(
    match = list(x = match$x[rows, , drop = FALSE], target = match$target, base = match$base[rows]),
    balance = attr(fit$settings$weights, "balance"),
    gammas = if (any(is.finite(ratios))) gamma_of_ratio(ratios[is.finite(ratios)], fit$p_select)
  )
}

#' @param match The `match` of target_facts(), or NULL.
#' @param rows Integer vector: a fold's training rows.
#' @param weights Numeric vector: their weights in the whole trial.
#' @return Numeric vector with mean 1.
#' @noRd
fold_weights <- function(match, rows, weights) {
  if (!is.null(match)) {
    weights <- tryCatch(
      balance_weights(match$x[rows, , drop = FALSE], match$target, match$base[rows]),
      genpolicy_error = function(e) {
        inform(
          "Some folds cannot match `target` by themselves, and keep the whole trial's weights."
        )
        weights
      }
    )
  }
  check_weights(weights, length(rows))
}
