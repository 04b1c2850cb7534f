# A rule is plain data that maps a matrix of covariates to arms. These generics are its
# interface, and only rule_arms() has no default. Rules are saved with fits: see
# fit-format.R before changing one.

#' @param kind String, for the class.
#' @param ... The rule's own fields.
#' @noRd
new_rule <- function(kind, ...) {
  structure(list(kind = kind, ...), class = paste0("genpolicy_", kind, "_rule"))
}

#' @param x Numeric matrix with at least one row.
#' @param ... For a rule that is the baseline, `baseline`: an integer vector of its arms.
#' @return Integer vector of arms.
#' @noRd
rule_arms <- function(rule, x, ...) UseMethod("rule_arms")

#' @export
rule_arms.genpolicy_constant_rule <- function(rule, x, ...) rep(rule$arm, nrow(x))

#' @export
rule_arms.genpolicy_baseline_rule <- function(rule, x, ..., baseline) baseline

#' @return Numeric matrix, patients by arms; NULL if no randomised policy is behind it.
#' @noRd
rule_probabilities <- function(rule, x) UseMethod("rule_probabilities")

#' @export
rule_probabilities.default <- function(rule, x) NULL

#' @param problem List from new_problem().
#' @return The rule, with any figures that it prints.
#' @noRd
annotate_rule <- function(rule, problem) UseMethod("annotate_rule")

#' @export
annotate_rule.default <- function(rule, problem) rule

#' @return A flag: does the rule call the user's baseline function?
#' @noRd
needs_baseline <- function(rule) inherits(rule, "genpolicy_baseline_rule")

#' @param columns Count of the columns that it was offered.
#' @return Integer vector of those that it reads.
#' @noRd
rule_columns <- function(rule, columns) UseMethod("rule_columns")

#' @export
rule_columns.default <- function(rule, columns) seq_len(columns)

#' @export
rule_columns.genpolicy_constant_rule <- function(rule, columns) integer()

#' @export
rule_columns.genpolicy_baseline_rule <- function(rule, columns) integer()

#' @param columns Integer vector that holds those of rule_columns().
#' @return The same rule, for a matrix of just those columns.
#' @noRd
rule_on <- function(rule, columns) UseMethod("rule_on")

#' @export
rule_on.default <- function(rule, columns) rule
