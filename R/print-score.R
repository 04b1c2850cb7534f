# An index rule as a score that is added up by hand. `fit` is the `genpolicy` that holds it.

#' @export
instruct.genpolicy_index_rule <- function(rule, fit) {
  if (!is.null(rule$points)) {
    lines <- points_lines(rule, fit, paste0(" (", percent(fit$shares), " of patients)"))
    last <- length(lines) - 1:0
    writeLines(paste0("  ", lines[-last]))
    return(say(paste(lines[last], collapse = " "), label = "  "))
  }
  reference <- reference_arm(fit)
  beta <- card_points(rule, fit)
  rownames(beta) <- c("", column_names(fit$blueprint))
  arms <- paste0(quoted(fit$arms), " (", percent(fit$shares), ")")
  if (sum(beta[-1, ] != 0) > 24) {
    say("Give ", describe_shares(fit), ", by the scores that coef() shows.", label = "  ")
  } else if (length(arms) == 2) {
    say(
      "Give ", arms[-reference], " if this score is above 0, and else ", arms[reference], ":",
      label = "  "
    )
    say(index_text(beta[, -reference], rownames(beta)), label = "    ")
  } else {
    say("Give the arm with the highest score:", label = "  ")
    for (k in seq_along(arms)) {
      say(arms[k], ": ", index_text(beta[, k], rownames(beta)), label = "    ")
    }
  }
}

#' @param beta Numeric vector, intercept first.
#' @param terms Character vector.
#' @return A string such as "1.2 - 0.03 * age".
#' @noRd
index_text <- function(beta, terms) {
  slopes <- paste(ifelse(beta < 0, "-", "+"), as_label(abs(beta)), "*", terms)[-1]
  paste(c(as_label(beta[1]), slopes[beta[-1] != 0]), collapse = " ")
}

#' @export
card_steps.genpolicy_index_rule <- function(rule, fit) {
  if (!is.null(rule$points)) {
    return(points_lines(rule, fit))
  }
  reference <- reference_arm(fit)
  beta <- card_points(rule, fit)
  used <- rule_columns(rule)
  steps <- vapply(fit$blueprint$columns[used], function(column) {
    if (is.null(column$yes)) paste("times", column$name) else paste("if", column$yes)
  }, "")
  score <- function(k) {
    points <- beta[1 + used, k]
    c(
      paste0("Score for ", quoted(fit$arms[k]), ": start at ", as_label(beta[1, k]), ", then"),
      paste(ifelse(points < 0, "  subtract", "  add"), as_label(abs(points)), steps)[points != 0]
    )
  }
  others <- seq_along(fit$arms)[-reference]
  c(unlist(lapply(others, score)), paste0(
    if (length(others) == 1) {
      paste("Give", quoted(fit$arms[others]), "if the score is above 0.")
    } else {
      "Give the arm with the highest score, if that is above 0."
    },
    " Otherwise give ", quoted(fit$arms[reference]), "."
  ))
}

#' @param rule An index rule.
#' @return Its coefficients in original units, terms by arms, in digits enough for a thousandth of
#'   each covariate's standard deviation, and to give the trial's patients the same arms.
#' @noRd
card_points <- function(rule, fit) {
  beta <- rule_coefficients(rule, 0 * rule$theta, NULL, FALSE)
  beta <- beta - beta[, reference_arm(fit)]
  offset <- max(1, abs(rule$center / rule$scale)[rule$scale > 0])
  digits <- 4 + ceiling(log10(offset))
  if (!is.null(fit$trial)) {
    x <- cbind(1, design_matrix(fit$blueprint, fit$trial$columns, fit$n))
    is_enough <- function(digits) {
      offered <- max.col(x %*% signif(beta, digits), "first")
      all(feasible_arm(offered, fit$trial$feasible) == fit$assigned)
    }
    digits <- Find(is_enough, min(digits, 15):15) %||% 15
  }
  signif(beta, digits)
}

