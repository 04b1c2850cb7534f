# Are the arms balanced under the weights that are finally used? Those are the case weights over
# the chance of the arm received. If they are right, the weighted difference between two arms in
# anything that came before randomisation has mean 0, whatever the weights, chances and clusters.
# `trial` is a list from new_trial(), and `contrasts` one from arm_contrasts().

# The chance of a false alarm in each test: of the covariates, and of the clusters' shares and
# outcomes. An alarm withholds the bound.
imbalance_level <- 2e-4

#' Warns if the arms are not balanced
#' @param study List from new_study().
#' @param chances Numeric matrix from inverse_weights(), or NULL if no chances were used.
#' @param design List with the covariates `x` and their `moments`, if that is at hand.
#' @return NULL, or a string that says what is wrong.
#' @noRd
check_balance <- function(study, chances, design = NULL) {
  trial <- study$trial
  if (is.null(chances)) {
    return(NULL)
  }
  if (!is.null(trial$propensity) && check_allocation(trial, study$recipe$arms)) {
    return("the arms received contradict `propensity`")
  }
  x <- study$coding$x
  if (!is.null(study$recipe$nuisance_model)) {
    x <- cbind(x, silently(nuisance_design(trial, study$recipe, x, seq_along(trial$row)))$x)
  }
  if (!identical(dim(design$x), dim(x))) {
    design <- list(x = x, moments = cpp_moments(x, trial$weights))
  }
  # Each column, and a hinge at its mean for allocation that does not follow a line.
  varies <- which(design$moments$scale > 0)
  curved <- varies[design$moments$gap[varies] == 0]
  terms <- list(
    first = c(varies, curved), second = integer(length(c(varies, curved))),
    knot = c(rep(NA_real_, length(varies)), numeric(length(curved)))
  )
  contrasts <- arm_contrasts(trial, chances)
  p <- covariate_p_values(trial, design, terms, contrasts)
  by_cluster <- if (has_mixed_clusters(trial)) {
    cluster_p_values(trial, study$recipe$outcome, contrasts)[c("shares", "outcomes")]
  }
  if (min(by_cluster, 1) < imbalance_level) {
    flaw <- "the allocation differs between the clusters"
    advice <- paste(
      "To compare the arms within clusters, leave out any known `propensity`, and merge or leave",
      "out those that lack an arm. If groups within them were randomised, give those as `cluster`."
    )
  } else if (min(p) * length(p) < imbalance_level) {
    in_what <- c("their total weight", quoted(colnames(x)[terms$first]))[which.min(p)]
    flaw <- paste("the weighted arms differ in", in_what)
    advice <- paste(
      "Give each patient's true chance as `propensity`. Or have it fitted from all that the",
      "allocation followed, with curves if need be: `score_dr(\"glm\", covariates = ~ ...)`. If",
      "groups were randomised, give them as `cluster`."
    )
  } else {
    return(NULL)
  }
  warn(
    "The arms are not balanced: ", flaw, ", beyond chance. The rule may follow confounding, and ",
    "no gain will be certified. ", advice
  )
  flaw
}

#' @param chances Numeric matrix, patients by arms; NA for those who take no part.
#' @return A list with, for each arm against the largest, each patient's signed `weight` and its
#'   `variance` under randomisation. Both are 0 for a patient who could not have both arms.
#' @noRd
arm_contrasts <- function(trial, chances) {
  sizes <- tabulate(trial$arm, ncol(chances))
  largest <- which.max(sizes)
  open <- open_arms(trial, TRUE) & !is.na(chances)
  lapply(setdiff(which(sizes > 0), largest), function(k) {
    weights <- trial$weights * (open[, k] & open[, largest])
    inverse <- 1 / chances[, c(k, largest)]
    inverse[weights == 0, ] <- 0
    list(
      weight = weights * ((trial$arm == k) * inverse[, 1] - (trial$arm == largest) * inverse[, 2]),
      variance = weights^2 * (inverse[, 1] + inverse[, 2])
    )
  })
}

