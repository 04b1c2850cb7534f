#' @rdname genpolicy-methods
#' @export
print.genpolicy <- function(x, ..., digits = NULL) {
  fit <- check_fit(x)
  local_display(digits = digits, unit = unit_of(fit$about))
  say(policy_title(fit$policy, fit$arms), ", learned from ", describe_patients(fit$about))
  say(describe_aim(fit$about), label = "Outcome: ")
  print_arms(fit$about)
  say(describe_score(fit$about), label = "Scores:  ")
  if (!is.null(fit$effects)) say(describe_effects(fit$effects), label = "Effects: ")
  error <- describe_error(c(fit$bias, model_error = fit$effects$model_error))
  say(describe_bias(fit$bias), error, label = "Bias:    ")
  limits <- describe_limits(fit)
  for (name in names(limits)) say(limits[[name]], label = formatC(paste0(name, ":"), width = -9))
  cat("\n")
  print_rule(fit$rule, fit)
  cat("\n")
  table <- fit$comparison
  say_measure(fit$about)
  figures <- format_figures(cbind(table$estimate, table$worst))
  dimnames(figures) <- list(
    paste0("  ", table$rule, ifelse(table$allowed, "", " (over the cap)")),
    c("No bias", "Worst case")
  )
  print(figures, quote = FALSE, right = TRUE)
  cat("\n")
  say(
    "These figures are in-sample, so they flatter the rule. Use ",
    "evaluate_policy() before relying on it. ", describe_solver(fit$solver),
    if (is.null(fit$effects)) {
      " This is the paper's method; for a rule that fits less noise, see recommend_policy()."
    }
  )
  say_notes(c(belief_lines(fit), sacrifice_lines(fit), fit$notes))
  invisible(x)
}

describe_solver <- function(solver) {
  if (solver$status == "exact") {
    "The search converged to the best such rule."
  } else if (solver$converged) {
    "The solver converged."
  } else {
    paste0("The solver did NOT converge (", solver$status, ").")
  }
}

#' @param effects List from new_effects().
#' @param with_findings Flag: say too which covariates change the effect?
#' @noRd
describe_effects <- function(effects, with_findings = TRUE) {
  if (effects$model != "average") {
    kept <- if (length(effects$kept)) listing(effects$kept, most = 10) else "no covariate"
    model <- c(lasso = "a lasso", forest = "a forest", "function" = "your function")
    return(paste0("modelled by ", model[[effects$model]], ", which kept ", kept))
  }
  scale <- c(identity = "outcome's own", logit = "log odds", log = "log", hazard = "log hazard")
  chances <- (effects$chances$relative %||% effects$chances$link)[effects$kept]
  clear <- effects$kept[chances >= modifier_tuning$clear]
  paste0(
    "modelled by averaging over candidate effects on the ", scale[[effects$average$link]], " scale",
    if (length(effects$average$harms)) ", and each harm's on a scale of its own",
    if (with_findings && length(clear)) {
      paste(". On that scale the effect clearly varies with", listing(clear, most = 10))
    } else if (with_findings) {
      ". No single covariate stands out as changing the effect on that scale"
    }
  )
}

#' @export
print.genpolicy_recommendation <- function(x, ..., digits = NULL) {
  fit <- check_fit(x)
  about <- labelled_about(fit$about)
  local_display(digits = digits, unit = unit_of(about))
  verdict <- verdict_of(fit)
  say(describe_trial(about))
  say_items(c(
    Arms = describe_crude(about), describe_limits(fit),
    "What to do" = verdict_sentence(verdict, is_headed = TRUE)
  ))
  cat(rule_heading(verdict), "\n", sep = "")
  instruct(fit$rule, fit)
  say_items(answer_lines(fit, verdict))
  say_notes(unique(c(fit$notes, verdict$findings$notes)))
  invisible(x)
}

rule_heading <- function(verdict) {
  if (verdict$status != "unconfirmed") {
    "The rule:"
  } else if (isTRUE(verdict$rule$table$worst[1] < 0) && !is.null(verdict$about$baseline)) {
    "Do not use this unconfirmed rule, which did worse when tested:"
  } else if (identical(verdict$instead, "nothing")) {
    "A promising but unconfirmed rule, not for use yet:"
  } else {
    "The unconfirmed rule:"
  }
}

#' @param fit A `genpolicy`.
#' @param verdict Its list from new_verdict().
#' @return Named character vector: all of the answer that follows the rule.
#' @noRd
answer_lines <- function(fit, verdict) {
  is_searched <- !is_given(fit$rule) && !follows_outcomes(fit) && !is.null(verdict$findings)
  c(
    Choosing = if (is_searched) "No rule on the covariates was found that does clearly better.",
    sacrifice_lines(fit), evidence_lines(verdict, stated_chances(fit)) %||% belief_lines(fit)
  )
}

#' @return Named character vector: the definitions and method behind those.
#' @noRd
detail_lines <- function(fit, verdict) {
  c(
    "Allowing for" = describe_allowance(fit, verdict), method_lines(verdict),
    if (!is.null(verdict$findings)) belief_lines(fit, is_answered = TRUE)
  )
}

