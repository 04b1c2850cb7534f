# Who is in which group. A grouping is a factor by patient, `fit` is a `genpolicy` with its data,
# and `analysis` a list from new_analysis().

# A number with more values than this is cut into thirds.
most_plain_values <- 5

#' @param by Any object.
#' @return "covariates", "risk", "rule" or "column".
#' @noRd
grouping_kind <- function(by, fit) {
  kind <- if (is.null(by)) "covariates" else if (is_string(by) && by %in% c("risk", "rule")) by
  if (is_string(by) && !is.null(kind) && by %in% names(fit$data)) {
    inform(
      "`by = ", quoted(by), "` is not the column of that name. For its groups, give `by = data$",
      by, "`."
    )
  }
  if (isTRUE(kind != "rule") && length(fit$recipe$rule_model$columns) == 0) {
    abort("The formula has no covariates to make groups from. Name a column in `by`.")
  }
  as.vector(kind) %||% "column"
}

#' @return A named list of groupings, with the likeliest to change the effect first.
#' @noRd
covariate_groups <- function(analysis) {
  fit <- analysis$fit
  design <- analysis$design
  against <- revise(fit$trial, baseline = rep(analysis$reference, fit$n))
  learned <- analysis$learned
  spreads <- column_spreads(design, learned$fitted, against$baseline)
  chances <- modifier_chances(learned$model, learned$scores, design, against, spreads)
  chances <- chances$outcome[design$covariate]
  # Chances near 1 tell nothing apart, so the size of the change breaks ties.
  ranked <- design$blueprint$columns[order(-round(chances, 2), -spreads)]
  names <- union(unlist(lapply(ranked, `[[`, "sources")), fit$recipe$rule_model$columns)
  lapply(stats::setNames(nm = names), covariate_grouping, fit)
}

covariate_grouping <- function(name, fit) {
  is_coded <- name %in% fit$recipe$rule_model$declared
  as_grouping(by_name(fit$trial$columns, name)[[1]], get_column(fit$trial$data, name), is_coded)
}

#' @param by Names of columns, or a vector by row of the user's data.
#' @return A named list of groupings.
#' @noRd
column_groups <- function(by, fit) {
  if (is.character(by) && length(by) > 0 && length(by) != nrow(fit$data)) {
    return(lapply(stats::setNames(nm = unique(by)), function(name) {
      column <- get_column(fit$data, name)
      if (name %in% fit$recipe$rule_model$columns) {
        return(covariate_grouping(name, fit))
      }
      if (name %in% later_columns(fit$settings, fit$recipe)) {
        abort(
          "`by` is ", quoted(name), ", which is the treatment or part of the outcome. Arms can be ",
          "compared only within groups that were known before treatment."
        )
      }
      read_grouping(column, paste("Column", quoted(name)), fit)
    }))
  }
  if (!is.atomic(by) || length(by) != nrow(fit$data)) {
    abort(
      "`by` must be NULL, \"risk\", \"rule\", names of columns, or have a value for each of the ",
      counted(nrow(fit$data), "row"), " of the data. It is ", found(by), "."
    )
  }
  check_row_names(by, "by", fit$data)
  list(group = read_grouping(by, "`by`", fit))
}

#' @param column A vector by row of the user's data.
#' @param what String that names it.
#' @noRd
read_grouping <- function(column, what, fit) {
  x <- merge_spellings(read_column(column, what, times = TRUE), what)[fit$trial$row]
  distinct <- unique(x[!is.na(x)])
  is_many <- is.double(x) && length(distinct) > most_plain_values && !is_time(column)
  is_coded <- is_many && all(distinct == round(distinct)) &&
    length(x) >= smallest_group * length(distinct)
  if (is_coded) {
    inform(
      what, " is taken as the codes of ", counted(length(distinct), "group"),
      ". For ranges of a number, give `by = cut(x, breaks)`."
    )
  } else if (is_many) {
    inform(what, " is cut into thirds. For a group for each value, give `by = factor(x)`.")
  }
  as_grouping(x, column[fit$trial$row], is_coded)
}

