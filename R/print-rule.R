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

#' @param x A fit, or the list from given_facts().
#' @noRd
describe_shares <- function(x) {
  paste(listing(paste(quoted(names(x$shares)), "to", percent(x$shares)), most = 20), "of patients")
}

#' @param nodes Data frame from tree_nodes().
#' @noRd
leaf_figures <- function(nodes) {
  paste0(counted(nodes$patients, "patient"), ", gain ", amount(nodes$gain))
}

leaf_gain_text <- function(fit) {
  paste0(
    "Gains are ", if (is.null(fit$effects)) "in-sample" else "modelled in-sample",
    ", without bias, over ", describe_baseline(fit$about) %||% "the next best arm in that leaf",
    ".", if (isTRUE(fit$overlap$rows > 0)) " The patients are the rows of the target."
  )
}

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
rule_label.genpolicy_guarded_rule <- function(rule, fit) paste(NextMethod(), "if possible")
