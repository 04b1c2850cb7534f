# The arms, and all that the user gives by arm: rules, propensities and scores. `arms` is a
# character vector throughout.

#' @param data Plain data frame.
#' @param treatment String.
#' @param where String, the data frame's argument name.
#' @return A vector from read_column().
#' @noRd
read_treatment <- function(data, treatment, where) {
  what <- paste("`treatment` column", quoted(treatment))
  x <- merge_spellings(read_column(get_column(data, treatment, where), what), what)
  values <- occurring(x)
  if (length(values) > limits$arms) {
    abort(
      what, " has ", whole(length(values)), " different values, such as ",
      listing(values[1:3]), ". The limit is ", limits$arms, " arms. If it is ",
      "a continuous dose, group it with cut()."
    )
  }
  if (is_text(x)) check_no_missing_code(values, what)
  x
}

#' @param x Vector from read_treatment(), for the rows used.
#' @param treatment String.
#' @return Character vector of two or more arms.
#' @noRd
find_arms <- function(x, treatment) {
  arms <- occurring(x)
  never <- arms[means_not_randomised(arms)]
  if (length(never)) {
    abort(
      "`treatment` column ", quoted(treatment), " has ", quoted_list(never), " in ",
      counted(sum(as_label(x) %in% never), "row"), ", which marks people who were not randomised ",
      "and is no arm. Leave those rows out of `data`. If it is an arm of the trial, rename it."
    )
  }
  if (length(arms) < 2) {
    abort(
      "`treatment` column ", quoted(treatment), " has one value (",
      quoted(arms), ") in the ", counted(length(x), "row"),
      " used. At least two arms are needed."
    )
  }
  arms
}

#' Labels for people who have no arm, CDISC's among them. "Not treated" may well be an arm.
#' @param labels Character vector: the values of the treatment column.
#' @return Logical vector.
#' @noRd
means_not_randomised <- function(labels) {
  letters_of <- function(text) gsub("[^a-z]", "", text, perl = TRUE)
  key <- label_key(labels)
  is_certain <- grepl(perl = TRUE, x = letters_of(key), paste0(
    "(scr(een(ing|ed)?|n)?|runin|eligibility)fail|^fail(ed|ure)?(at|in|of)?(screen|runin)|",
    "screen(ed|ing)?out$|(not?|non|un|never|before|priorto)(yet|been)?randomi[sz]|^notrand$"
  ))
  # These count only as the whole label, apart from a reason in brackets or after a colon.
  whole <- letters_of(sub("([a-z]) ?(\\(|:| - ).*", "\\1", key, perl = TRUE))
  is_likely <- grepl(perl = TRUE, x = whole, paste0(
    "^((not|non|never|un|in)(yet)?(assigned|assgn|allocated|eligible|enrolled|included|consented|",
    "applicable|known)|no(arm|consent)|noarmassigned|(declined|refused)(consent|toparticipate)?|",
    "(withdrew|withdrawn)(consent)?|consent(withdrawn|refused|declined)|excluded|missing)$"
  ))
  # Beside "Eligible", "Ineligible" is the control arm of a trial of eligibility.
  opposite <- sub("^(not|non|un|in)", "", sub("^excluded$", "notincluded", whole))
  is_certain | is_likely & !(opposite != whole & opposite %in% whole)
}

#' Refuses an arm in which nobody has an outcome, whatever it is called
#' @param arm Vector from read_treatment().
#' @param y Numeric vector.
#' @param treatment String.
#' @noRd
check_arms_observed <- function(arm, y, treatment) {
  empty <- setdiff(occurring(arm), occurring(arm[!is.na(y)]))
  if (length(empty) && !all(is.na(y))) {
    abort(
      "The outcome is missing in all ", counted(sum(as_label(arm) %in% empty), "row"), " with ",
      quoted_list(empty, "or"), " in `treatment` column ", quoted(treatment), ", as it is for ",
      "people who were not randomised. Nothing can be learned of such an arm. Leave those rows ",
      "out of `data`, or fill in their outcomes."
    )
  }
}

#' Refuses a covariate that is the treatment under another name, or a grouping of the arms
#' @param columns Named list of vectors.
#' @param arm Integer vector.
#' @noRd
check_not_treatment <- function(columns, arm) {
  leader <- match(arm, arm)
  follows_arm <- function(x) {
    group <- match(x, x)
    identical(group, group[first_values(leader, length(x))])
  }
  # In a handful of patients, two arms may share a value by chance.
  fewest <- if (length(arm) < 30) length(unique(arm)) else 2
  for (j in seq_along(columns)) {
    x <- columns[[j]]
    if (follows_arm(first_values(x, 200)) && follows_arm(x) && length(unique(x)) >= fewest) {
      abort(
        "Covariate ", quoted(names(columns)[j]), " is the treatment, or a ",
        "recoding of it. A rule can only use what is known before treatment: ",
        "leave it out of the formula. Every covariate may already modify the effect."
      )
    }
  }
}

