# The chance of each arm, and of an observed outcome. `propensity` is the
# argument of score_dr(), `arms` is a character vector, and `design`, `trial` and `splits` are
# lists from nuisance_design(), new_trial() and draw_splits().

#' One over the chance of the arm received and of an observed outcome
#' @return Numeric vector: 0 for a missing outcome, NA outside the test rows. Its attributes are the
#'   `chances` of every arm, patients by arms, and the `lowest` chance that was used.
#' @noRd
inverse_weights <- function(propensity, design, trial, arms, splits) {
  chances <- matrix(NA_real_, length(trial$arm), length(arms))
  low <- rep(NA, length(trial$arm))
  for (split in splits) {
    test <- split$test
    if (!is.null(trial$propensity)) {
      chances[test, ] <- trial$propensity[test, , drop = FALSE]
      next
    }
    if (is.character(propensity) && propensity == "constant") {
      p <- constant_chances(trial, split$train, test, length(arms))
    } else {
      p <- modelled_chances(propensity, design, trial$arm, arms, split)
      if (!is.null(trial$feasible)) p <- among_open(p + 1e-12, open_arms(trial, test))
    }
    low[test] <- FALSE
    if (min(p) < smallest_chance) {
      shares <- tabulate(trial$arm[split$train], length(arms)) / length(split$train)
      floor <- rep(pmin(smallest_chance, shares / 10), each = nrow(p))
      low[test] <- rowSums(p < floor & open_arms(trial, test)) > 0
      p[] <- pmax(p, floor)
    }
    chances[test, ] <- p
  }
  check_overlap(low, "chance of some arm", "the known `propensity`")
  # Known chances are those of a patient. An arm's share of the person-time may differ.
  is_tilted <- is_rate(trial) && !is.null(trial$propensity)
  strata <- trial$strata %||% if (is_tilted) rep(1L, length(trial$arm))
  if (!is.null(strata)) chances <- post_stratify(chances, trial, strata)
  chance <- pick(chances, trial$arm)
  if (anyNA(trial$y)) chance <- chance * response_chance(design, trial, splits)
  open <- if (is.null(trial$feasible)) chances else chances[open_arms(trial, TRUE)]
  structure((!is.na(trial$y)) / chance, chances = chances, lowest = min(open, chance, na.rm = TRUE))
}

#' Scales each arm's chances so that, in each stratum, its patients stand for the whole stratum.
#' That uses no outcome, so it needs no cross-fitting. A stratum that lacks an arm stays as it is.
#' @param chances Numeric matrix, patients by arms; NA for those who take no part.
#' @param strata Integer vector.
#' @noRd
post_stratify <- function(chances, trial, strata) {
  rows <- which(!is.na(chances[, 1]))
  p <- chances[rows, , drop = FALSE]
  stratum <- number_clusters(strata[rows])
  open <- matrix(open_arms(trial, rows), nrow(p), ncol(p))
  wanted <- rowsum(trial$weights[rows] * open, stratum)
  reached <- rowsum(trial$weights[rows] * (col(p) == trial$arm[rows]) / pmax(p, 1e-300), stratum)
  factors <- ifelse(wanted > 0, reached / wanted, 1)
  factors[rowSums(factors == 0) > 0, ] <- 1
  chances[rows, ] <- p * factors[stratum, , drop = FALSE]
  chances
}

#' In a multi-centre trial the allocation may differ between sites. If the sites are the clusters, a
#' fold never holds part of one, so no fitted model can allow for that. The arms are then balanced
#' within each cluster: if their shares differ, if they follow the clusters' outcomes, or if the
#' cluster is itself a covariate.
#' @param study List from new_study().
#' @return The study, whose trial may now have `strata`.
#' @noRd
allow_for_sites <- function(study) {
  trial <- study$trial
  if (!has_mixed_clusters(trial) || !is.null(trial$propensity)) {
    return(study)
  }
  rows <- seq_along(trial$row)
  chances <- constant_chances(trial, rows, rows, length(study$recipe$arms))
  weights <- trial$weights * (col(chances) == trial$arm)
  lacks_arm <- rowsum(weights, trial$cluster) == 0 &
    rowsum(trial$weights * (chances > 0), trial$cluster) > 0
  if (stats::weighted.mean(rowSums(lacks_arm)[trial$cluster] > 0, trial$weights) > 0.1) {
    return(study)
  }
  p <- cluster_p_values(trial, study$recipe$outcome, arm_contrasts(trial, chances))
  # Where the sites' outcomes differ, an imbalance that passes a stricter test can certify a gain.
  differs <- p[["shares"]] < 0.001 || (p[["levels"]] < 0.01 && p[["outcomes"]] < 0.05)
  is_site <- function(x) is_code(x) && identical(number_clusters(x), trial$cluster)
  if (differs || any(vapply(trial$columns, is_site, NA))) {
    inform(
      if (differs) "The allocation differs between the clusters" else "The cluster is a covariate",
      ", so the arms are compared within clusters, as in an analysis stratified by site."
    )
    study$trial$strata <- trial$cluster
  }
  study
}

