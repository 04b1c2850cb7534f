# Evaluations saved by release 0.2.0 did not judge the fit's own rule. `fit` is a `genpolicy`,
# and `findings` the list from new_findings() of such an evaluation.

#' @return A list from new_gain(); or NULL if, as far as can be told, it is not of this fit.
#' @noRd
recover_gain <- function(fit, findings) {
  tables <- findings$tables
  same_trial <- identical(findings$about$arms, fit$about$arms) &&
    setequal(tables$covariates$covariate, column_terms(offered_blueprint(fit))) &&
    all(fit$arms[fit$shares > 0] %in% tables$stability$recommended[-1])
  if (!identical(findings$about$outcome, fit$about$outcome) ||
        !is.null(findings$folds) && !same_trial) {
    return(NULL)
  }
  has_scores <- !is.null(fit$effects$fitted) && !is.null(findings$heldout) &&
    !is.null(findings$folds) && identical(findings$about$baseline, fit$about$baseline)
  if (!has_scores) {
    return(gain_from_tables(fit, findings))
  }
  # The losses are of the folds' rules only, so the arms are judged by the fit's own scores. Its
  # modelled effects follow their noise a little, which can only make the worst case worse.
  losses <- function(x) judged_losses(x, fit$settings, fit$recipe, fit$trial)
  mean <- losses(fit$effects$fitted)$losses
  scores <- scores_by_patient(fit$scores, fit$trial, undo = TRUE)
  judged <- new_judged(
    list(stats::setNames(losses(scores), c("by_arm", "level"))), fit$trial, fit$recipe, TRUE,
    splits = list(),
    effects = list(list(mean = mean, error = 0 * mean + findings$heldout$effects[[1]]$error))
  )
  estimate_gain(judged, findings$heldout, fit, NULL, findings$bias, findings$level, findings$sign)
}

#' Without the patients, an arm's gain is known only without bias, unless every fold chose it
#' @noRd
gain_from_tables <- function(fit, findings) {
  basis <- gain_basis(fit, is.null(findings$folds), keeps_baseline(fit, findings$about))
  arm <- fit$arms[single_arm(fit)]
  gamma <- reported_gammas(fit)
  table <- rbind(findings$unbiased, findings$table)
  choices <- if (basis == "new data") 1 else NA
  folds <- new_figures(
    arm, choices, table[match(gamma, table$gamma), ], bias_at(findings$bias, gamma), findings$level,
    findings$sign, findings$tipping, findings$paper_tipping,
    heldout = findings$heldout, curve = findings$curve
  )
  folds$table$gamma <- gamma
  baseline <- findings$about$baseline$arm
  arms <- lapply(stats::setNames(nm = setdiff(fit$arms, baseline)), tabled_arm, fit, findings)
  others <- arms[setdiff(names(arms), arm)]
  best <- which.max(vapply(others, function(other) other$table$worst[1], 0))
  rule <- if (basis == "one arm" && findings$tables$stability$agreement[1] < 1) {
    arms[[match(arm, names(arms))]]
  } else if (basis != "baseline") {
    folds
  }
  other <- if (length(best)) others[[best]]
  new_gain(fit_stamp(fit), basis, rule, other, is_allowed(fit, other$arm))
}

#' @param arm String.
#' @return A list from new_figures(), from the two-sided interval of the arm less the baseline's.
#'   Its figures are NA if the baseline is not one arm.
#' @noRd
tabled_arm <- function(arm, fit, findings) {
  about <- findings$about
  rows <- findings$tables$differences
  wanted <- rows$strategy == everyone_gets(arm) &
    rows$against %in% everyone_gets(about$baseline$arm)
  row <- rows[match(TRUE, wanted), ]
  cost <- sum(about$cost * ((fit$arms == arm) - fit$arms %in% about$baseline$arm))
  gains <- -loss_sign(about$better) * c(row$estimate, row$conf_low, row$conf_high) - cost
  choices <- length(fit$arms)
  error <- 1 - findings$level
  margin <- (gains[1] - min(gains)) * stats::qnorm(error / choices) / stats::qnorm(error / 2)
  gamma <- reported_gammas(fit)
  known <- ifelse(gamma == 1, gains[1], NA)
  table <- data.frame(gamma, estimate = gains[1], worst = known, conf_bound = known - margin)
  new_figures(arm, choices, table, bias_at(findings$bias, gamma), findings$level, findings$sign)
}
