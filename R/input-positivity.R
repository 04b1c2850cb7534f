# Positivity: kinds of patient who never had some arm, such as the frail, or those who entered a
# platform trial before the arm opened. What the arm does for them can only be extrapolated.
#
# If arms were drawn without regard to the covariates, the chance that none of m given patients
# has an arm is hypergeometric. Three families of kinds are searched, and each may raise a false
# alarm with its own `level`, by Bonferroni's inequality. The more contrived a kind, the lower.
#
#   levels:  one value of a column that has two: a flag, a level, or an indicator of missing
#   ends:    all who lie beyond an arm's least or greatest value of any other column
#   pairs:   the same within one level; and all who lie between two of an arm's values
#
# No outcome is used. A "kind" is a list of one or two conditions, each a list of a `column` of
# `x`, a `cut` and a `side`: "above" for x > cut, or "below". `patients` is a list of `x`, `arm`,
# `cluster` and the count of `arms`.

exclusion_levels <- c(levels = 0.01, ends = 0.002, pairs = 0.0005)

# The pairs are searched only if that reads no more than this many cells of `x`.
most_pair_cells <- 2e7

#' @param x Numeric matrix from design_matrix().
#' @param blueprint Its blueprint.
#' @param arm Integer vector, positions in `arms`.
#' @param arms Character vector.
#' @param weights Numeric vector. A patient without weight counts as absent.
#' @param cluster Integer vector or NULL.
#' @return A data frame with a row for each exclusion: the `arm`, as a position; the kind, as
#'   `parts`; the number of `patients`; the `chance` of so extreme a kind in its family, and the
#'   family's `level` and number of `tests`; and in words, the `kind` and a `sentence`.
#' @noRd
find_exclusions <- function(x, blueprint, arm, arms, weights = rep(1, nrow(x)), cluster = NULL) {
  present <- weights > 0
  patients <- list(
    x = if (all(present)) x else x[present, , drop = FALSE], arm = arm[present],
    cluster = number_clusters(cluster[present]), arms = length(arms)
  )
  moments <- cpp_moments(patients$x, rep(1, sum(present)))
  two_valued <- moments$gap > 0
  strata <- unlist(recursive = FALSE, lapply(which(two_valued), function(j) {
    lapply(c("below", "above"), new_cut, column = j, between = cpp_range(patients$x[, j]))
  }))
  varying <- which(two_valued | moments$scale > 0)
  ranged <- setdiff(varying, which(two_valued))
  search <- function(patients) {
    found <- lacking_levels(patients, strata, exclusion_levels[["levels"]])
    level <- exclusion_levels[["ends"]]
    tests <- 2 * length(ranged) * length(arms)
    for (k in seq_along(arms)) {
      kinds <- empty_ends(patients, ranged, k, TRUE, level / tests)
      found <- c(found, confirm_kinds(patients, kinds, k, TRUE, tests, level))
    }
    c(found, if ((length(strata) + 10) * as.double(length(patients$x)) <= most_pair_cells) {
      lacking_pairs(patients, strata, ranged, varying, found, exclusion_levels[["pairs"]])
    })
  }
  found <- search(patients)
  if (length(found) && is.null(cluster)) {
    # Repeated rows share all their covariates and their arm, and count as a cluster.
    pattern <- cross_values(lapply(seq_len(ncol(x)), function(j) patients$x[, j]))
    if (sum(tabulate(pattern) > 1) >= 20 && arm_likeness(patients$arm, pattern) > 0.8) {
      found <- search(revise(patients, cluster = pattern))
    }
  }
  exclusion_table(found, blueprint, arms, two_valued)
}

#' @param size,had,n Counts: of a kind, of those who had the arm, and of all.
#' @noRd
chance_of_none <- function(size, had, n) stats::dhyper(0, had, n - had, size)

#' The chance that nobody of a kind has an arm, allowing for randomisation by cluster
#' @param inside,among Logical vectors: the kind, and the patients among whom it was sought.
#' @param k Count, the arm.
#' @noRd
chance_of_lack <- function(patients, inside, k, among = TRUE) {
  had <- (patients$arm == k)[among]
  chance <- chance_of_none(sum(inside), sum(had), length(had))
  cluster <- patients$cluster
  if (is.null(cluster)) {
    return(chance)
  }
  # A site that lacks an arm would itself suggest that sites were randomised.
  others <- if (anyDuplicated(cluster[!inside])) !inside else TRUE
  likeness <- arm_likeness(patients$arm[others], cluster[others])
  if (likeness == 0) {
    return(chance)
  }
  worth <- function(cluster) 1 / (1 + likeness * (tabulate(cluster)[cluster] - 1))
  share <- stats::weighted.mean((patients$arm == k)[among], worth(cluster[among]))
  max(chance, (1 - share)^sum(worth(cluster[inside])))
}

