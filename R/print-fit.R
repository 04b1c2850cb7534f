#' @rdname genpolicy-methods
#' @export
print.genpolicy <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  fit <- check_fit(x)
  say(policy_title(fit$policy, fit$arms), ", learned from ", describe_patients(fit$about))
  say(describe_aim(fit$about), label = "Outcome: ")
  print_arms(fit$about)
  say(describe_score(fit$about), label = "Scores:  ")
  if (!is.null(fit$effects)) say(describe_effects(fit$effects), label = "Effects: ")
  say(describe_bias(fit$bias), label = "Bias:    ")
  limits <- describe_limits(fit)
  for (name in names(limits)) say(limits[[name]], label = formatC(name, width = -9))
  cat("\n")
  print_rule(fit$rule, fit)
  cat("\n")
  print_comparison(fit)
  cat("\n")
  say(
    "These figures are in-sample, so they flatter the rule. Use ",
    "evaluate_policy() before relying on it. ", describe_solver(fit$solver),
    if (is.null(fit$effects)) {
      " This is the paper's method; for a rule that fits less noise, see recommend_policy()."
    }
  )
  say_notes(fit$notes)
  invisible(x)
}

describe_limits <- function(fit) {
  cost <- fit$recipe$cost
  cap <- fit$settings$max_treated
  c(
    "Cost:" = if (any(cost != 0)) {
      listing(paste(quoted(fit$arms), "costs", number(cost))[cost != 0], most = 20)
    },
    "Cap:" = if (!is.null(cap)) {
      paste0(
        "at most ", percent(cap), if (!is.null(fit$about$effective_size)) " (weighted)",
        " get an arm other than ", quoted(fit$arms[1])
      )
    }
  )
}

print_comparison <- function(fit) {
  table <- fit$comparison
  say_measure(fit$about)
  figures <- format_figures(cbind(table$estimate, table$worst))
  dimnames(figures) <- list(
    paste0("  ", table$rule, ifelse(table$allowed, "", " (over the cap)")),
    c("No bias", "Worst case")
  )
  print(figures, quote = FALSE, right = TRUE)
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
#' @noRd
describe_effects <- function(effects) {
  kept <- if (length(effects$kept)) listing(effects$kept, most = 10) else "no covariate"
  if (effects$model != "average") {
    model <- c(lasso = "a lasso", forest = "a forest", "function" = "your function")
    return(paste0("modelled by ", model[[effects$model]], ", which kept ", kept))
  }
  scale <- c(identity = "outcome's own", logit = "logit", log = "log", hazard = "log hazard")
  paste0(
    "modelled by averaging over candidate effects on the ", scale[[effects$average$link]],
    " scale, where ", kept, " clearly move", if (length(effects$kept) < 2) "s", " the effect"
  )
}

#' @param fit A `genpolicy` whose `hidden` is the benchmark.
#' @return A string: where that came from.
#' @noRd
describe_benchmark <- function(fit) {
  strongest <- names(fit$effects$benchmarks)[1]
  if (learning_method(fit$settings) != "average" || strongest %in% fit$effects$kept) {
    paste("the benchmark, from", label_of(strongest, fit$about$labels))
  } else if (length(fit$effects$kept)) {
    "the benchmark, from the covariates"
  } else {
    "the benchmark; no covariate clearly moves the effect"
  }
}
