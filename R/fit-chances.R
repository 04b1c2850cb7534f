# What the averaged model believes of the printed rule. This is no test, and never decides the
# verdict: with no effect at all, a posterior can still favour the rule that was fitted to noise.

#' @param fit Any object.
#' @param needs String: what cannot be done without draws.
#' @return Its averaged model, which has them.
#' @noRd
model_with_draws <- function(fit, needs) {
  model <- fit$effects$average
  if (is.null(model[["draws"]])) {
    abort(
      needs, " needs draws from the averaged effect model, and this fit ", if (!is.null(model)) {
        "was saved before fits kept them. Fit it again, with update(fit) if it has its data."
      } else if (!is.null(fit$effects)) {
        "has another model. Fit it again with `effect_model = \"average\"`."
      } else {
        "has no model of the effects. Learn it with recommend_policy()."
      }
    )
  }
  model
}

#' A model that cannot see whom a given rule selects gives them the average effect, which may have
#' the wrong sign
#' @return A string that says so and gives the way out; or NULL if the model sees all that the rule
#'   reads.
#' @noRd
blind_model_text <- function(fit) {
  columns <- fit$rule[["unmodelled"]]
  if (length(columns)) {
    paste0(
      "the modelled gain, and the model lacks ", quoted_list(columns), ", which the rule reads. ",
      "Add that to `formula`."
    )
  }
}

#' What a rule is set against: the baseline, and the best arm for everyone under the model
#' @param fit A `genpolicy` that has its data.
#' @return A named list of lists: the rival's `arm`, and the `share` that gets it; the `contrast`
#'   of drawn_changes(), for the rule's gain over it; and the `cost` by patient that the rule adds.
#' @noRd
rule_rivals <- function(fit) {
  trial <- fit$trial
  arms <- seq_along(fit$arms)
  gets <- function(arm) {
    outer(rep_len(feasible_arm(arm, trial$feasible), fit$n), arms, `==`) + 0
  }
  losses <- as_losses(fit$effects$fitted, fit$better, trial, fit$recipe)
  ranked <- order(colSums(trial$weights * losses))
  shares <- lottery_shares(as_cap(fit$settings$max_treated, fit$arms), ranked)
  used <- ranked[shares[ranked] > 1e-12]
  rule <- gets(fit$assigned)
  against <- function(rival, arm, share = 1) {
    list(
      arm = arm, share = share, contrast = -loss_sign(fit$better) * (rule - rival),
      cost = rowSums((rule - rival) * patient_costs(trial, fit$recipe))
    )
  }
  list(
    baseline = against(gets(trial$baseline), fit$about$baseline$arm %||% NA_character_),
    "best arm" = against(
      Reduce(`+`, lapply(used, function(arm) shares[arm] * gets(arm))), fit$arms[used[1]],
      shares[used[1]]
    )
  )
}

#' @param rival One of rule_rivals().
#' @param x Result of fit_design().
#' @return A list of the modelled gain over it, as the `estimate` and as `draws`.
#' @noRd
drawn_gain <- function(fit, rival, x) {
  fitted <- fit$effects$fitted
  weights <- fit$trial$weights
  estimate <- stats::weighted.mean(rowSums(rival$contrast * fitted) - rival$cost, weights)
  changes <- drawn_changes(fit$effects$average, x, fitted, weights, rival$contrast)
  list(estimate = estimate, draws = estimate + changes)
}

#' @return The data frame `chances` that ?recommend_policy describes, or NULL if the model
#'   cannot say.
#' @noRd
chance_table <- function(fit, x) {
  if (is.null(fit$effects$average[["draws"]]) || !is.null(blind_model_text(fit))) {
    return(NULL)
  }
  rivals <- rule_rivals(fit)
  each <- function(name) unlist(lapply(rivals, `[[`, name), use.names = FALSE)
  gains <- lapply(unname(rivals), drawn_gain, fit = fit, x = x)
  draws <- do.call(rbind, lapply(gains, `[[`, "draws"))
  list2DF(c(
    list(against = names(rivals)),
    credible_interval(draws, vapply(gains, `[[`, 0, "estimate"), 0.95),
    list(chance = rowMeans(draws > 0), arm = each("arm"), share = each("share"))
  ))
}