#' @param design List with the covariates `x` and their `moments`.
#' @param terms List as src/core/effects/terms.h describes.
#' @return Numeric vector of p-values, for the total and then each term, over all the contrasts.
#' @noRd
covariate_p_values <- function(trial, design, terms, contrasts) {
  rows <- seq_along(trial$arm)
  by_contrast <- lapply(contrasts, function(contrast) {
    # One pass screens all the terms, by their variance under randomisation.
    design$weights <- contrast$variance
    per_variance <- contrast$weight / pmax(contrast$variance, 1e-300)
    sums <- term_sums(design, list(rows), terms, cbind(per_variance))[[1]]
    means <- c(0, sums[-1, 1] / max(sums[1, 1], 1e-300))
    variances <- pmax(sums[, 2] - means * sums[, 1], 1e-9 * sums[, 2], 1e-300)
    p <- 2 * stats::pnorm(-abs(sums[, 3] - means * sums[1, 3]) / sqrt(variances))
    for (at in which(p < imbalance_level)) {
      direction <- if (at == 1) 1 else term_values(design, rows, lapply(terms, `[`, at - 1))[, 2]
      p[at] <- difference_p_value(direction - means[at], contrast, trial$cluster)
    }
    p
  })
  do.call(pmin, c(by_contrast, 1)) * max(length(contrasts), 1)
}

#' Tests the weighted difference between two arms in one direction, by the largest of its variances:
#' under randomisation, among the patients, and among any clusters
#' @param direction Numeric vector by patient, or one number.
#' @param contrast One of the `contrasts`.
#' @param cluster Integer vector or NULL.
#' @noRd
difference_p_value <- function(direction, contrast, cluster) {
  terms <- direction * contrast$weight
  variance <- max(sum(direction^2 * contrast$variance), sum(terms^2), 1e-300)
  p <- 2 * stats::pnorm(-abs(sum(terms)) / sqrt(variance))
  if (is.null(cluster) || max(cluster) < 2) {
    return(p)
  }
  sums <- rowsum(cbind(terms, direction^2 * contrast$variance), cluster)
  count <- sum(sums[, 2] > 0)
  between <- sum((sums[, 1] - sum(terms) * sums[, 2] / max(sum(sums[, 2]), 1e-300))^2)
  t <- abs(sum(terms)) / sqrt(max(between * count / max(count - 1, 1), 1e-300))
  max(p, 2 * stats::pt(-t, max(count - 1, 1)))
}

#' @return A flag: has any cluster several arms? If none has, whole clusters were randomised.
#' @noRd
has_mixed_clusters <- function(trial) {
  cluster <- trial$cluster
  !is.null(cluster) && !is.null(trial$arm) && any(trial$arm != trial$arm[match(cluster, cluster)])
}

#' @param outcome List from new_outcome().
#' @return Three p-values. That of `shares` is for equal allocation in all clusters. That of
#'   `outcomes` has the power where it matters: it asks whether a patient's arm is related to how
#'   the rest of the cluster fared, which is what would bias the comparison. That of `levels` is
#'   for equal outcomes in all clusters, in which case nothing would.
#' @noRd
cluster_p_values <- function(trial, outcome, contrasts) {
  cluster <- number_clusters(trial$cluster)
  y <- if (outcome$censored) had_event(outcome, trial) else trial$y
  weights <- trial$weights * !is.na(y)
  total <- function(x, group) stats::ave(x, group, FUN = sum)
  excess <- weights * replace(y, is.na(y), 0)
  excess <- excess - weights * total(excess, trial$arm) / pmax(total(weights, trial$arm), 1e-300)
  # Small clusters say little of their level, and are shrunk by about one patient.
  others <- (total(excess, cluster) - excess) / (total(weights, cluster) - weights + 1)
  p <- vapply(contrasts, function(contrast) {
    sums <- rowsum(cbind(contrast$weight, contrast$variance, contrast$weight^2), cluster)
    sums <- sums[sums[, 2] > 0, , drop = FALSE]
    squares <- sum(sums[, 1]^2 / pmax(sums[, 2], sums[, 3]))
    centre <- sum(others * contrast$variance) / max(sum(contrast$variance), 1e-300)
    c(
      shares = stats::pchisq(squares, nrow(sums), lower.tail = FALSE),
      outcomes = difference_p_value(others - centre, contrast, cluster)
    )
  }, c(shares = 0, outcomes = 0))
  sums <- rowsum(cbind(excess, weights^2), cluster)
  variance <- max(sum(excess^2) / sum(weights^2), 1e-300)
  squares <- sum(sums[, 1]^2 / pmax(sums[, 2], 1e-300)) / variance
  levels <- stats::pchisq(squares, nrow(sums) - 1, lower.tail = FALSE)
  c(apply(p, 1, min, 1) * length(contrasts), levels = levels)
}
