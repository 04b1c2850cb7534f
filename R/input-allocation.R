# Are the arms received what the stated probabilities would give? `arms` is a character vector.

#' Warns if the arms' sizes contradict the stated probabilities
#' @param trial List from new_trial().
#' @return A flag: did it warn?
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
    return(TRUE)
  }
  seems_exchanged(trial, arms) || seems_misallocated(trial, arms)
}

#' Warns if the arms received are far likelier with two arms' probabilities exchanged
#' @return A flag: did it warn?
#' @noRd
seems_exchanged <- function(trial, arms) {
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
  as_stated <- likelihood(seq_along(arms))
  gains <- vapply(pairs, function(pair) likelihood(replace(seq_along(arms), pair, rev(pair))), 0)
  # If the probabilities are right, a likelihood ratio passes k with chance under 1 / k.
  exchanged <- max(gains) - as_stated > log(1000 * length(pairs))
  if (exchanged) {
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
  exchanged
}

#' Warns if the arms contradict the stated probabilities in some group of patients: those with
#' like probabilities, or with like values of a covariate
#'
#' Unequal chances make a count less spread than the binomial of their mean, so its tails are
#' safe. Each of the two kinds of group has a false alarm in under 1 trial in 2,000.
#' @return A flag: did it warn?
#' @noRd
seems_misallocated <- function(trial, arms) {
  free <- if (length(arms) == 2) 2 else seq_along(arms)
  p <- trial$propensity[, free, drop = FALSE]
  counts <- cbind(outer(trial$arm, free, `==`), p)
  likeness <- arm_likeness(trial$arm, trial$cluster)
  by <- c(lapply(seq_along(free), function(k) p[, k]), trial$columns)
  for (j in seq_along(by)) {
    group <- like_values(by[[j]])
    patients <- tabulate(group)
    shares <- rowsum(counts, group) / patients
    size <- independent_size(group, trial$cluster, likeness)
    got <- size * shares[, seq_along(free), drop = FALSE]
    stated <- shares[, -seq_along(free), drop = FALSE]
    tail <- pmin(
      stats::pbeta(stated, got, size - got + 1), stats::pbeta(1 - stated, size - got, got + 1)
    )
    is_covariate <- j > length(free)
    tests <- 2 * length(tail) * if (is_covariate) length(trial$columns) else length(free)
    if (min(tail) * tests < 5e-4) {
      at <- arrayInd(which.min(tail), dim(got))
      sums <- patients[at[1]] * c(1, shares[at], stated[at])
      arm <- quoted(arms[free[at[2]]])
      warn(
        "`propensity` does not fit the arms received. Of ", counted(sums[1], "patient"),
        if (is_covariate) paste(" alike in", quoted(names(by)[j])), " whose chance of ", arm,
        " is stated as about ", number(sums[3] / sums[1], 2), ", ", whole(sums[2]),
        " had it. Wrong probabilities bias the result. Give each patient's chance of ", arm,
        ", whichever arm was received, in the order of the rows."
      )
      return(TRUE)
    }
  }
  FALSE
}

#' @return Integer vector that numbers the values of `x` from 1; or if it has many, three ranges.
#' @noRd
like_values <- function(x) {
  if (!is_text(x) && (variety(x) > 10 || length(unique(x)) > 10)) {
    middle <- mean(x, na.rm = TRUE) + c(-0.43, 0.43) * stats::sd(x, na.rm = TRUE)
    x <- findInterval(x, middle)
  }
  number_clusters(x)
}

#' How far patients of one cluster were randomised together
#' @param arm Integer vector.
#' @param cluster Integer vector or NULL.
#' @return The arm's intraclass correlation: 0 if they were randomised apart, and 1 if whole
#'   clusters were, or if nothing shows that they were not.
#' @noRd
arm_likeness <- function(arm, cluster) {
  if (is.null(cluster)) {
    return(0)
  }
  pairs <- function(group) sum(choose(tabulate(group), 2))
  together <- pairs(cluster)
  agreeing <- pairs(number_clusters(as.double(cluster) * limits$arms + arm))
  if (agreeing == together) {
    return(1)
  }
  chance <- pairs(arm) / choose(length(arm), 2)
  max((agreeing / together - chance) / (1 - chance), 0)
}

#' @param group Integer vector that numbers groups of patients from 1.
#' @param likeness Number from arm_likeness().
#' @return Numeric vector: how many independent draws of an arm each group is worth.
#' @noRd
independent_size <- function(group, cluster, likeness) {
  size <- tabulate(group)
  if (likeness == 0) {
    return(size)
  }
  cell <- number_clusters(as.double(group) * max(cluster) + cluster)
  companions <- as.vector(rowsum(tabulate(cell)[cell] - 1, group)) / size
  size / (1 + likeness * companions)
}
