# Propensities that the user states. `propensity` is the argument of score_dr(), and
# `arms` is a character vector.

#' @param data Plain data frame.
#' @param where String, its argument name.
#' @return Known probabilities as a numeric matrix with a row for each patient
#'   and a column for each arm, or for the second alone; NULL if they are fitted.
#' @noRd
read_propensity <- function(propensity, data, where) {
  if (is_fitted(propensity, data)) {
    return(NULL)
  }
  if (is.function(propensity)) {
    propensity <- blame("The `propensity` function", propensity(data))
  } else if (is_string(propensity)) {
    propensity <- read_by_row(propensity, "propensity", data, where)
  }
  check_row_names(propensity, "propensity", data)
  spread_over_rows(propensity, nrow(data))
}

is_fitted <- function(propensity, data) {
  if (is.function(propensity)) {
    return(length(formals(propensity)) > 1)
  }
  if (identical(propensity, "auto")) {
    # A column of probabilities may have this name too.
    column <- data[["auto"]]
    return(!is.numeric(column) || !isTRUE(all(column > 0 & column < 1)))
  }
  is.null(propensity) || is_string(propensity) && propensity %in% c("glm", "constant")
}

spread_over_rows <- function(p, n) {
  p <- frame_as_matrix(p, "propensity")
  is_by_arm <- is.matrix(p) && nrow(p) != n && length(p) <= limits$arms
  if (is_by_arm) p <- check_named_numbers(p, "propensity")
  if (is.numeric(p) && !is.matrix(p)) {
    if (length(p) == n) {
      p <- matrix(p)
    } else if (length(p) %in% seq_len(limits$arms)) {
      p <- matrix(p, n, length(p), TRUE, list(NULL, names(p)))
    }
  }
  if (!is.numeric(p) || !identical(nrow(p), n)) {
    abort(
      "`propensity` must give probabilities for each arm or for each of the ",
      counted(n, "row"), ". It gave ", found(p), "."
    )
  }
  p
}

#' @param p Matrix from spread_over_rows(), or NULL.
#' @param known Flag: did the user state these, rather than a model of theirs?
#' @return Numeric matrix, patients by arms, or NULL.
#' @noRd
propensity_matrix <- function(p, arms, known = TRUE) {
  if (is.null(p)) {
    return(NULL)
  }
  if (ncol(p) == 1 && length(arms) == 2) {
    named <- decode(colnames(p) %||% arms[2], arms, NULL, "`propensity`")
    if (known && !named %in% arms) {
      inform(
        "`propensity` is named ", quoted(named), ", which is no arm. It is taken for the chance ",
        "of the second arm, ", quoted(arms[2]), "."
      )
    }
    p <- unname(if (named %in% arms[1]) cbind(p, 1 - p) else cbind(1 - p, p))
  }
  if (ncol(p) != length(arms)) {
    abort(
      "`propensity` has ", counted(ncol(p), "value"), " for each patient, but ",
      "there are ", length(arms), " arms. Give a probability for each arm."
    )
  }
  p <- unname(p[, arm_order(colnames(p), arms, "propensity"), drop = FALSE])
  check_probabilities(p, known)
  p
}

check_probabilities <- function(p, known) {
  bad <- rowSums(is.na(p) | p < known * 1e-6) > 0 | abs(rowSums(p) - 1) > 0.011
  if (any(bad)) {
    abort(
      "`propensity` is not usable in ", which_rows(bad), ", where it is ",
      listing(number(p[which(bad)[1], ])), ". Probabilities must sum to 1 ",
      "and every arm must be possible; leave out patients for whom one was not."
    )
  }
  if (known && min(p) < smallest_chance) {
    warn(
      "`propensity` is below ", smallest_chance, " for some arm in ",
      counted(sum(rowSums(p < smallest_chance) > 0), "row"),
      ". It is used as given, so a few patients may dominate the result."
    )
  }
}
