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
    first <- identical(colnames(p), arms[1])
    p <- unname(if (first) cbind(p, 1 - p) else cbind(1 - p, p))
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

#' Warns if the arms' sizes contradict the stated probabilities
#' @param trial List from new_trial().
#' @noRd
check_allocation <- function(trial, arms) {
  p <- trial$propensity
  expected <- colSums(p)
  observed <- tabulate(trial$arm, length(arms))
  # Whole clusters may have been randomised together.
  spread <- sqrt(p * pmax(1 - p, 0))
  if (!is.null(trial$cluster)) spread <- rowsum(spread, trial$cluster)
  if (any(abs(observed - expected) > pmax(3.5 * sqrt(colSums(spread^2)), expected / 10))) {
    warn(
      "`propensity` implies about ", listing(whole(expected), most = 20), " patients in ",
      quoted_list(arms, most = 20), ", but there are ", listing(whole(observed), most = 20),
      ". Wrong probabilities bias the result. Give this trial's own, named by arm."
    )
  } else {
    check_not_exchanged(trial, arms)
  }
}

#' Warns if the arms received are far likelier with two arms' probabilities exchanged
#' @noRd
check_not_exchanged <- function(trial, arms) {
  p <- trial$propensity
  # Patients of one cluster and arm may share one draw, so together they count once.
  share <- 1
  if (!is.null(trial$cluster)) {
    group <- number_clusters(trial$cluster * limits$arms + trial$arm)
    whole <- max(group) == max(trial$cluster)
    if (whole) share <- 1 / tabulate(group)[group]
  }
  likelihood <- function(order) sum(share * log(pick(p, order[trial$arm])))
  pairs <- utils::combn(length(arms), 2, simplify = FALSE)
  given <- likelihood(seq_along(arms))
  gains <- vapply(pairs, function(pair) likelihood(replace(seq_along(arms), pair, rev(pair))), 0)
  # If the probabilities are right, a likelihood ratio passes k with chance under 1 / k.
  if (max(gains) - given > log(1000 * length(pairs))) {
    pair <- arms[pairs[[which.max(gains)]]]
    warn(
      "`propensity` seems to have ", quoted_list(pair), " the wrong way round: the arms ",
      "received are far likelier with them exchanged. Wrong probabilities bias the result. ",
      if (length(arms) == 2) {
        paste0(
          "One number for each patient is the chance of ", quoted(arms[2]), "; pass 1 less it."
        )
      } else {
        "Name the columns by arm."
      }
    )
  }
}