#' Settles "auto", by a score test of the arm's independence of the covariates
#' @param rows Integer vector to learn from.
#' @return `propensity`, or "constant" or "glm" in place of "auto".
#' @noRd
choose_propensity <- function(propensity, design, trial, rows) {
  if (!identical(propensity, "auto") || !is.null(trial$propensity)) {
    return(propensity)
  }
  rows <- rows[trial$weights[rows] > 0]
  columns <- sum(design$moments$scale > 0)
  shares <- tabulate(trial$arm[rows]) / length(rows)
  used <- which(shares > 0)
  critical <- stats::qchisq(0.999, columns * (length(used) - 1))
  # No statistic can exceed this, which saves a large regression.
  if (columns == 0 || length(rows) * (length(used) - 1) <= critical) {
    return("constant")
  }
  by_arm <- t((outer(used, seq_len(max(trial$arm)), `==`) - shares[used]) / sqrt(shares[used]))
  excess <- by_arm[trial$arm, , drop = FALSE]
  if (!is.null(trial$feasible)) {
    expected <- constant_chances(trial, rows, seq_along(trial$arm), ncol(trial$feasible))
    excess <- t(t(outer(trial$arm, used, `==`) - expected[, used]) / sqrt(shares[used]))
  }
  gram <- term_grams(design, list(rows), linear_terms(design), excess, rep(1, nrow(excess)))[[1]]
  beta <- gram_least_squares(design, gram, length(rows))
  statistic <- sum(beta * gram[seq_len(nrow(beta)), -seq_len(nrow(beta))])
  if (!is.null(trial$cluster)) {
    # The design effect, which is the clusters' size if they were randomised whole.
    effect <- sum(rowsum(excess[rows, ], trial$cluster[rows])^2) / sum(excess[rows, ]^2)
    statistic <- statistic / max(effect, 1)
  }
  # That test spreads its power over all the columns, and knows nothing of the weights.
  covariances <- gram[1 + seq_len(ncol(design$x)), -seq_len(nrow(beta))]
  is_suspect <- max(covariances^2) > 12 * length(rows) || max(trial$weights) > min(trial$weights)
  if (statistic <= critical && is_suspect) {
    all <- seq_along(trial$arm)
    chances <- constant_chances(trial, rows, all, ncol(trial$feasible) %||% max(trial$arm))
    chances[-rows, ] <- NA
    p <- covariate_p_values(trial, design, linear_terms(design), arm_contrasts(trial, chances))
    if (min(p[-1]) * columns < imbalance_level) statistic <- Inf
  }
  if (statistic <= critical) {
    return("constant")
  }
  inform(
    "The covariates predict the arm (p < 0.001), which simple randomisation would not ",
    "allow, so the propensities are fitted from them. Give the known ones if you have them."
  )
  "glm"
}

among_open <- function(odds, open) odds * open / pmax(rowSums(odds * open), 1e-300)

#' Each arm has fixed odds against the others that a patient could have. Iterative scaling finds
#' the odds at which each arm's expected share is its observed one, which are the likeliest.
#' @param train,test Integer vectors.
#' @param count Count of arms.
#' @noRd
constant_chances <- function(trial, train, test, count) {
  weights <- trial$weights[train]
  odds <- shares <- arm_shares(trial$arm[train], weights, count)
  spread <- function(rows) matrix(odds, length(rows), count, byrow = TRUE)
  if (is.null(trial$feasible)) {
    return(spread(test))
  }
  open <- open_arms(trial, train)
  for (step in 1:200) {
    expected <- column_means(among_open(spread(train), open), weights)
    if (max(abs(expected - shares)) < 1e-9) break
    odds <- odds * shares / pmax(expected, 1e-300)
  }
  among_open(spread(test), open_arms(trial, test))
}

modelled_chances <- function(propensity, design, arm, arms, split) {
  rows <- split$train[design$weights[split$train] > 0]
  if (is.function(propensity)) {
    received <- factor(arms[arm[rows]], arms)
    predictor <- fit_user_model(propensity, "propensity", design$x[rows, , drop = FALSE], received)
    p <- spread_over_rows(predictor(design$x[split$test, , drop = FALSE]), length(split$test))
    return(propensity_matrix(p, arms, known = FALSE))
  }
  predictor <- learn_classes(design, rows, arm, length(arms))
  p <- predictor(split$test)
  # In a small trial, a held-out patient with an outlying covariate would get a huge
  # weight from a slope that is only noise. So the model is not extrapolated.
  if (min(p) < 0.1) {
    seen <- pmin(apply(predictor(rows), 2, min), 0.1)
    p[] <- pmax(p, rep(seen, each = nrow(p)))
  }
  p
}

#' @return Numeric vector: the chance of an outcome, given arm and covariates.
#' @noRd
response_chance <- function(design, trial, splits) {
  observed <- as.double(!is.na(trial$y))
  chance <- rep(NA_real_, length(observed))
  for (k in unique(trial$arm)) {
    in_arm <- trial$arm == k
    for (split in splits) {
      test <- split$test[in_arm[split$test]]
      if (length(test) == 0) next
      train <- training_rows(split$train, in_arm & trial$weights > 0, k)
      chance[test] <- learn_glm(design, train, observed)(test)
    }
  }
  check_overlap(chance < smallest_chance, "chance of an observed outcome", "fewer `covariates`")
  pmax(chance, smallest_chance)
}

#' @param low Logical vector: was the chance raised? NA outside the test rows.
#' @param what,way_out Strings.
#' @noRd
check_overlap <- function(low, what, way_out) {
  low <- low[!is.na(low)]
  if (!any(low)) {
    return(invisible())
  }
  text <- paste0(
    "The fitted ", what, " is below ", smallest_chance, " for ", whole(sum(low)),
    " of ", counted(length(low), "patient"), ". "
  )
  hint <- paste0(
    "Leave out covariates measured after randomisation, or give ", way_out, " in the score."
  )
  if (mean(low) > 1 / 3) {
    abort_unless_lenient(text, "The data cannot compare the arms for them. ", hint)
  }
  warn(text, "It was raised, which may bias the result. ", hint)
}
