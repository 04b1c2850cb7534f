# Arms: from the treatment column, and from rules that the user writes.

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
  if (length(arms) < 2) {
    abort(
      "`treatment` column ", quoted(treatment), " has one value (",
      quoted(arms), ") in the ", counted(length(x), "row"),
      " used. At least two arms are needed."
    )
  }
  arms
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
  given <- rule
  if (is.function(rule)) {
    what <- paste("The", what, "function")
    given <- blame(what, rule(as_read(data, recipe$kinds)))
  }
  sizes <- c(1, if (is.function(rule)) nrow(data))
  if (!is.atomic(given) || !length(given) %in% sizes) {
    abort(
      "`", name, "` must be one arm, or a function of the data that returns ",
      "an arm for each of its ", counted(nrow(data), "row"), ". It gave ",
      found(given), "."
    )
  }
  labels <- decode(read_column(given, what), recipe$arms, recipe$arm_codes, what)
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
      data[[j]] <- respell(x, levels)
    }
  }
  data
}

respell <- function(x, levels) {
  text <- as_utf8(if (is.factor(x)) levels(x) else unique(x))
  if (all(text %in% c(levels, NA))) {
    return(x)
  }
  meant <- levels[match(label_key(text), label_key(levels))]
  meant <- ifelse(is.na(meant) | text %in% levels, text, meant)
  if (is.factor(x)) relabel(x, meant) else meant[match(x, text)]
}

#' Puts a value for each arm in the order of the arms
#' @param given Character vector of the user's names, or NULL.
#' @param arms Character vector.
#' @param name String, the argument's name.
#' @return Integer vector: where each arm is in `given`.
#' @noRd
arm_order <- function(given, arms, name) {
  if (is.null(given)) {
    return(seq_along(arms))
  }
  given <- decode(given, arms, NULL, paste0("`", name, "`"))
  if (anyDuplicated(given) || !all(given %in% arms)) {
    abort(
      "`", name, "` has the names ", quoted_list(given), ", but the arms are ",
      quoted_list(arms, most = 20), ". Name each arm once."
    )
  }
  match(arms, given)
}

#' @param cost Numeric vector or NULL.
#' @param arms Character vector.
#' @return Double vector with a cost for each arm.
#' @noRd
read_cost <- function(cost, arms) {
  if (is.null(cost)) {
    return(numeric(length(arms)))
  }
  cost <- check_named_numbers(cost, "cost")
  if (is.null(names(cost)) && length(cost) != length(arms)) {
    abort(
      "`cost` has ", counted(length(cost), "value"), " for ", length(arms),
      " arms. Give one for each arm, or name the arms that have a cost, as in ",
      "c(", quoted(arms[2]), " = ", number(cost[1]), ")."
    )
  }
  values <- unname(cost[arm_order(names(cost), arms, "cost")])
  replace(values, is.na(values), 0)
}
