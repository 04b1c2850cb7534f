# The terms of a formula. input-variable.R has the expressions within them.

#' @param formula Any object.
#' @param name String, the argument's name.
#' @noRd
check_formula <- function(formula, name = "formula") {
  if (!inherits(formula, "formula")) {
    abort(
      "`", name, "` must be a formula, such as ",
      if (name == "formula") "outcome ", "~ age + sex, not ", found(formula), "."
    )
  }
}

#' The right side of a formula
#' @param formula Formula.
#' @param data Plain data frame.
#' @param exclude Character vector of columns that `.` leaves out.
#' @return A "model": a list of `variables` (see parse_variable()); `terms`, each a
#'   list of the `variables` it multiplies and whether each needs `full` coding;
#'   `columns`, the names of the columns used; and which of those were `swept` in
#'   by `.`, stand `bare`, are `declared` to be categories, or are `computed` with.
#' @noRd
parse_covariates <- function(formula, data, exclude = NULL) {
  # An offset is read with the outcome.
  split <- strip_terms(formula[[length(formula)]], "offset", function(e) is_call_to(e, "offset"))
  if (length(formula) == 2 && length(split$taken)) {
    abort("offset() goes with a count, and this formula has no outcome. Take it out.")
  }
  right <- split$rest
  written <- as_utf8(all.vars(right))
  if ("." %in% written) right <- expand_dot(right, data, exclude)
  expanded <- expand_sum(right) %||% expand_terms(right)
  calls <- Filter(is.call, c(expanded$variables, expanded$unused))
  lapply(calls, check_not_special, data, environment(formula))

  # A misspelt name after a minus would otherwise leave the column in.
  get_columns(data, as.character(unlist(lapply(expanded$unused, all.vars))))
  # It is usual to take columns from a dot.
  idle <- if ("." %in% written) Filter(is.call, expanded$unused) else expanded$unused
  if (length(idle)) {
    inform(
      "The formula makes no use of ", listing(vapply(idle, deparse1, "")), ", since a minus ",
      "removes a term. For a difference, write I(a - b)."
    )
  }

  expressions <- expanded$variables
  is_bare <- vapply(expressions, is.name, NA)
  bare <- as_utf8(vapply(expressions[is_bare], as.character, ""))
  variables <- vector("list", length(expressions))
  variables[is_bare] <- parse_columns(expressions[is_bare], data)
  variables[!is_bare] <- lapply(expressions[!is_bare], parse_variable, data, environment(formula))
  columns <- as.character(unique(unlist(lapply(variables, `[[`, "columns"))))
  list(
    variables = variables, terms = expanded$terms, columns = columns,
    swept = setdiff(columns, written), bare = bare,
    declared = unlist(lapply(expressions[!is_bare], declared_category)),
    computed = unlist(lapply(expressions[!is_bare], computed_from))
  )
}

term_operators <- c("+", "-", "*", ":", "/", "%in%", "^", "(")

#' @param right The right side, without a dot.
#' @return A list of the expressions that are `variables`, of the `terms` that they make, and of
#'   the expressions that are `unused`.
#' @noRd
expand_terms <- function(right) {
  check_formula_size(right)
  terms <- blame("Reading the formula", stats::terms(eval(call("~", right))))
  if (attr(terms, "intercept") == 0) {
    abort("A rule always has an intercept. Remove `- 1` or `0 +` from the formula.")
  }
  expressions <- as.list(attr(terms, "variables"))[-1]
  factors <- matrix(attr(terms, "factors"), nrow = length(expressions))
  used <- rowSums(factors) > 0
  factors <- factors[used, , drop = FALSE]
  list(
    variables = expressions[used], unused = expressions[!used],
    terms = lapply(seq_len(ncol(factors)), function(j) {
      at <- which(factors[, j] > 0)
      list(variables = at, full = factors[at, j] == 2)
    })
  )
}

#' expand_terms() for a + b + c - b, in linear time, which terms() does not take
#' @return NULL for any other formula.
#' @noRd
expand_sum <- function(right) {
  removed <- list()
  while (is_call_to(right, "-") && length(right) == 3) {
    removed <- c(summands(right[[3]]), removed)
    right <- right[[2]]
  }
  added <- Filter(function(e) !identical(e, 1), summands(right))
  is_variable <- function(e) is.name(e) || is.call(e) && !is_call_to(e, term_operators)
  if (!all(vapply(c(added, removed), is_variable, NA))) {
    return(NULL)
  }
  variables <- unique(added)
  variables <- variables[!duplicated(c(removed, variables))[length(removed) + seq_along(variables)]]
  list(
    variables = variables, unused = unique(removed),
    terms = lapply(seq_along(variables), function(j) list(variables = j, full = FALSE))
  )
}

