# What evaluate_policy() judges by, where that differs from what the fit was learned with.

#' New patients are weighted to the fit's target, unless the user gave weights for them
#' @param changes Named list of the arguments that the user gave.
#' @noRd
with_target_weights <- function(changes, fit, newdata) {
  if (!is.null(newdata) && !is.null(fit$request$target) && !"weights" %in% names(changes)) {
    changes$weights <- weights_for_newdata(fit, plain_frame(newdata, "newdata"))
  }
  changes
}

#' The fit's settings, changed to those for judging
#' @param changes Named list of the arguments that the user gave.
#' @param same_patients Flag.
#' @return A list.
#' @noRd
judging_settings <- function(fit, changes, same_patients) {
  settings <- fit$settings
  if (!same_patients) {
    check_transfers(settings, names(changes), length(fit$arms))
  } else if (any(c("weights", "cluster") %in% names(changes))) {
    abort(
      "`weights` and `cluster` here are for `newdata`. To cross-validate with ",
      "others, fit again: update(fit, weights = ...)."
    )
  }
  settings[names(changes)] <- changes
  if (is.matrix(settings$score)) {
    return(settings)
  }
  if (!outcome_is_given(fit$recipe)) {
    abort("This fit was made from a score matrix, so `score` must be one too.")
  }
  if (settings$score$type == "dm") {
    inform(
      "Direct-method scores give no honest standard error, so the rule is ",
      "judged by doubly robust scores with the same outcome model."
    )
    settings$score[c("type", "propensity")] <- list("dr", "glm")
  }
  settings
}

#' Refuses to carry arguments that belong to the trial's rows over to `newdata`
#' @param given Character vector of the arguments that the user replaced.
#' @param arms Count.
#' @noRd
check_transfers <- function(settings, given, arms) {
  parts <- c("weights", "cluster", "score", "baseline")
  lost <- union(given_by_row(settings, arms), parts[vapply(settings[parts], is_removed, NA)])
  lost <- setdiff(lost, given)
  if (length(lost)) {
    abort(
      "The fit's ", listing(paste0("`", lost, "`")), " was given row by row, ",
      "or removed by drop_data(), so it cannot be applied to `newdata`. Pass it ",
      "to evaluate_policy()."
    )
  }
}