#' @param rule An index rule with `points`.
#' @param shares Character vector: what to say of those who get each arm.
#' @return Character vector of lines.
#' @noRd
points_lines <- function(rule, fit, shares = character(length(fit$arms))) {
  arms <- quoted(fit$arms)
  items <- score_items(rule, fit)
  scored <- intersect(rule$order %||% seq_along(arms), which(colSums(rule$points != 0) > 0))
  signed <- function(points) paste0(ifelse(points > 0, "+", ""), as_label(signif(points, 14)))
  table <- function(arm, with_start) {
    points <- c(if (with_start) rule$points[1, arm], items$points[, arm])
    most <- ifelse(items$steps > 1, paste(", up to", signed(items$steps * items$points[, arm])), "")
    text <- c(if (with_start) "to start", paste0(items$text, most))[points != 0]
    figures <- signed(points[points != 0])
    paste0("  ", formatC(figures, width = max(nchar(figures))), "  ", text)
  }
  otherwise <- paste0("Otherwise give ", arms[rule$reference], ".")
  if (length(scored) == 1) {
    threshold <- as_label(0 - rule$points[1, scored])
    return(c(
      "Add up these points:", table(scored, FALSE),
      paste0("Give ", arms[scored], " if the total is above ", threshold, shares[scored], "."),
      otherwise
    ))
  }
  c(
    unlist(lapply(scored, function(k) {
      c(paste0("Points for ", arms[k], shares[k], ":"), table(k, TRUE))
    })),
    "Give the arm with the highest total, if that is above 0.",
    if (!is.null(rule$lines)) "If totals tie, take the one that is listed first.", otherwise
  )
}

#' A score's lines. Even steps of one covariate make one.
#' @return A list of each one's `text`, its count of `steps`, and the `points` for each, by arm.
#' @noRd
score_items <- function(rule, fit) {
  all <- seq_len(nrow(rule$terms))
  items <- unname(split(all, rule$lines %||% all))
  text <- vapply(items, function(at) {
    if (length(at) == 1) describe_term(at, rule, fit) else describe_steps(at, rule, fit)
  }, "")
  first <- vapply(items, min, 0)
  list(text = text, steps = lengths(items), points = rule$points[1 + first, , drop = FALSE])
}

#' @param at Integer vector: the positions among the rule's terms of some even steps.
#' @return A string such as "for each full 10 years that age is over 50".
#' @noRd
describe_steps <- function(at, rule, fit) {
  terms <- rule$terms
  factors <- rule_factors(rule, at[1])
  column <- fit$blueprint$columns[[factors[[1]]$column]]
  cuts <- cut_value(terms$first_knot[at])
  width <- signif(cuts[2] - cuts[1], 1)
  is_up <- factors[[1]]$shape == "above"
  from <- round(2 * (if (is_up) min(cuts) - width else max(cuts) + width) / width) * width / 2
  is_plain <- identical(column$name, column$titles %||% column$sources)
  flagged <- intersect(column$sources, flagged_sources(fit$blueprint$fills))
  paste(collapse = " ", c(
    "for each full", as_label(width), if (is_plain) unit_of_column(column$sources, fit$about),
    "that", column$name, "is", if (is_up) "over" else "under", as_label(signif(from, 14)),
    if (length(factors) == 2) c("if", describe_condition(factors[[2]], fit)),
    if (length(flagged)) describe_fills(flagged, column, fit$blueprint)
  ))
}

#' @return The term_factors() of one term, with any two `values` that their columns have.
#' @noRd
rule_factors <- function(rule, at) {
  factors <- term_factors(rule$terms, at)
  for (k in seq_along(factors)) factors[[k]]$values <- rule[["values"]][[at]][[k]]
  factors
}

#' @param factor One of rule_factors().
#' @return A string, or NULL if it is no condition.
#' @noRd
describe_condition <- function(factor, fit) {
  if (is_step(factor$shape)) {
    labels <- split_labels(c(factor, list(cut = factor$knot)), fit)
    labels[1 + (factor$shape == "above")]
  } else if (factor$shape == "line" && factor$knot == 0) {
    fit$blueprint$columns[[factor$column]]$yes
  }
}

#' @param at Count, a position among the rule's terms.
#' @return A string that follows a number of points.
#' @noRd
describe_term <- function(at, rule, fit) {
  factors <- rule_factors(rule, at)
  conditions <- unlist(lapply(factors, describe_condition, fit))
  if (length(conditions) == length(factors)) {
    return(paste("if", paste(conditions, collapse = ", and ")))
  }
  if (length(factors) == 2) {
    return(paste("times", paste(vapply(factors, describe_line, "", fit), collapse = " times ")))
  }
  factor <- factors[[1]]
  name <- fit$blueprint$columns[[factor$column]]$name
  side <- c(line = "", rise = "above", fall = "below", vee = "away from")[[factor$shape]]
  knot <- if (nzchar(side)) c(side, as_label(factor$knot))
  paste(c("for each unit of", name, knot), collapse = " ")
}

describe_line <- function(factor, fit) {
  column <- fit$blueprint$columns[[factor$column]]
  knot <- factor$knot
  if (!is.null(column$yes)) {
    paste0("(", as_label(1 - knot), " if ", column$yes, ", else ", as_label(0 - knot), ")")
  } else {
    paste0("(", column$name, if (knot < 0) " + " else " - ", as_label(abs(knot)), ")")
  }
}
