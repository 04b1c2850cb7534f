#' @rdname genpolicy-methods
#' @export
print.genpolicy <- function(x, ...) {
  fit <- check_fit(x)
  say(fit_title(fit), ", learned from ", describe_patients(fit$n, fit$about))
  say(fit$about$outcome, "; ", fit$better, " is better", label = "Outcome: ")
  say(fit$about$score, label = "Scores:  ")
  say(describe_bias(fit$gamma, fit$p_select), label = "Bias:    ")
  limits <- describe_limits(fit)
  for (name in names(limits)) say(limits[[name]], label = formatC(name, width = -9))
  cat("\n")
  say(describe_rule(fit))
  if (fit$rule$kind == "tree") print_tree(fit)
  cat("\n")
  print_comparison(fit)
  cat("\n")
  say(
    "These figures are in-sample, so they flatter the rule. Use ",
    "evaluate_policy() before relying on it. ", describe_solver(fit$solver)
  )
  say_notes(fit$notes)
  invisible(x)
}

fit_title <- function(fit) {
  switch(fit$settings$policy$type,
    tree = paste("Treatment tree of depth up to", fit$settings$policy$depth),
    linear = "Linear treatment rule",
    logistic = paste(
      if (length(fit$arms) > 2) "Softmax" else "Logistic", "treatment rule"
    )
  )
}

#' @param n Count.
#' @param about List from describe_trial().
#' @return A string.
#' @noRd
describe_patients <- function(n, about) {
  paste0(
    counted(n, "patient"),
    if (!is.null(about$clusters)) paste(" in", counted(about$clusters, "cluster")),
    if (!is.null(about$effective_size)) {
      paste0(" (weighted; effective size ", whole(about$effective_size), ")")
    }
  )
}

describe_bias <- function(gamma, p_select) {
  if (gamma == 1) {
    return("Gamma = 1, so none is allowed: no patient counts more than another")
  }
  paste0(
    "Gamma = ", number(gamma), " with P(S = 1) = ", number(p_select), ", so one ",
    "patient may count up to ", number(selection_bounds(gamma, p_select)$ratio),
    " times as much as another"
  )
}

describe_limits <- function(fit) {
  cost <- fit$recipe$cost
  cap <- fit$settings$max_treated
  c(
    "Cost:" = if (any(cost != 0)) {
      listing(paste(quoted(fit$arms), "costs", number(cost))[cost != 0], most = 20)
    },
    "Cap:" = if (!is.null(cap)) {
      paste("at most", percent(cap), "get an arm other than", quoted(fit$arms[1]))
    }
  )
}

describe_rule <- function(fit) {
  shares <- listing(paste(quoted(fit$arms), "to", percent(fit$shares)), most = 20)
  switch(fit$rule$kind,
    constant = paste0(
      "The rule gives everyone (100%) ", quoted(fit$arms[fit$rule$arm]),
      ": no learned rule had a better worst case."
    ),
    baseline = paste0(
      "The rule is the baseline: no learned rule had a better worst case. It ",
      "gives ", shares, " of patients."
    ),
    paste0("The rule gives ", shares, " of patients.")
  )
}

#' What the figures measure
#' @param about List from describe_trial().
#' @param cost Numeric vector.
#' @return A string.
#' @noRd
describe_measure <- function(about, cost) {
  paste0(
    if (is.null(about$baseline)) {
      "Mean outcome"
    } else {
      paste("Gain over", about$baseline)
    },
    if (any(cost != 0)) ", after cost"
  )
}

print_comparison <- function(fit) {
  table <- fit$comparison
  say(
    describe_measure(fit$about, fit$recipe$cost),
    if (!is.null(fit$about$baseline)) " (positive is good)", ":"
  )
  figures <- format_figures(cbind(table$estimate, table$worst))
  dimnames(figures) <- list(
    paste0("  ", table$rule, ifelse(table$allowed, "", " (over the cap)")),
    c("No bias", "Worst case")
  )
  print(figures, quote = FALSE, right = TRUE)
}

#' Numbers with the same decimals, three or four digits in the largest
#' @param x Numeric vector or matrix.
#' @return Character, of the same shape.
#' @noRd
format_figures <- function(x) {
  size <- max(abs(x[is.finite(x)]), 0)
  decimals <- if (size > 0) max(0, 3 - floor(log10(size * 2))) else 0
  if (decimals > 6 || size > 1e9) {
    return(formatC(x, digits = 2, format = "e"))
  }
  formatC(round(x, decimals) + 0, digits = decimals, format = "f")
}

describe_solver <- function(solver) {
  if (solver$status == "exact") {
    "The search converged to the best such tree."
  } else if (solver$converged) {
    "The solver converged."
  } else {
    paste0("The solver did NOT converge (", solver$status, ").")
  }
}