#' @param strata List of conditions.
#' @return A list of findings, each a list of the `kind`, `arm`, `patients`, `chance`, `level`
#'   and `tests`.
#' @noRd
lacking_levels <- function(patients, strata, level) {
  tests <- unlist(recursive = FALSE, lapply(strata, function(stratum) {
    inside <- is_of_kind(patients$x, list(stratum))
    had <- tabulate(patients$arm[inside], patients$arms)
    lapply(seq_along(had), function(k) {
      list(
        kind = list(stratum), arm = k, patients = sum(had),
        chance = chance_of_lack(patients, inside, k), level = level, lacks = had[k] == 0
      )
    })
  }))
  # A level has an arm or lacks it, so it can raise a false alarm only with its own chance. A
  # large level, or one too small to count, costs the others nothing.
  chances <- vapply(tests, `[[`, 0, "chance")
  found <- lapply(Filter(function(test) test$lacks, tests), function(test) {
    test$chance <- sum(chances[chances <= test$chance * (1 + 1e-9)])
    c(test, tests = sum(chances <= level))
  })
  Filter(function(test) test$chance <= level, found)
}

#' @param ranged,varying Integer vectors: the columns of more than two values, and of more than one.
#' @param found List of findings so far. Their patients are set aside, so that no kind is told
#'   twice in other words.
#' @noRd
lacking_pairs <- function(patients, strata, ranged, varying, found, level) {
  x <- patients$x
  tests <- 2 * length(strata) * (length(varying) - 1) * patients$arms
  gaps <- sum(vapply(ranged, function(j) min(length(unique(x[, j])) * patients$arms, nrow(x)), 0))
  pairs <- lapply(seq_len(patients$arms), function(k) {
    told <- lapply(Filter(function(one) one$arm == k, found), function(one) is_of_kind(x, one$kind))
    open <- !Reduce(`|`, told, logical(nrow(x)))
    within <- lapply(strata, function(stratum) {
      among <- open & is_of_kind(x, list(stratum))
      kinds <- empty_ends(patients, setdiff(varying, stratum$column), k, among, level / 2 / tests)
      confirm_kinds(patients, lapply(kinds, c, list(stratum)), k, among, 2 * tests, level)
    })
    kinds <- empty_gaps(patients, ranged, k, open, level / 2 / gaps)
    c(unlist(within, recursive = FALSE), confirm_kinds(patients, kinds, k, open, 2 * gaps, level))
  })
  unlist(pairs, recursive = FALSE)
}

#' @param most Number: the largest chance that is of interest.
#' @return A list of kinds, among these patients, that lie beyond the extremes of arm `k`.
#' @noRd
empty_ends <- function(patients, columns, k, among, most) {
  rows <- seq_along(patients$arm)[among]
  had <- rows[patients$arm[rows] == k]
  if (length(had) == 0 || length(columns) == 0) {
    return(NULL)
  }
  is_rare <- chance_of_none(cpp_beyond(patients$x, had, rows), length(had), length(rows)) <= most
  unlist(recursive = FALSE, lapply(columns[colSums(is_rare)[columns] > 0], function(j) {
    x <- patients$x[rows, j]
    ends <- cpp_range(patients$x[had, j])
    rare <- is_rare[, j]
    c(
      if (rare[1]) list(list(new_cut(j, c(max(x[x < ends[1]]), ends[1]), "below"))),
      if (rare[2]) list(list(new_cut(j, c(ends[2], min(x[x > ends[2]])), "above")))
    )
  }))
}

