# The target of recommend_policy(). `request` is a list of its arguments `target`,
# `target_weights` and `weights`.

#' @param ... Arguments of learn_policy(), of which some bear on what is read.
#' @return The list from learn_recipe(), with the plain `data`. The fit says what was done.
#' @noRd
prepare_quietly <- function(formula, data, treatment, score, weights, ...) {
  settings <- lapply(formals(learn_policy)[-seq_len(5)], function(x) if (!is.name(x)) eval(x))
  given <- c(
    list(...), list(formula = formula, treatment = treatment, score = score, weights = weights)
  )
  settings[names(given)] <- given
  settings[c("better", "gamma")] <- list("higher", 1)
  settings[c("hidden", "effect_model", "policy")] <- list(NULL, "lasso", "logistic")
  data <- plain_frame(data)
  c(silently(learn_recipe(check_settings(settings), data)), list(data = data))
}

#' @param recipe List from new_recipe().
#' @param data Plain data frame.
#' @param rows Integer vector of the rows that are used.
#' @return A list from match_target(), in which the other rows have no weight.
#' @noRd
match_request <- function(request, recipe, data, rows = seq_len(nrow(data))) {
  target <- read_target(request$target, request$target_weights)
  model <- both_models(recipe$rule_model, recipe$nuisance_model)
  names <- as_utf8(names(target$people %||% target$figures))
  in_data <- names %in% as_utf8(names(data))
  matched <- if (is.null(target$people)) names[in_data] else intersect(model$columns, names)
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
  inform("The trial is weighted to `target` on ", listing(matched, most = 12), ".")
  match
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

#' @param fit A `genpolicy` with a target.
#' @return Weights that give `newdata` that target; or, if the base weights were given by row,
#'   NULL, which leaves the refusal to check_transfers().
#' @noRd
weights_for_newdata <- function(fit, newdata) {
  if (length(fit$request$weights) <= 1) {
    weights_of_match(match_request(fit$request, fit$recipe, newdata))
  }
}
