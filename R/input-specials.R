# Terms that mean more than a covariate in lm(), survival, lme4 or mgcv. Each has that meaning
# here, or gets an error or a message.

#' Takes terms out of a sum
#' @param right The right side of a formula.
#' @param name String, the function that they call.
#' @param is_wanted Function of a call.
#' @return A list of the `rest`, and of the terms `taken`.
#' @noRd
strip_terms <- function(right, name, is_wanted) {
  taken <- list()
  strip <- function(e) {
    if (!is.call(e) || !name %in% all.names(e)) {
      return(e)
    }
    if (is_wanted(e)) {
      taken <<- c(taken, e)
      return(1)
    }
    if (is_call_to(e, "-") && length(e) == 3) e[[2]] <- strip(e[[2]])
    if (is_call_to(e, "(") || is_call_to(e, "+") && length(e) == 3) {
      e <- Reduce(function(a, b) call("+", a, b), lapply(summands(e), strip))
    }
    e
  }
  list(rest = strip(right), taken = taken)
}

#' @param formula Formula or NULL.
#' @return A list of the `formula` without its cluster(column) terms, and those `columns`.
#' @noRd
split_cluster <- function(formula) {
  split <- strip_terms(if (!is.null(formula)) formula[[length(formula)]], "cluster", function(e) {
    deparse1(e[[1]]) %in% c("cluster", "survival::cluster") && length(e) == 2 && is.name(e[[2]])
  })
  if (length(split$taken)) formula[[length(formula)]] <- split$rest
  list(formula = formula, columns = unique(vapply(split$taken, all.vars, "")))
}

#' @return The right side of `formula`, without the offset that input-counts.R reads.
#' @noRd
without_offset <- function(formula) {
  split <- strip_terms(formula[[length(formula)]], "offset", function(e) is_call_to(e, "offset"))
  if (length(formula) == 2 && length(split$taken)) {
    abort("offset() goes with a count, and this formula has no outcome. Take it out.")
  }
  split$rest
}

#' @param e Any part of a formula.
#' @param env Its environment.
#' @return The name of the function that `e` calls, without its package; or "" if `e` is no
#'   call, or the function is the user's own.
#' @noRd
special_name <- function(e, env) {
  if (!is.call(e)) {
    return("")
  }
  name <- deparse1(e[[1]])
  f <- if (is.name(e[[1]])) get0(name, env %||% globalenv(), mode = "function")
  home <- if (is.function(f)) environment(f)
  is_own <- !is.null(home) && !isNamespace(home) && !name %in% c("tt", "offset")
  if (is_own) "" else sub("^.*::", "", name)
}

#' @param e Call: a variable of the formula, or part of one.
#' @param data Plain data frame.
#' @param is_term Flag: is it the whole variable?
#' @noRd
check_not_special <- function(e, data, env, is_term = TRUE) {
  name <- special_name(e, env)
  if (is_term && is_bar(e, data)) refuse_groups(e, e[[3]])
  if (grepl("^(cluster|frailty.*|Error)$", name) && length(e) > 1) refuse_groups(e, e[[2]])
  switch(name,
    offset = abort(
      deparse1(e), " would not be an offset where it stands. Add it as a term of its own, ",
      "without a package's name: count ~ age + offset(log(time))."
    ),
    tt = abort(
      deparse1(e), " changes with time, and a rule is applied once, before treatment. Write the ",
      "covariate without tt(). No proportional hazards are assumed."
    ),
    s = , te = , ti = , t2 = , lo = , pspline = abort(
      deparse1(e), " is a penalised smooth, for gam() or coxph(). Write a spline such as ",
      "ns(x, 3), and give any random effect as `cluster`."
    ),
    ridge = inform(
      deparse1(e), " gives its columns only. The penalty that it has in coxph() is not applied."
    ),
    C = inform(
      "The contrasts in ", deparse1(e), " are not used: a rule does not depend on a factor's ",
      "coding."
    )
  )
  lapply(Filter(is.call, as.list(e)[-1]), check_not_special, data, env, FALSE)
}

#' @return A flag: is this a random effect, such as (age | site), and not a logical "or"?
#' @noRd
is_bar <- function(e, data) {
  is_flag <- function(side) {
    column <- column_of_symbol(side, data)
    if (length(column)) {
      return(all(get_column(data, column) %in% c(0, 1, NA)))
    }
    is.call(side) && !is_call_to(side, c("+", "-", "*", ":", "/")) && !is_factor_call(side)
  }
  is_call_to(e, "||") || is_call_to(e, "|") && !(is_flag(e[[2]]) && is_flag(e[[3]]))
}

#' @param term,group Expressions.
#' @noRd
refuse_groups <- function(term, group) {
  abort(
    deparse1(term), " names groups of patients, and is not a covariate. Take it out of ",
    "the formula", if (is.name(group)) {
      paste0(", and give `cluster = ", quoted(as.character(group)), "` when learning a rule.")
    } else {
      ", make the groups a column, and give its name as `cluster` when learning a rule."
    }
  )
}

#' In survival, strata() adjusts. Among a rule's covariates it would choose the treatment.
#' @param e The right side of the rule's formula, or part of it.
#' @noRd
check_no_strata <- function(e, env) {
  if (!any(c("strata", "strat") %in% all.names(e))) {
    return(invisible())
  }
  for (part in Filter(is.call, summands(e))) {
    if (special_name(part, env) %in% c("strata", "strat")) {
      columns <- paste(vapply(all.vars(part), as_code, ""), collapse = " + ")
      abort(
        deparse1(part), " would let the rule treat by stratum. To adjust for it only, take it out ",
        "of the formula and give `score = score_dr(\"auto\", covariates = ~ ", columns, ")`, ",
        "with the other covariates added. To let the rule use it, write ", columns, " alone."
      )
    }
    lapply(Filter(is.call, as.list(part)[-1]), check_no_strata, env)
  }
}
