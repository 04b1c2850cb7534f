# A guarded rule is any other rule, and the `exclusions` of input-exclusions.R that overrule it.
# The solver never sees one: its losses already count each excluded arm as the stand-in.

#' @param rule A rule on the columns of `blueprint`, which has those that the exclusions read.
#' @param exclusions List from new_exclusions() as a recipe holds it, or NULL.
#' @return The rule; guarded, if it could give an arm that is excluded for someone.
#' @noRd
guard_rule <- function(rule, exclusions, blueprint) {
  if (is.null(exclusions) || is_guarded(rule) || !any(may_give(rule, exclusions$arm))) {
    return(rule)
  }
  rule$exclusions <- exclusions_on(exclusions, blueprint)
  structure(rule, class = c("genpolicy_guarded_rule", class(rule)))
}

is_guarded <- function(rule) inherits(rule, "genpolicy_guarded_rule")

may_give <- function(rule, arms) if (rule$kind == "constant") arms == rule$arm else TRUE

#' @export
rule_arms.genpolicy_guarded_rule <- function(rule, x, ...) {
  arm_given(NextMethod(), stand_ins(rule$exclusions, x))
}

#' @export
rule_probabilities.genpolicy_guarded_rule <- function(rule, x) {
  offered <- NextMethod()
  if (!is.null(offered)) {
    given <- stand_ins(rule$exclusions, x)
    shares <- lapply(seq_len(ncol(given)), function(k) rowSums(offered * (given == k)))
    do.call(cbind, shares)
  }
}

#' @export
rule_columns.genpolicy_guarded_rule <- function(rule, columns) {
  union(NextMethod(), unlist(excluding_columns(rule$exclusions)))
}

#' @export
rule_on.genpolicy_guarded_rule <- function(rule, columns) {
  revise(NextMethod(), exclusions = move_exclusions(rule$exclusions, function(j) match(j, columns)))
}