#' @param x Vector from read_column().
#' @param column The same, as the user has it.
#' @param is_coded Flag: do its numbers stand for categories?
#' @noRd
as_grouping <- function(x, column, is_coded) {
  shown <- function(at) if (is_time(column)) format(column[match(at, x)]) else as_label(at)
  distinct <- if (is.double(x)) sort(unique(x))
  if (length(distinct) > most_plain_values && !is_coded) {
    cuts <- cuts_at_thirds(x[!is.na(x)], rounded = !is_time(column))
    ends <- shown(cuts)
    labels <- trimws(paste(c("", paste("over", ends)), c(paste("up to", ends), "")))
    group <- 1L + findInterval(x, cuts, left.open = TRUE)
  } else {
    labels <- occurring(x)
    group <- match_levels(x, labels)
    if (is_time(column)) labels <- shown(distinct)
  }
  labels <- c(replace(labels, labels == "", "(blank)"), missing_level)
  droplevels(factor(replace(group, is.na(group), length(labels)), seq_along(labels), labels))
}

#' @param x Numeric vector with at least two values.
#' @param rounded Flag: round the cuts, as far as moves under 2% of the patients?
#' @noRd
cuts_at_thirds <- function(x, rounded) {
  cuts <- unique(pmin(stats::quantile(x, 1:2 / 3, names = FALSE, type = 1), max(x[x < max(x)])))
  below <- function(at) vapply(at, function(cut) mean(x <= cut), 0)
  for (digits in if (rounded) 2:15) {
    if (all(abs(below(signif(cuts, digits)) - below(cuts)) < 0.02)) {
      return(unique(signif(cuts, digits)))
    }
  }
  cuts
}

#' Each fold's outcomes as the others predict them, with one effect for all on the link
#' @return A list of the `means`, patients by arms, and the `rank` of risk, between 0 and 1. Ranks
#'   are taken within folds, since a fold's level of risk mirrors its own outcomes.
#' @noRd
held_out_prognosis <- function(analysis) {
  fit <- analysis$fit
  shared <- list(
    design = analysis$design, trial = fit$trial, recipe = analysis$recipe,
    settings = analysis$settings
  )
  means <- 0 * analysis$weights
  rank <- numeric(fit$n)
  for (split in subgroup_splits(fit)) {
    fold <- silently(in_fold(refit_average(split, shared, prognosis_priors)))
    means[split$test, ] <- average_means(fold$model, fold$test)
    risk <- loss_sign(fit$better) * means[split$test, analysis$reference]
    rank[split$test] <- (rank(risk) - 0.5) / length(risk)
  }
  list(means = means, rank = rank)
}

#' @return A flag: did the outcomes choose whom the rule gives which arm?
#' @noRd
follows_outcomes <- function(fit) {
  length(single_arm(fit)) == 0 && !needs_baseline(fit$rule) && !is_given(fit$rule)
}

#' Each fold's rule depends on the other folds' outcomes, which correlates their errors. As for the
#' gain in vignette("bounds"), that adds at most the jackknife variance over the folds' rules.
#' @return A grouping, with each group's factor on the variance as the attribute `inflation`.
#' @noRd
rule_groups <- function(analysis) {
  fit <- analysis$fit
  as_arms <- function(arm) droplevels(factor(arm, seq_along(fit$arms), fit$arms))
  if (is_given(fit$rule) && fit$rule$in_sample) {
    abort(
      "The saved fit was learned from these patients, so its groups would differ by chance alone. ",
      "Pass the fit itself to subgroup_effects(), which allows for that."
    )
  }
  if (!follows_outcomes(fit)) {
    return(as_arms(fit$assigned))
  }
  splits <- subgroup_splits(fit)
  shared <- list(learner = fold_learner(fit))
  folds <- run_tasks(splits, fold_rule, shared, "Learning the folds' rules", prepare = fold_study)
  by_fold <- vapply(folds, function(fold) as.integer(fold$arm), integer(fit$n))
  arm <- integer(fit$n)
  for (k in seq_along(splits)) arm[splits[[k]]$test] <- by_fold[splits[[k]]$test, k]
  squares <- fit$trial$weights^2
  structure(as_arms(arm), inflation = vapply(sort(unique(arm)), function(k) {
    share <- rowMeans(by_fold == k)
    1 + (length(splits) - 1) * sum(squares * share * (1 - share)) / sum(squares[arm == k])
  }, 0))
}

subgroup_splits <- function(fit) {
  units <- max(fit$trial$cluster %||% fit$n)
  draw_splits(fit$trial, max(min(5L, units), 2L))
}