#' An arm that grows rare along a column leaves gaps too, so each is judged beside its neighbours
#' @return A list of kinds that lie between two neighbouring values of arm `k`.
#' @noRd
empty_gaps <- function(patients, columns, k, among, most) {
  had <- patients$arm[among] == k
  unlist(recursive = FALSE, lapply(if (any(had)) columns, function(j) {
    x <- patients$x[among, j]
    held <- sort(unique(x[had]))
    others <- sort(x[!had])
    others <- others[findInterval(others, held) == findInterval(others, held, left.open = TRUE)]
    gap <- findInterval(others, held)
    sizes <- tabulate(gap, length(held) - 1)
    chance <- chance_of_none(0:max(sizes, 0), sum(had), length(x))[1 + sizes]
    is_sudden <- function(i) {
      size <- sum(gap == i)
      near <- abs(rank(x, ties.method = "first") - (sum(x <= held[i]) + size / 2)) <= 2.5 * size
      chance_of_none(size, sum(had[near]), sum(near)) <= most
    }
    lapply(Filter(is_sudden, which(chance <= most)), function(i) {
      ends <- range(others[gap == i])
      list(new_cut(j, c(held[i], ends[1]), "above"), new_cut(j, c(ends[2], held[i + 1]), "below"))
    })
  }))
}

#' @param tests Number of kinds that were searched.
#' @return A list of findings, for those `kinds` that chance does not explain.
#' @noRd
confirm_kinds <- function(patients, kinds, k, among, tests, level) {
  found <- lapply(kinds, function(kind) {
    inside <- is_of_kind(patients$x, kind)
    chance <- tests * chance_of_lack(patients, inside & among, k, among)
    list(
      kind = kind, arm = k, patients = sum(inside), chance = chance, level = level, tests = tests
    )
  })
  Filter(function(one) one$chance <= level, found)
}

# Who is of a kind, and how it is worded ----

#' @param between Two numbers, the nearest values on each side of the cut.
#' @noRd
new_cut <- function(column, between, side) {
  # The middle of two neighbouring doubles may round up.
  cut <- if (mean(between) < between[2]) mean(between) else between[1]
  list(column = column, cut = cut, side = side, between = between)
}

is_of_kind <- function(x, kind) {
  Reduce(`&`, lapply(kind, function(part) (x[, part$column] > part$cut) == (part$side == "above")))
}

#' @param found List of findings, as from lacking_levels().
#' @param two_valued Logical vector by column.
#' @return The data frame of find_exclusions(), the largest kind first.
#' @noRd
exclusion_table <- function(found, blueprint, arms, two_valued) {
  names <- column_names(blueprint)
  # A condition gets the shortest cut that parts the same patients, or a flag's two `values`.
  shorten <- function(part) {
    is_flag <- two_valued[[part$column]]
    cuts <- signif(part$cut, 1:15)
    cuts <- cuts[cuts >= part$between[1] & cuts < part$between[2] & !is_flag]
    list(
      column = part$column, cut = c(cuts, part$cut)[1], side = part$side,
      values = if (is_flag) part$between
    )
  }
  kinds <- lapply(found, function(one) {
    columns <- vapply(one$kind, `[[`, 0L, "column")
    lapply(one$kind, shorten)[order(names[columns], method = "radix")]
  })
  table <- list2DF(list(
    arm = vapply(found, `[[`, 0L, "arm"), parts = kinds,
    patients = vapply(found, `[[`, 0L, "patients"), chance = vapply(found, `[[`, 0, "chance"),
    level = vapply(found, `[[`, 0, "level"), tests = vapply(found, `[[`, 0, "tests"),
    kind = vapply(kinds, function(kind) {
      paste(vapply(kind, describe_cut, "", blueprint), collapse = " and ")
    }, "")
  ))
  table$sentence <- sprintf(
    "None of the %s for whom %s had %s, which chance does not explain.",
    counted(table$patients, "patient"), table$kind, quoted(arms)[table$arm]
  )
  table <- table[order(-table$patients, table$kind, table$chance, method = "radix"), ]
  # Two levels are found once within each.
  table <- table[!duplicated(table[c("arm", "kind")]), ]
  rownames(table) <- NULL
  table
}

describe_cut <- function(part, blueprint) {
  column <- blueprint$columns[[part$column]]
  above <- part$side == "above"
  if (!is.null(column$yes)) {
    return(if (above) column$yes else column$no)
  }
  kind <- by_name(blueprint$kinds, column$sources)[[1]]
  if (identical(kind$time, "Date") && grepl("^as\\.(numeric|double)\\([^()]+\\)$", column$name)) {
    words <- if (above) "is after" else "is on or before"
    return(paste(column$sources[1], words, format(.Date(floor(part$cut)))))
  }
  if (!is.null(part$values)) {
    return(paste(column$name, "=", as_label_number(part$values[1 + above])))
  }
  paste(column$name, if (above) "is above" else "is at most", as_label_number(part$cut))
}