#' @param fit A `genpolicy`.
#' @param verdict Its list from new_verdict().
#' @return A string: the bias that its printed worst case allows for.
#' @noRd
describe_allowance <- function(fit, verdict = verdict_of(fit)) {
  source <- if (fit$gamma > 1 && identical(fit$settings$hidden, "benchmark")) {
    # The strongest covariate is named only if it is no accident that it came first.
    strongest <- names(fit$effects$benchmarks)[1]
    is_clear <- learning_method(fit$settings) != "average" || strongest %in% fit$effects$kept
    from <- if (is_clear) label_of(strongest, fit$about$labels) else "the covariates"
    paste0(" (the benchmark, from ", from, ")")
  }
  bias <- if (fit$gamma > 1) fit$bias else any_trait(fit$bias)
  used <- (verdict$rule %||% verdict$other)$bias
  if (is.null(used[["model_error"]])) used <- c(bias, model_error = fit$effects$model_error)
  paste0(
    "selection bias of ", describe_bias(bias), source,
    if (!is_odds_bias(bias)) describe_error(used), "."
  )
}

#' @export
print.summary.genpolicy <- function(x, ..., digits = NULL) {
  fit <- check_fit(x$fit)
  local_display(digits = digits, unit = unit_of(fit$about))
  print(fit)
  verdict <- verdict_of(fit)
  if (inherits(fit, "genpolicy_recommendation")) {
    cat("\n")
    print_arms(fit$about, formatC("Arms:", width = -15))
    say_items(detail_lines(fit, verdict), 15)
  } else if (!is.null(fit$evaluation)) {
    cat("\n")
    say_verdict(verdict)
  }
  if (!is.null(verdict$findings)) print_evidence(verdict)
  if (!is.null(x$coefficients) && is.null(fit$rule$lines)) {
    cat("\n")
    say(
      "Coefficients in favour of each arm against ", quoted(fit$arms[reference_arm(fit)]),
      ", per unit and per standard deviation:"
    )
    for (arm in unique(x$coefficients$arm)) {
      cat("\n", quoted(arm), "\n", sep = "")
      print(
        x$coefficients[x$coefficients$arm == arm, -1], digits = shown_digits(), row.names = FALSE
      )
    }
  }
  if (NROW(x$population) > 0 && fit$gamma > 1) {
    cat("\n")
    say("Covariate means that shift most in the worst-case population, in sample:")
    print(largest(x$population, "shift", 5), digits = shown_digits(), row.names = FALSE)
  }
  solver <- fit$solver
  if (!is.null(solver$evaluations)) {
    cat("\n")
    say(
      "MMCCP with penalty ", number(solver$penalty), " reached a criterion of ",
      number(fit$objective, shown_digits() + 1), " in ",
      counted(solver$evaluations, "evaluation"), "."
    )
  }
  invisible(x)
}

#' @param verdict List from new_verdict(), with findings.
#' @noRd
print_evidence <- function(verdict) {
  figures <- verdict$rule %||% verdict$other
  if (has_curve(figures)) {
    cat("\n")
    say(bounds_caption(verdict), ":")
    print_bounds(figures$table, figures)
    say_notes(describe_assumptions(figures$bias))
  }
  cat("\n")
  say(tables_source(verdict))
  print_tables(verdict_tables(verdict), verdict$findings$level, verdict$about)
}

#' @param table Data frame.
#' @param by String, a numeric column.
#' @param most Count.
#' @return The rows that are largest in size, largest first.
#' @noRd
largest <- function(table, by, most) {
  utils::head(table[order(-abs(table[[by]])), ], most)
}

#' @rdname summary.genpolicy_evaluation
#' @export
print.summary.genpolicy_evaluation <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  print(x$bounds, digits = shown_digits(), row.names = FALSE)
  print_tables(x, attr(x, "level"))
  invisible(x)
}

#' @param tables Named list, with those of evaluation_tables().
#' @param level Number.
#' @noRd
print_tables <- function(tables, level, about = NULL) {
  shown <- formatted_tables(tables, level, about)
  for (title in names(shown)) {
    cat("\n")
    say(title, ":")
    print(shown[[title]], row.names = FALSE, right = FALSE)
  }
}

#' @rdname policy_path
#' @export
print.genpolicy_path <- function(x, ..., digits = NULL) {
  fit <- check_fit(x[[1]])
  local_display(digits = digits, unit = unit_of(fit$about))
  table <- as.data.frame(x)
  title <- policy_title(fit$settings$policy, fit$arms)
  say(title, ", refitted at ", counted(length(x), "value"), " of Gamma")
  say(describe_aim(fit$about), label = "Outcome: ")
  print_arms(fit$about)
  say("up to ", describe_bias(bias_at(fit$bias, table$gamma)), label = "Bias:    ")
  cat("\n")
  say(describe_measure(fit$about), ", in sample, and share given each arm:")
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