#' The arms that a rule of the user's gives
#' @param rule One arm, or a function of a data frame.
#' @param data Plain data frame.
#' @param recipe List with `arms` and `arm_codes`.
#' @param name String, the argument's name.
#' @return Integer vector, a position among the arms for each row.
#' @noRd
apply_user_rule <- function(rule, data, recipe, name) {
  what <- paste0("`", name, "`")
  value <- rule
  if (is.function(rule)) {
    what <- paste("The", what, "function")
    value <- blame(what, rule(as_read(data, recipe$kinds)))
  }
  sizes <- c(1, if (is.function(rule)) nrow(data))
  if (!is.atomic(value) || !length(value) %in% sizes) {
    abort(
      "`", name, "` must be one arm, or a function of the data that returns ",
      "an arm for each of its ", counted(nrow(data), "row"), ". It gave ",
      found(value), "."
    )
  }
  labels <- decode(read_column(value, what), recipe$arms, recipe$arm_codes, what)
  arm <- match(labels, recipe$arms)
  if (anyNA(arm)) {
    abort(
      what, " gives ", quoted_list(unique(labels[is.na(arm)])),
      if (length(arm) > 1) paste(" in", which_rows(is.na(arm))),
      ". It must give one of the arms: ",
      quoted_list(recipe$arms, "or", most = 20), "."
    )
  }
  rep_len(arm, nrow(data))
}

#' The data as a user's function should see them: with the trial's spelling of each covariate's
#' labels, and without SPSS's codes for missing. Types stay as they are.
#' @param kinds Named list of results of column_kind().
#' @noRd
as_read <- function(data, kinds) {
  kinds <- by_name(kinds, as_utf8(as.character(names(data))))
  for (j in seq_along(data)) {
    x <- .subset2(data, j)
    levels <- kinds[[j]]$levels
    if (any(c("na_values", "na_range") %in% names(attributes(x)))) {
      data[[j]] <- `attributes<-`(without_missing_codes(x), attributes(x))
    } else if (!is.null(levels) && is_text(x) && !is_labelled(x)) {
      text <- as_utf8(if (is.factor(x)) levels(x) else unique(x))
      if (all(text %in% c(levels, NA))) next
      meant <- levels[match(label_key(text), label_key(levels))]
      meant <- ifelse(is.na(meant) | text %in% levels, text, meant)
      data[[j]] <- if (is.factor(x)) relabel(x, meant) else meant[match(x, text)]
    }
  }
  data
}

#' Puts a value for each arm in the order of the arms
#' @param labels Character vector of the user's names, or NULL.
#' @param arms Character vector.
#' @param name String, the argument's name.
#' @return Integer vector: where each arm is in `labels`.
#' @noRd
arm_order <- function(labels, arms, name) {
  if (is.null(labels)) {
    return(seq_along(arms))
  }
  labels <- decode(labels, arms, NULL, paste0("`", name, "`"))
  if (anyDuplicated(labels) || !all(labels %in% arms)) {
    abort(
      "`", name, "` has the names ", quoted_list(labels), ", but the arms are ",
      quoted_list(arms, most = 20), ". Name each arm once."
    )
  }
  match(arms, labels)
}

# Stated propensities and scores ----

#' @param propensity The argument of score_dr().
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
  p
}

#' A score matrix of the user's own
#' @param score Matrix.
#' @param n Count of rows.
#' @param arms Character vector from an earlier trial, or NULL.
#' @return Double matrix with the arms as column names.
#' @noRd
read_score_matrix <- function(score, n, arms) {
  if (!is.numeric(score) || nrow(score) != n || !ncol(score) %in% 2:limits$arms) {
    abort(
      "A `score` matrix must be numeric, with a row for each of the ", counted(n, "patient"),
      " and a column for each of 2 to ", limits$arms, " arms. This one is ", mode(score), ", ",
      nrow(score), " by ", ncol(score), "."
    )
  }
  if (!isTRUE(max(score) < 1e100 && min(score) > -1e100)) {
    abort(
      "`score` is missing or infinite in ",
      which_rows(rowSums(is.na(score) | abs(score) >= 1e100) > 0),
      ". Every patient needs a finite score for every arm."
    )
  }
  names <- read_text(colnames(score) %||% "", "`score`")
  if (anyNA(names) || anyDuplicated(names)) {
    abort("`score` needs the arms as column names, each once. Set colnames().")
  }
  score <- matrix(as.double(score), n, dimnames = list(NULL, names))
  if (is.null(arms)) {
    return(score)
  }
  order <- arm_order(names, arms, "score")
  if (anyNA(order)) {
    abort("`score` needs a column for ", quoted_list(arms[is.na(order)]), ".")
  }
  score[, order, drop = FALSE]
}
