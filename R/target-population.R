# The forms in which a target population is given: people, a survey design, a table or figures.

#' @param target,target_weights As in transport_weights().
#' @param data The trial's plain data frame, or NULL.
#' @return A list of the published `figures`; or of a data frame of `people` and their
#'   `weights`, which are NULL if none were given.
#' @noRd
read_target <- function(target, target_weights, data = NULL) {
  built_in <- NULL
  if (inherits(target, c("survey.design", "svyrep.design", "svyimputationList"))) {
    survey <- open_survey(target)
    target <- survey$people
    built_in <- survey$weights
  } else if (is.table(target) && all(nzchar(names(dimnames(target)) %||% ""))) {
    built_in <- as.vector(target)
    target <- expand.grid(dimnames(target), KEEP.OUT.ATTRS = FALSE)
  } else if (is.numeric(target) && !is.table(target) && sum(dim(target) > 1) <= 1) {
    target <- as.list(if (is.array(target)) check_named_numbers(target, "target") else target)
  }
  if (!is.null(target_weights) && (!is.null(built_in) || !is.data.frame(target))) {
    abort("`target_weights` is for a `target` that is a plain data frame. Leave it out.")
  }
  if (inherits(target, c("data.frame", "mids"))) {
    people <- plain_frame(target, "target")
    if (nrow(people) == 0) abort("`target` has no rows.")
    weights <- unname(built_in) %||% read_by_row(target_weights, "target_weights", people, "target")
    name <- if (is.null(built_in)) "target_weights" else "target"
    if (!is.null(weights)) weights <- check_weights(weights, nrow(people), name)
    return(list(people = people, weights = weights))
  }
  if (!is.list(target) || is.null(names(target))) {
    abort(
      "`target` must be a data frame, a survey design, a table with named dimensions, or a named ",
      "list such as list(age = 41, sex = c(F = 0.4, M = 0.6)), not ", found(target), "."
    )
  }
  list(figures = gather_shares(target, data))
}

#' svymean() names a factor's shares as a model names its columns: sexF and sexM
#' @param figures Named list.
#' @param data Plain data frame, or NULL.
#' @return `figures`, with such shares as one vector for each column, named by level.
#' @noRd
gather_shares <- function(figures, data) {
  columns <- as_utf8(as.character(names(data)))
  # The longest name goes first, so that "stage" does not take the shares of "stage_t".
  for (j in order(-nchar(columns))) {
    names <- sub("^(as[.])?(factor|ordered)[(]([^()]+)[)]", "\\3", as_utf8(names(figures)))
    names <- gsub("`", "", names, fixed = TRUE)
    is_share <- startsWith(names, columns[j]) & !names %in% columns & lengths(figures) == 1
    if (columns[j] %in% names || !any(is_share)) next
    levels <- substring(names[is_share], nchar(columns[j]) + 1)
    x <- read_column(data[[j]], paste("Covariate", quoted(columns[j])), times = TRUE)
    if (any(label_key(levels) %in% label_key(c(occurring(x), attr(x, "codes"))))) {
      shares <- stats::setNames(unlist(figures[is_share]), levels)
      figures <- c(figures[!is_share], stats::setNames(list(shares), columns[j]))
    }
  }
  figures
}

#' @param survey An object of the survey package.
#' @return A list of its `people` and their sampling `weights`.
#' @noRd
open_survey <- function(survey) {
  survey <- detach_survey(survey)
  weights <- if (is.null(survey$prob)) as.vector(unlist(survey$pweights)) else 1 / survey$prob
  people <- if (is.null(survey$db)) survey$variables %||% survey$phase1$sample$variables
  if (!is.data.frame(people) || nrow(people) != length(weights)) {
    abort(
      "`target` is a survey design of class ", class(survey)[1],
      if (length(survey$updates)) " with columns added by update()", ", whose people cannot be ",
      "read. Give them as a data frame with `target_weights`, or give a list of the figures from ",
      "survey::svymean()."
    )
  }
  if (any(weights < 0, na.rm = TRUE)) {
    abort(
      "`target` is a survey design with negative weights in ", which_rows(weights < 0), ", as ",
      "linear calibration can give. Calibrate it with `calfun = \"raking\"`, or give its ",
      "survey::svymean() as `target`."
    )
  }
  list(people = people, weights = weights)
}

#' A connection to a database does not survive being copied or saved
#' @param target Any object.
#' @return `target`; if it is a survey design in a database, with its people in memory.
#' @noRd
detach_survey <- function(target) {
  if (!inherits(target, "DBIsvydesign") || length(target$updates)) {
    return(target)
  }
  need_package("DBI", "A survey design in a database")
  target$variables <- blame(
    "Reading the database of `target`, which must be open,",
    DBI::dbGetQuery(target$db$connection, paste("SELECT * FROM", target$db$tablename))
  )
  target$db <- NULL
  structure(target, class = setdiff(class(target), c("DBIsvydesign", "DBIrepdesign")))
}

