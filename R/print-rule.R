# Each kind of rule in words. `fit` is the `genpolicy` that holds it.

print_rule <- function(rule, fit) UseMethod("print_rule")

#' @export
print_rule.default <- function(rule, fit) say("The rule gives ", describe_shares(fit), ".")

#' @export
print_rule.genpolicy_constant_rule <- function(rule, fit) {
  say(simple_rule_title(fit), ": no learned rule had a clearly better worst case.")
}

#' @export
print_rule.genpolicy_baseline_rule <- function(rule, fit) {
  say(
    simple_rule_title(fit), ": no learned rule had a clearly better worst case. It gives ",
    describe_shares(fit), "."
  )
}

#' @export
print_rule.genpolicy_tree_rule <- function(rule, fit) {
  NextMethod()
  writeLines(c("", tree_lines(fit, leaf_figures)))
  say(leaf_gain_text(fit), label = "  ")
}

#' @param figures Function from the data frame of tree_nodes() to a note on each leaf.
#' @return Character vector.
#' @noRd
tree_lines <- function(fit, figures) {
  nodes <- tree_nodes(fit)[-1, ]
  advice <- paste0(": give ", quoted(nodes$arm), " (", figures(nodes), ")")
  paste0(strrep(" ", 4 * nodes$depth - 2), nodes$label, ifelse(is.na(nodes$arm), "", advice))
}

#' Prints the rule as an instruction
#' @noRd
instruct <- function(rule, fit) UseMethod("instruct")

#' @export
instruct.default <- function(rule, fit) say("Give ", describe_shares(fit), ".", label = "  ")

#' @export
instruct.genpolicy_constant_rule <- function(rule, fit) {
  same <- identical(fit$about$baseline$arm, fit$arms[rule$arm])
  say("Give everyone ", quoted(fit$arms[rule$arm]), if (same) ", as now", ".", label = "  ")
}

#' @export
instruct.genpolicy_baseline_rule <- function(rule, fit) {
  say("Keep the baseline rule, which gives ", describe_shares(fit), ".", label = "  ")
}

#' @export
instruct.genpolicy_tree_rule <- function(rule, fit) {
  writeLines(tree_lines(fit, function(nodes) counted(nodes$patients, "patient")))
}

simple_rule_title <- function(fit) {
  if (needs_baseline(fit$rule)) {
    "The rule is the baseline"
  } else if (is_guarded(fit$rule) && length(single_arm(fit))) {
    paste("The rule is", describe_everyone(fit$arms[single_arm(fit)], fit$about))
  } else if (max(fit$shares) == 1) {
    paste("The rule gives everyone (100%)", quoted(fit$arms[which.max(fit$shares)]))
  } else {
    "The rule beside the simple ones"
  }
}

describe_shares <- function(fit) {
  paste(listing(paste(quoted(fit$arms), "to", percent(fit$shares)), most = 20), "of patients")
}

#' @param nodes Data frame from tree_nodes().
#' @noRd
leaf_figures <- function(nodes) {
  paste0(counted(nodes$patients, "patient"), ", gain ", number(nodes$gain))
}

leaf_gain_text <- function(fit) {
  paste0(
    "Gains are ", if (is.null(fit$effects)) "in-sample" else "modelled in-sample",
    ", without bias, over ", describe_baseline(fit$about) %||% "the next best arm in that leaf",
    "."
  )
}
