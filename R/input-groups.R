# Groups that were randomised whole but are not the `cluster`: classes, wards or households. A
# covariate of the group, such as the teacher's experience, makes kinds of patient who are many
# rows but few draws of an arm. Such a kind lacks an arm by chance, and must not be denied it.
#
# The groups show in either of two ways, always within any `cluster`.
#
#   whole groups:    a column of the data has many values, each with one arm, and the kind is made
#                    of some of them
#   overdispersion:  outside the kinds that were found, the arms' shares vary between a covariate's
#                    values more than binomially. The factor estimates a group's size.

#' @param found Data frame from find_exclusions().
#' @param x,blueprint The trial's coding.
#' @param trial List with the `data`, `columns`, `arm`, `weights` and `cluster` of new_trial().
#' @param arms Character vector.
#' @return The rows of `found` that groups do not explain. The others get a warning.
#' @noRd
beyond_groups <- function(found, x, blueprint, trial, arms) {
  if (nrow(found) == 0) {
    return(found)
  }
  present <- which(trial$weights > 0)
  arm <- trial$arm[present]
  cluster <- trial$cluster[present]
  columns <- columns_at(by_name(trial$columns, names(blueprint$kinds)), present)
  kinds <- lapply(found$parts, function(kind) is_of_kind(x, kind)[present])

  plain <- Filter(function(column) is.atomic(column) && NCOL(column) == 1, trial$data)
  groupings <- lapply(Filter(has_ties, plain), function(column) {
    cross_values(list(cluster, unclass(column)[present]))
  })
  is_whole <- vapply(groupings, are_whole_groups, NA, arm)

  # True exclusions make the shares vary too, so all that were found are set aside.
  rest <- which(!Reduce(`|`, kinds))
  dispersion <- function(by, fewest) {
    overdispersion(arm[rest], columns_at(by, rest), cluster[rest], fewest)
  }
  shared <- Filter(function(column) has_ties(column) && dispersion(list(column), 1) > 1, columns)
  shared <- utils::head(shared, 10)

  is_explained <- vapply(seq_along(kinds), function(i) {
    inside <- kinds[[i]]
    # A kind that holds nearly all who lack the arm is the treatment under another name.
    if (mean(inside[arm != found$arm[i]]) > 0.9) {
      return(FALSE)
    }
    counts <- vapply(groupings[is_whole], function(group) {
      if (any(group[!inside] %in% group[inside])) Inf else length(unique(group[inside]))
    }, 0)
    at <- vapply(found$parts[[i]], `[[`, 0L, "column")
    sources <- unique(unlist(lapply(blueprint$columns[at], `[[`, "sources")))
    # A column outside the model may follow from the arm, as a dose does. It counts only if the
    # kind is crowded into values that few others without that arm have, such as one school.
    crowded <- Filter(function(group) {
      values <- unique(group[inside])
      length(values) <= min(max(group) / 10, sum(inside) / 5) &&
        isTRUE(mean(group[!inside & arm != found$arm[i]] %in% values) <= 0.1)
    }, groupings)
    for (others in c(list(NULL, shared), lapply(c(shared, crowded), list))) {
      by <- unique(c(by_name(columns, sources), others))
      size <- dispersion(by, 8)
      if (size == 1) next
      cells <- cross_values(lapply(c(list(cluster), by), `[`, inside))
      counts <- c(counts, sum(pmax(tabulate(cells) %/% size, 1)))
    }
    found$tests[i] * mean(arm != found$arm[i])^min(counts, Inf) > found$level[i]
  }, NA)
  if (any(is_explained)) {
    first <- found[which(is_explained)[1], ]
    warn(
      "None of the ", counted(first$patients, "patient"), " for whom ", first$kind, " had ",
      quoted(arms[first$arm]), if (sum(is_explained) > 1) ", and other kinds lack an arm too",
      ". But patients with like values share their arm, as when whole classes, wards or ",
      "households are randomised. So this may be chance, and no arm is ruled out for them. See ",
      "that `cluster` keeps such groups whole, and that no covariate was measured after ",
      "randomisation. If these patients could not have the arm, analyse them apart."
    )
  }
  found[!is_explained, ]
}

has_ties <- function(x) length(unique(x)) < 0.9 * length(x)

#' A few values, or one common one, that tell the arm are more likely a dose or a regimen
#' @param group,arm Integer vectors.
#' @return A flag.
#' @noRd
are_whole_groups <- function(group, arm) {
  sizes <- tabulate(group)
  sum(sizes > 1) >= 8 && max(sizes) <= length(arm) / 5 && arm_likeness(arm, group) > 0.8
}

#' Pearson's statistic for the arms by the cells of some columns, over its degrees of freedom
#' @param arm Integer vector.
#' @param columns List of vectors.
#' @param cluster Integer vector or NULL.
#' @param fewest Count of the degrees of freedom that are needed. With more than 1, what a smooth
#'   trend or the levels of a small category explain is taken out, as it needs no groups.
#' @return The ratio, or 1 if it is not clearly more.
#' @noRd
overdispersion <- function(arm, columns, cluster, fewest) {
  if (length(unique(arm)) < 2) {
    return(1)
  }
  cell <- cross_values(c(list(cluster), columns))
  sizes <- tabulate(cell)
  first <- match(seq_along(sizes), cell)
  trends <- lapply(if (fewest > 1) columns, function(x) {
    x <- x[first]
    level <- number_clusters(x)
    if (max(level) < 10) {
      outer(level, seq_len(max(level)), `==`)
    } else if (is.double(x) || is.ordered(x)) {
      position <- match(x, sort(unique(x)), nomatch = 0) / max(level)
      cbind(outer(position, 1:3, `^`), is.na(x))
    }
  })
  design <- qr(sqrt(sizes) * do.call(cbind, c(list(rep(1, length(sizes))), unname(trends))))
  counts <- rowsum(outer(arm, unique(arm), `==`) + 0, cell)
  statistic <- sum(colSums(qr.resid(design, counts / sqrt(sizes))^2) / colSums(counts)) * sum(sizes)
  spare <- length(sizes) - design$rank
  freedom <- spare * (ncol(counts) - 1)
  is_clear <- spare >= fewest && statistic > 1.5 * freedom &&
    stats::pchisq(statistic, freedom, lower.tail = FALSE) < 1e-3
  if (is_clear) statistic / freedom else 1
}
