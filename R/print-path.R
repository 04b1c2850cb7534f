#' @rdname policy_path
#' @export
print.genpolicy_path <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
  fit <- check_fit(x[[1]])
  table <- as.data.frame(x)
  title <- policy_title(fit$settings$policy, fit$arms)
  say(title, ", refitted at ", counted(length(x), "value"), " of Gamma")
  say(describe_aim(fit$about), label = "Outcome: ")
  print_arms(fit$about)
  say("up to ", describe_bias(bias_at(fit$bias, table$gamma)), label = "Bias:    ")
  cat("\n")
  say(describe_measure(fit$about), " (in-sample), and share given each arm:")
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
