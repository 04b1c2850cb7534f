# Groups that were randomised whole but are not the `cluster`: classes, wards or households. A
# covariate of the group, such as the teacher's experience, makes kinds of patient who are many
# rows but few draws of an arm. Such a kind lacks an arm by chance, and must not be denied it.
#
# The groups show in either of two ways, always within any `cluster`.
#
#   whole groups:    a column of the data has many values, each with one arm, and the kind is made
#                    of some of them
#   overdispersion:  outside the kind, the arms' shares vary between a covariate's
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

  # True exclusions make the shares vary too, so the groups must show without them. If too little
  # is left to tell, it is enough that every arm is lacking somewhere, as groups would have it.
  rest <- !Reduce(`|`, kinds)
  all_lack <- all(seq_along(arms) %in% found$arm)
  is_shared <- function(column) {
    has_ties(column) &&
      isTRUE(overdispersion(arm, list(column), cluster, rest | all_lack, FALSE) > 1)
  }
  shared <- utils::head(Filter(is_shared, columns), 10)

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
    sources <- by_name(columns, unique(unlist(lapply(blueprint$columns[at], `[[`, "sources"))))
    # A column outside the model may follow from the arm, as a dose does. It counts only if the
    # kind is crowded into values that few others without that arm have, such as one school.
    crowded <- Filter(function(group) {
      values <- unique(group[inside])
      length(values) <= min(max(group) / 10, sum(inside) / 5) &&
        isTRUE(mean(group[!inside & arm != found$arm[i]] %in% values) <= 0.1)
    }, groupings)
    for (others in c(list(NULL, shared), lapply(c(shared, crowded), list))) {
      others <- Filter(function(other) !any(vapply(sources, identical, NA, other)), others)
      by <- c(sources, others)
      size <- overdispersion(arm, by, cluster, rest)
      if (size %in% c(1, if (!all_lack) NA)) next
      # What is left without the kinds was chosen for varying little, so it understates the size.
      size <- max(size, overdispersion(arm, by, cluster, !inside), 1, na.rm = TRUE)
      # A patient's own trait is spread over the groups, each of which holds few of the kind.
      if (length(others) || !is.null(cluster)) {
        crowding <- overdispersion(inside, others, cluster, adjust = FALSE)
        size <- min(size, max(crowding, 1, na.rm = TRUE))
      }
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
#' @param arm Integer or logical vector.
#' @param columns List of vectors.
#' @param cluster Integer vector or NULL.
#' @param among Logical vector: the rows to use.
#' @param adjust Flag: take out what needs no groups, a smooth trend or a small category's levels?
#' @return The ratio, or 1 if it is not clearly more; NA if there are too few cells to tell.
#' @noRd
overdispersion <- function(arm, columns, cluster, among = TRUE, adjust = TRUE) {
  rows <- seq_along(arm)[among]
  arm <- arm[rows]
  if (length(unique(arm)) < 2) {
    return(NA)
  }
  cell <- cross_values(lapply(c(list(cluster), columns), `[`, rows))
  sizes <- tabulate(cell)
  first <- rows[match(seq_along(sizes), cell)]
  trends <- lapply(if (adjust) columns, function(x) {
    values <- unique(x)
    if (length(values) < 10) {
      outer(match(x[first], values), seq_along(values), `==`)
    } else if (is.double(x) || is.ordered(x)) {
      position <- match(x[first], sort(values), nomatch = 0) / length(values)
      cbind(position, position^2, position == 0)
    }
  })
  design <- qr(sqrt(sizes) * do.call(cbind, c(list(rep(1, length(sizes))), unname(trends))))
  counts <- rowsum(outer(arm, unique(arm), `==`) + 0, cell)
  statistic <- sum(colSums(qr.resid(design, counts / sqrt(sizes))^2) / colSums(counts)) * sum(sizes)
  freedom <- (length(sizes) - design$rank) * (ncol(counts) - 1)
  if (freedom < if (adjust) 5 else 1) {
    return(NA)
  }
  is_clear <- statistic > max(1.5 * freedom, stats::qchisq(0.999, freedom))
  if (is_clear) statistic / freedom else 1
}
