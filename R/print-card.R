# A rule as a card that a clinician can follow. `fit` is a `genpolicy`.

#' @return Character vector of lines.
#' @noRd
rule_card <- function(fit) {
  shown <- with_labels(fit)
  findings <- attr(fit$evaluation, "findings")
  wrapped <- function(text) strwrap(text, 78)
  c(
    wrapped(paste0("Treatment rule for: ", describe_aim(shown$about), ".")), "",
    card_steps(fit$rule, shown), "",
    unlist(lapply(card_notes(fit), wrapped)),
    wrapped(paste0(
      "Learned from ", describe_patients(fit$about), ". It says nothing of people who could not ",
      "have entered that trial. ",
      if (is.null(findings)) {
        "It has not been evaluated."
      } else {
        closing_sentence(fit$evaluation, findings)
      }
    ))
  )
}

card_steps <- function(rule, fit) UseMethod("card_steps")

#' @export
card_steps.default <- function(rule, fit) refuse_export(rule, fit)

refuse_export <- function(rule, fit) {
  abort(if (needs_baseline(rule)) {
    "The rule is your `baseline` function, so there is nothing new to write out. Use that."
  } else {
    paste0("A ", fit$policy$type, " rule cannot be written out. Use predict().")
  })
}

#' @export
card_steps.genpolicy_constant_rule <- function(rule, fit) {
  paste0("Give everyone ", quoted(fit$arms[rule$arm]), ".")
}

#' @export
card_steps.genpolicy_baseline_rule <- function(rule, fit) "Keep to current practice."

#' @export
card_steps.genpolicy_tree_rule <- function(rule, fit) {
  leaves <- rule_tables(rule, fit)$leaves
  conditions <- gsub(" & ", ", and ", leaves$leaf, fixed = TRUE)
  paste0(seq_len(nrow(leaves)), ". If ", conditions, ": give ", quoted(leaves$arm), ".")
}

#' @return Character vector: what to do with missing and unknown values of what the rule reads.
#' @noRd
card_notes <- function(fit) {
  blueprint <- fit$blueprint
  used <- blueprint$columns[rule_columns(fit$rule, length(blueprint$columns))]
  names <- unique(unlist(lapply(used, `[[`, "sources")))
  labels <- label_of(names, fit$about$labels)
  fills <- vapply(by_name(blueprint$fills, names), function(fill) {
    as_label(if (is.double(fill$value)) signif(fill$value, 6) else fill$value)
  }, "")
  levels <- lapply(by_name(blueprint$kinds, names), `[[`, "levels")
  c(
    if (length(names) && fit$settings$na_action != "impute") {
      "If a value is missing, the rule gives no arm."
    } else if (length(names)) {
      paste0("If a value is missing, count ", listing(paste(labels, "as", fills), most = Inf), ".")
    },
    vapply(which(lengths(levels) > 0), function(j) {
      paste0(
        labels[j], " must be ", quoted_list(levels[[j]], "or", most = Inf),
        "; else the rule gives no arm."
      )
    }, "")
  )
}
