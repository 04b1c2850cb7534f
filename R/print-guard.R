# A guarded rule in words and in code: the rule within it, and then its exceptions. `fit` is the
# `genpolicy` that holds it.

#' @return Character vector of sentences.
#' @noRd
exception_lines <- function(rule, fit) {
  exclusions <- rule$exclusions
  kinds <- vapply(exclusions$kinds, function(kind) {
    labels <- vapply(kind, function(part) split_labels(part, fit)[1 + (part$side == "above")], "")
    paste(labels, collapse = ", and ")
  }, "")
  c(
    paste0("But if ", kinds, ", never give ", quoted(fit$arms[exclusions$arm]), "."),
    paste0("Instead give ", describe_stand_in(exclusions, fit$arms), ".")
  )
}

#' @export
print_rule.genpolicy_guarded_rule <- function(rule, fit) {
  NextMethod()
  say(paste(exception_lines(rule, fit), collapse = " "))
}

#' @export
instruct.genpolicy_guarded_rule <- function(rule, fit) {
  NextMethod()
  for (line in exception_lines(rule, fit)) say(line, label = "  ")
}

#' @export
card_steps.genpolicy_guarded_rule <- function(rule, fit) c(NextMethod(), exception_lines(rule, fit))

#' @export
rule_label.genpolicy_guarded_rule <- function(rule, fit) paste(NextMethod(), "if possible")

#' @export
rule_cases.genpolicy_guarded_rule <- function(rule, fit, column, dialect) {
  exclusions <- rule$exclusions
  is_of <- vapply(exclusions$kinds, function(kind) {
    dialect$all(vapply(kind, function(part) {
      column(part$column, part$cut, part$side == "above")
    }, ""))
  }, "")
  may_have <- function(arm) dialect$not(dialect$any(is_of[exclusions$arm == arm]))
  cases <- NextMethod()
  do.call(Map, c(c, Map(USE.NAMES = FALSE, function(when, offered) {
    arms <- unique(c(offered, exclusions$order))
    # The last case needs no condition, be it an arm that all may have or the last resort.
    tried <- utils::head(arms, match(FALSE, c(arms %in% exclusions$arm, FALSE)) - 1)
    list(
      when = c(vapply(tried, function(arm) dialect$all(c(when, may_have(arm))), ""), when),
      arm = c(tried, c(setdiff(arms, tried), exclusions$order)[1])
    )
  }, cases$when, cases$arm)))
}
