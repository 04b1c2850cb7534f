# Covariates that copy one another: in other units, reversed, or with other labels. A copy would
# double its original's share of a penalty or a prior, and so move the rule. Copies are settled
# once, on the whole trial, since two rare flags may agree in a fold by chance.

#' @param model List from parse_covariates(), or NULL.
#' @param columns Named list of vectors from read_covariates().
#' @return The model without the variables and terms of copies. Its `columns` still name them, so
#'   that they can be matched to a target or define subgroups.
#' @noRd
drop_copies <- function(model, columns) {
  pairs <- if (length(model$variables) > 1) find_copies(model$variables, columns)
  terms <- lapply(model$terms, `[[`, "variables")
  is_kept <- rep(TRUE, length(terms))
  # In an interaction a copy may add something, unless the original has that term too.
  adds_nothing <- function(copy, original) {
    holding <- function(j) terms[is_kept & vapply(terms, function(term) j %in% term, NA)]
    partners <- function(j) lapply(holding(j), function(term) setdiff(term, c(copy, original)))
    all(partners(copy) %in% partners(original)) && list(original) %in% terms[is_kept]
  }
  labels <- character()
  for (pair in pairs) {
    if (!adds_nothing(pair[1], pair[2])) pair <- rev(pair)
    holds <- is_kept & vapply(terms, function(term) pair[1] %in% term, NA)
    if (!any(holds) || !adds_nothing(pair[1], pair[2])) next
    is_kept[holds] <- FALSE
    both <- quoted(vapply(model$variables[pair], `[[`, "", "label"))
    labels <- c(labels, paste(both[1], "is a copy of", both[2]))
  }
  if (length(labels) == 0) {
    return(model)
  }
  inform(
    "Covariate ", listing(labels), ", apart from any change of units, direction or labels. A copy ",
    "adds nothing, and is left out of the model."
  )
  used <- sort(unique(unlist(terms[is_kept])))
  renumber <- function(term) revise(term, variables = match(term$variables, used))
  revise(model, variables = model$variables[used], terms = lapply(model$terms[is_kept], renumber))
}

#' @param variables List of results of parse_variable().
#' @return A list of pairs of positions in `variables`: a copy, and the first that it copies.
#' @noRd
find_copies <- function(variables, columns) {
  reads <- columns_by_variable(variables, columns)
  n <- length(reads[[1]][[1]])
  values <- function(j, rows = NULL) {
    read <- reads[[j]]
    if (is.name(variables[[j]]$call)) {
      return(if (is.null(rows)) read[[1]] else read[[1]][rows])
    }
    if (!is.null(rows)) read <- lapply(read, `[`, rows)
    # A term that fails is reported when it is learned. One of several columns is no copy.
    x <- tryCatch(silently(evaluate_variable(variables[[j]], read)), error = function(e) NULL)
    if (is.atomic(x) && length(x) == length(read[[1]])) x else rep(NA, length(read[[1]]))
  }

  # A few rows tell most variables apart, and all the rows nearly all the rest.
  rows <- round(seq(1, n, length.out = min(n, max(32, 5e4 %/% length(variables)))))
  probe <- vapply(seq_along(variables), function(j) as_numbers(values(j, rows)), rows)
  suspects <- sort(unlist(near_ties(fingerprints(matrix(probe, length(rows))))))
  whole <- lapply(suspects, values)
  prints <- vapply(whole, function(x) fingerprints(cbind(as_numbers(x))), 0)
  pairs <- list()
  for (tie in near_ties(replace(prints, prints == 0, NA))) {
    while (length(tie) > 1) {
      is_same <- vapply(whole[tie[-1]], is_copy, NA, whole[[tie[1]]])
      pairs <- c(pairs, lapply(suspects[tie[-1][is_same]], c, suspects[tie[1]]))
      tie <- tie[-1][!is_same]
    }
  }
  pairs[order(vapply(pairs, `[`, 0L, 1))]
}

#' @param x Atomic vector or factor.
#' @return Double vector. Those of a variable and its copy lie on a straight line.
#' @noRd
as_numbers <- function(x) {
  if (!is_text(x)) {
    return(as.double(x))
  }
  codes <- if (is.factor(x)) as.integer(x) else as.vector(x)
  levels <- unique(codes[!is.na(codes)])
  as.double(match(codes, if (is.ordered(x)) sort(levels) else levels))
}

#' @param x Numeric matrix.
#' @return Numeric vector by column, the same for any origin, unit and sign; 0 for a constant.
#' @noRd
fingerprints <- function(x) {
  x <- x - rep(colMeans(x, na.rm = TRUE), each = nrow(x))
  if (anyNA(x)) x[is.na(x)] <- 0
  prints <- abs(drop(crossprod(x, sin(seq_len(nrow(x)))))) / sqrt(colSums(x^2))
  replace(prints, !is.finite(prints), 0)
}

#' @param x Numeric vector; NA ties with nothing.
#' @return A list of increasing integer vectors: the positions of values that all but agree.
#' @noRd
near_ties <- function(x) {
  at <- order(x, na.last = NA)
  run <- cumsum(diff(c(-Inf, x[at])) > 1e-5)
  tied <- run %in% run[duplicated(run)]
  lapply(unname(split(at[tied], run[tied])), sort)
}

#' Two values are coded alike in any type. With more, a number, a category and an ordered category
#' each make other columns.
#' @param a,b Atomic vectors or factors.
#' @return A flag.
#' @noRd
is_copy <- function(a, b) {
  known <- which(!is.na(a))
  if (!identical(unname(known), unname(which(!is.na(b))))) {
    return(FALSE)
  }
  is_alike <- is_text(a) == is_text(b) && is.ordered(a) == is.ordered(b)
  # The median distance is the unit, so that an outlier which both have hides no difference.
  standard <- function(x) {
    x <- as_numbers(x[known])
    x <- x - x[1]
    x / stats::median(abs(x[x != 0]))
  }
  a <- standard(a)
  b <- standard(b)
  agree <- function(b) isTRUE(all(abs(a - b) <= 1e-5 * (1 + abs(a))))
  (agree(b) || agree(-b)) && (is_alike || length(unique(a)) == 2)
}