expand_dot <- function(right, data, exclude) {
  names <- names(data)[!as_utf8(names(data)) %in% as_utf8(c("", exclude))]
  if (anyNA(names(data)) || !all(nzchar(names(data)))) {
    abort("`data` has a column with no name. Name or remove it to use `.`.")
  }
  check_size(nrow(data), length(names))
  check_dot_is_term(right)
  sum <- Reduce(function(a, b) call("+", a, b), lapply(names, as.name), 1)
  do.call(substitute, list(right, list(. = call("(", sum))))
}

check_dot_is_term <- function(e) {
  for (part in Filter(is.call, summands(e))) {
    if (is_call_to(part, term_operators)) {
      lapply(as.list(part)[-1], check_dot_is_term)
    } else if ("." %in% all.vars(part)) {
      abort("`.` cannot stand inside ", deparse1(part), ". Write a term for each column.")
    }
  }
}

declared_category <- function(expression) {
  if (is_factor_call(expression)) {
    as_utf8(all.vars(expression))
  } else if (is.call(expression)) {
    unlist(lapply(as.list(expression)[-1], declared_category))
  }
}

computed_from <- function(expression) {
  if (is.name(expression)) {
    return(NULL)
  }
  if (any(c("is.na", "complete.cases", "coalesce", "replace_na") %in% all.names(expression))) {
    abort(
      deparse1(expression), " in the formula would see no missing values, since ",
      "`na_action` comes first and adds its own indicator. Make it a column of the data."
    )
  }
  plain <- is_factor_call(expression) && is.name(expression[[2]])
  if (!plain) as_utf8(all.vars(expression))
}

#' Refuses a formula that terms() would take minutes to expand
#' @param right The right side, without a dot.
#' @noRd
check_formula_size <- function(right) {
  leaves <- character()
  # At most this many terms, of at most this many variables each.
  measure <- function(e) {
    sizes <- vapply(summands(e), function(part) {
      size <- operation_size(part, measure)
      if (is.null(size) && !is.numeric(part)) leaves[length(leaves) + 1] <<- deparse1(part)
      size %||% rep(as.double(!is.numeric(part)), 2)
    }, c(0, 0))
    c(sum(sizes[1, ]), max(sizes[2, ]))
  }
  size <- measure(right)
  variables <- length(unique(leaves))
  terms <- min(size[1], sum(choose(variables, seq_len(min(size[2], variables)))))
  # The count can be up to twice too high.
  if (terms > 2 * limits$coefficients) check_size(0, terms)
}

#' @param e Part of a formula.
#' @param measure Function that gives the size of an operand.
#' @return The most terms, and the most variables in one; or NULL if `e` is no operation on terms.
#' @noRd
operation_size <- function(e, measure) {
  operator <- if (is.call(e) && is.name(e[[1]])) as.character(e[[1]]) else ""
  if (operator %in% c("*", ":", "/", "%in%")) b <- measure(e[[3]])
  if (operator %in% c("*", ":", "/", "%in%", "-", "+", "^")) a <- measure(e[[2]])
  switch(operator,
    "-" = , "+" = a,
    "*" = a + b + c(a[1] * b[1], 0),
    ":" = c(a[1] * b[1], a[2] + b[2]),
    "/" = , "%in%" = a + b,
    "^" = {
      if (a[1] == 1) {
        inform(
          "In a formula ", deparse1(e), " is just ", deparse1(e[[2]]), ". For a power, write I(",
          deparse1(e), ")."
        )
      }
      power <- if (is.numeric(e[[3]])) min(e[[3]], a[1]) else 1
      c(sum(choose(a[1], seq_len(power))), a[2] * power)
    }
  )
}

# Special terms ----
#
# These mean more than a covariate in lm(), survival, lme4 or mgcv. Each has that meaning here, or
# gets an error or a message.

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
  is_users <- !is.null(home) && !isNamespace(home) && !name %in% c("tt", "offset")
  if (is_users) "" else sub("^.*::", "", name)
}

#' @param e Call: a variable of the formula, or part of one.
#' @param data Plain data frame.
#' @param is_term Flag: is it the whole variable?
#' @noRd
check_not_special <- function(e, data, env, is_term = TRUE) {
  name <- special_name(e, env)
  is_random <- is_term && is_bar(e, data)
  if (is_random || grepl("^(cluster|frailty.*|Error)$", name) && length(e) > 1) {
    group <- e[[if (is_random) 3 else 2]]
    abort(
      deparse1(e), " names groups of patients, and is not a covariate. Take it out of the formula",
      if (is.name(group)) {
        paste0(", and give `cluster = ", quoted(as.character(group)), "` when learning a rule.")
      } else {
        ", make the groups a column, and give its name as `cluster` when learning a rule."
      }
    )
  }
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
      deparse1(e), " is read as a factor. Its contrasts are not used: a rule does not depend on a ",
      "factor's coding."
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
