# New patients, prepared as the trial's were.

#' @param fit A `genpolicy`.
#' @param newdata Any object; NULL for the trial.
#' @return A list of the plain `data`, the `columns` read from it, the matrix `x`, and the
#'   logical vector of rows to `omit`.
#' @noRd
new_patients <- function(fit, newdata) {
  if (is.null(newdata)) {
    data <- fit$trial$data
    columns <- fit$trial$columns
    omit <- logical(fit$n)
  } else {
    data <- plain_frame(newdata, "newdata")
    kinds <- by_name(fit$recipe$kinds, names(fit$blueprint$kinds))
    columns <- reread_columns(kinds, data, "newdata")
    check_within_trial(kinds, columns)
    omit <- rows_to_omit(fit, columns, nrow(data))
  }
  x <- design_matrix(fit$blueprint, columns, nrow(data))
  list(data = data, columns = columns, x = x, omit = omit)
}

#' @param patients List from new_patients().
#' @return Integer vector, NA for the rows to omit.
#' @noRd
patient_arms <- function(fit, patients) {
  if (nrow(patients$x) == 0) {
    return(integer())
  }
  arm <- rule_arms(fit$rule, patients$x, data = patients$data, baseline = apply_user_rule(
    fit$settings$baseline, patients$data, fit$recipe, "baseline"
  ))
  replace(arm, patients$omit, NA)
}

#' Says what happens to the missing values of new patients
#' @param columns Named list of vectors.
#' @param n Count of rows.
#' @return Logical vector.
#' @noRd
rows_to_omit <- function(fit, columns, n) {
  counts <- count_missing(columns)
  if (length(counts) == 0) {
    return(logical(n))
  }
  lead <- paste0("`newdata` has missing values in ", missing_text(counts))
  if (fit$settings$na_action == "fail") {
    abort(lead, ", and the fit's `na_action` is \"fail\". Fill them in.")
  }
  if (fit$settings$na_action == "omit") {
    inform(lead, ". The fit's `na_action` is \"omit\", so those rows get NA.")
    return(incomplete_rows(columns, n))
  }
  fills <- fit$blueprint$fills[match(names(counts), names(columns))]
  learned <- vapply(fills, function(fill) {
    fill$indicator || identical(fill$value, missing_level)
  }, NA)
  if (all(learned)) {
    inform(lead, ". They are imputed as the trial's were.")
  } else {
    warn(
      lead, ". The trial had none in ", quoted_list(names(counts)[!learned]),
      ", so the rule takes those patients to have its median or commonest value."
    )
  }
  logical(n)
}
