# The out-of-sample tables that a paper needs. `judged` is a list from new_judged(), and
# `level` a number. Values are of the main outcome, before any cost or harm and without selection
# bias.

#' @param fit A `genpolicy`.
#' @param about List from new_about().
#' @param heldout List from new_heldout().
#' @param is_fitted Flag: was the fit's own rule judged?
#' @return A named list of data frames; ?summary.genpolicy_evaluation describes them.
#' @noRd
evaluation_tables <- function(judged, heldout, fit, about, is_fitted, level) {
  trial <- judged$trial
  scores <- lapply(judged$pooled, function(run) scores_by_part(run, judged, about$better)[[1]])
  alone <- judged_alone(judged)
  heldout$instability <- instabilities(scores, judged)
  # A strategy is a list with the arms that it gives in each repeat.
  strategies <- c(
    list(lapply(judged$pooled, `[[`, "arm")), lapply(seq_along(fit$arms), list),
    if (is.null(about$baseline$arm) && !is.null(trial$baseline)) list(list(trial$baseline))
  )
  labels <- c("The rule", everyone_gets(fit$arms), "Baseline rule")
  interval <- function(a, b = NULL, within = list(TRUE)) {
    values <- Map(pick, scores, strategies[[a]])
    if (!is.null(b)) values <- Map(`-`, values, Map(pick, scores, strategies[[b]]))
    versus <- if (!is.null(b)) strategies[[b]][[1]]
    rare <- rule_of_three(revise(trial, baseline = versus), alone$recipe, unlist(strategies[[a]]))
    pooled <- if (identical(within, list(TRUE))) pooled_error(alone, strategies[[a]], versus)
    floors <- revise(heldout, rule_of_three = rare, pooled_error = pooled)
    mean_interval(values, within, floors, a == 1, level)
  }
  table_of <- function(rows) as.data.frame(do.call(rbind, rows))
  all <- seq_along(strategies)
  reference <- reference_arm(revise(fit, about = about))
  others <- seq_along(fit$arms)[-reference]
  first <- c(rep(1, length(all) - 1), 1 + others)
  second <- c(all[-1], rep(1 + reference, length(others)))
  members <- lapply(seq_along(fit$arms), function(k) lapply(strategies[[1]], `==`, k))
  share <- membership(members)
  events <- if (!is.null(trial$y)) had_event(judged$recipe$outcome, trial)
  shown <- !is.null(events) & colSums(share > 0) >= smallest_group
  groups <- data.frame(
    recommended = fit$arms, patients = colSums(share),
    share = column_means(share, patient_weights(trial)),
    events = ifelse(shown, colSums(share * (events %||% 0), na.rm = TRUE), NA_real_)
  )
  effects <- expand.grid(arm = others, group = which(groups$patients > 0))
  c(list(
    means = cbind(strategy = labels[all], table_of(lapply(all, interval))),
    differences = cbind(
      strategy = labels[first], against = labels[second], table_of(Map(interval, first, second))
    ),
    groups = groups[groups$patients > 0, ],
    effects = cbind(
      recommended = fit$arms[effects$group], arm = fit$arms[effects$arm],
      against = fit$arms[reference],
      table_of(Map(interval, 1 + effects$arm, 1 + reference, members[effects$group]))
    ),
    characteristics = characteristics_table(members, judged, fit$arms)
  ), if (judged$learned && !is.null(judged$splits)) stability_tables(judged, fit, is_fitted))
}

#' @param members List by arm of lists by repeat of logical vectors: who is recommended it.
#' @return Numeric matrix, patients by arms: the share of repeats in which each is.
#' @noRd
membership <- function(members) {
  do.call(cbind, lapply(members, function(runs) Reduce(`+`, runs) / length(runs)))
}

characteristics_table <- function(members, judged, arms) {
  trial <- judged$trial
  share <- membership(members)
  recommended <- which(colSums(share) > 0)
  weights <- patient_weights(trial) * share[, recommended, drop = FALSE]
  weights[, colSums(weights > 0) < smallest_group] <- NA
  columns <- by_name(trial$columns, judged$recipe$rule_model$columns)
  parts <- Map(function(x, name) {
    levels <- if (!is.double(x) || name %in% judged$recipe$rule_model$declared) occurring(x)
    values <- if (is.null(levels)) {
      cbind(as.vector(x))
    } else {
      outer(match_levels(x, levels), seq_along(levels), `==`)
    }
    if (anyNA(x)) values <- cbind(values, is.na(x))
    level <- c(levels %||% NA_character_, if (anyNA(x)) missing_level)
    known <- !is.na(values)
    values[!known] <- 0
    total <- crossprod(known, weights)
    means <- crossprod(values, weights) / total
    centre <- mean(values[known[, 1], 1])
    variance <- crossprod((values - centre)^2 * known, weights) / total - (means - centre)^2
    variance[which(variance < 1e-12 * mean((values - centre)^2))] <- 0
    list(
      covariate = rep(name, length(means)), level = rep(level, length(recommended)),
      recommended = arms[recommended][col(means)], mean = as.vector(means),
      sd = ifelse(rep(is.na(level), length(recommended)), sqrt(as.vector(variance)), NA_real_)
    )
  }, columns, names(columns))
  empty <- list(
    covariate = character(), level = character(), recommended = character(), mean = numeric(),
    sd = numeric()
  )
  list2DF(do.call(Map, c(list(c, empty), unname(parts))))
}

#' @return A list of `patients`, `stability` and, for the fit's own rule, `covariates`.
#' @noRd
stability_tables <- function(judged, fit, is_fitted) {
  votes <- Reduce(`+`, lapply(judged$pooled, `[[`, "votes"))
  arm <- if (is_fitted) fit$assigned else max.col(votes, "first")
  agreement <- pick(votes / sum(votes[1, ]), arm)
  by_arm <- function(x) c(mean(x), tapply(x, arm, mean))
  uses <- unlist(lapply(judged$pooled, `[[`, "uses"), recursive = FALSE)
  terms <- as.character(unique(column_terms(offered_blueprint(fit))))
  list(
    patients = list2DF(list(row = judged$trial$row, arm = fit$arms[arm], agreement = agreement)),
    stability = data.frame(
      recommended = c("All", fit$arms[sort(unique(arm))]), patients = c(length(arm), table(arm)),
      agreement = by_arm(agreement), unanimous = by_arm(agreement == 1), row.names = NULL
    ),
    covariates = if (is_fitted) {
      used <- vapply(terms, function(term) mean(vapply(uses, function(x) term %in% x, NA)), 0)
      list2DF(list(covariate = terms[order(-used)], used = unname(sort(used, TRUE))))
    }
  )
}