# Tables that came as data frames ----

#' @param target List from read_target().
#' @param kinds Named list: column_kind() of the trial's columns that are matched.
#' @param measured Character vector: all the trial's columns.
#' @return `target`, with `weights` and without the people who have none.
#' @noRd
count_cells <- function(target, kinds, measured) {
  people <- target$people
  weights <- target$weights %||% find_counts(people, names(kinds), measured)
  if (!is.null(weights)) {
    # table() makes a factor of every column.
    numbers <- names(Filter(function(kind) is.null(kind$levels), kinds))
    for (j in which(as_utf8(names(people)) %in% numbers & vapply(people, is.factor, NA))) {
      people[[j]] <- utils::type.convert(as.character(people[[j]]), as.is = TRUE)
    }
  }
  weights <- weights %||% rep(1, nrow(people))
  list(people = frame_rows(people, which(weights > 0)), weights = weights[weights > 0])
}

#' Notices a table that came as a data frame, with a row for each group and its size
#' @param people Plain data frame.
#' @param matched,measured Character vectors of columns: those that are compared, and those that
#'   describe the trial's patients and so are no sizes.
#' @return Numeric vector of weights, or NULL.
#' @noRd
find_counts <- function(people, matched, measured) {
  names <- as_utf8(names(people))
  spare <- !names %in% matched & vapply(people, function(x) is.numeric(x) && NCOL(x) == 1, NA)
  named <- !names %in% matched & grepl("^(freq|frequency|n|counts?)$", names, ignore.case = TRUE)
  # Sizes such as "9,000" are text, which check_weights() refuses.
  named[named] <- spare[named] | vapply(people[named], function(x) all(is_number_like(x)), NA)
  cells <- people[if (sum(named) == 1) !named else !spare]
  is_table <- any(spare | named) && are_cells(cells)
  is_list <- sum(named) == 1 && !names[named] %in% measured && lists_groups(cells)
  if (any(is_list, is_table & sum(named) == 1)) {
    inform("`target` is read as a table of cells, with the counts in ", quoted(names[named]), ".")
    counts <- read_by_row(names[named], "target_weights", people, "target")
    return(check_weights(counts, nrow(people), paste0("target$", names[named])))
  }
  if (is_table && any(spare) && all(vapply(cells, is_grouping, NA))) {
    abort(
      "`target` has one row for each group, so it looks like a table and not like people. Name ",
      "its counts, as in `target_weights = ", quoted(names[spare][1]), "`."
    )
  }
  warn_unused_sizes(people[spare & !names %in% measured])
  NULL
}

# So few rows are more likely a table than a sample.
most_groups <- 30

#' @param cells Plain data frame.
#' @return A flag: does no row repeat another's groups? They must be few, as in a published table
#'   with a mean in each; or so many that some people would be alike, as from dplyr::count().
#' @noRd
lists_groups <- function(cells) {
  n <- nrow(cells)
  if (n <= most_groups) {
    labels <- Filter(is_grouping, cells)
    return(length(labels) > 0 && !anyDuplicated(labels))
  }
  alike <- vapply(cells, function(x) sum(choose(tabulate(number_clusters(x)), 2)), 0) / choose(n, 2)
  choose(n, 2) * prod(alike) > 7 && !anyDuplicated(cells)
}

#' @param spare Plain data frame of the numeric columns that only the target has.
#' @noRd
warn_unused_sizes <- function(spare) {
  is_short <- nrow(spare) <= most_groups
  named <- grepl(ignore.case = TRUE, x = names(spare), paste0(
    "^(n|freq|frequency|counts?|total|pop|population|patients|people|share|prop|proportion|pct|",
    "percent|weights|wgt|(p|s|svy|survey|samp|sampling|case)[._ ]?(w|wt|weight)s?)$"
  ))
  # A count of nodes may be called N too, but a long table does not list its empty groups.
  could_be <- vapply(spare, function(x) isTRUE(all(x > 0 | is_short) && any(x != x[1])), NA)
  sizes <- names(spare)[could_be & (named | is_short & !any(named))]
  if (length(sizes)) {
    warn(
      "Each row of `target` counts as one person, and ", quoted_list(sizes), " is not used. For ",
      "sizes of groups or weights, give `target_weights = ", quoted(sizes[1]), "`. If it is ",
      "neither, remove the column."
    )
  }
}

#' @param x Plain data frame.
#' @return A flag: is each row another combination of groups, with few combinations left out?
#' @noRd
are_cells <- function(x) {
  sizes <- vapply(x, function(column) NROW(unique(column)), 0)
  whole <- vapply(x, is_code, NA)
  all(whole) && nrow(x) >= prod(sizes) / 2 && (sum(sizes > 1) <= 1 || max(sizes) < nrow(x)) &&
    !anyDuplicated(x)
}

is_grouping <- function(x) !is.double(x) || length(unique(x[!is.na(x)])) <= 2
