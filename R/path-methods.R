#' @rdname policy_path
#' @export
as.data.frame.genpolicy_path <- function(x, ...) path_table(x)

#' @param fits List of fits.
#' @return A data frame with a row for each.
#' @noRd
path_table <- function(fits) {
  each <- function(get, type = 0) vapply(fits, get, type)
  data.frame(
    gamma = each(function(fit) fit$gamma),
    estimate = each(function(fit) fit$estimate),
    worst = each(function(fit) fit$worst),
    objective = each(function(fit) fit$objective),
    treated = each(function(fit) sum(fit$shares[-1])),
    rule = each(rule_label, ""),
    converged = each(function(fit) fit$solver$converged, NA)
  )
}

#' @param fit A `genpolicy`.
#' @return A string.
#' @noRd
rule_label <- function(fit) {
  switch(fit$rule$kind,
    constant = paste("all", fit$arms[fit$rule$arm]),
    baseline = "baseline",
    fit$settings$policy$type
  )
}

#' @export
`[.genpolicy_path` <- function(x, i) {
  fits <- unclass(x)[i]
  if (length(fits) == 0 || any(vapply(fits, is.null, NA))) {
    abort("Choose one or more of the path's ", counted(length(x), "fit"), ".")
  }
  structure(fits, class = class(x))
}

#' @rdname policy_path
#' @export
print.genpolicy_path <- function(x, ...) {
  fit <- check_fit(x[[1]])
  table <- as.data.frame(x)
  say(fit_title(fit), ", refitted at ", counted(length(x), "value"), " of Gamma")
  say(fit$about$outcome, "; ", fit$better, " is better", label = "Outcome: ")
  say("up to ", describe_bias(max(table$gamma), fit$p_select), label = "Bias:    ")
  cat("\n")
  say(describe_measure(fit$about, fit$recipe$cost), ", and share given each arm:")
  figures <- format_figures(cbind(table$estimate, table$worst))
  shares <- t(vapply(x, function(fit) percent(fit$shares), fit$arms))
  shown <- cbind(number(table$gamma), figures, shares, table$rule)
  dimnames(shown) <- list(
    rep("", length(x)),
    c("Gamma", "No bias", "Worst case", quoted(fit$arms), "Rule")
  )
  print(shown, quote = FALSE, right = TRUE)
  cat("\n")
  say(
    "These figures are in-sample, so they flatter the rules. The solver ",
    if (all(table$converged)) {
      "converged at every Gamma."
    } else {
      paste0(
        "did NOT converge at Gamma = ",
        listing(number(table$gamma[!table$converged])), "."
      )
    }
  )
  invisible(x)
}

#' @rdname policy_path
#' @export
predict.genpolicy_path <- function(object, newdata = NULL, type = "treatment",
                                   ...) {
  check_dots(...)
  # Every fit would say the same about `newdata`.
  first <- predict(object[[1]], newdata, type)
  rest <- with_notes(
    lapply(unclass(object)[-1], predict, newdata, type),
    quiet = TRUE
  )
  each <- c(list(first), rest$value)
  names(each) <- paste0("gamma_", as_label(as.data.frame(object)$gamma))
  if (type == "treatment") {
    return(list2DF(each))
  }
  array(
    unlist(each), c(dim(first), length(each)),
    list(NULL, colnames(first), names(each))
  )
}
