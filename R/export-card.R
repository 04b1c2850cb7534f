# A rule as a card that a clinician can follow. `fit` is a `genpolicy`.

#' @return Character vector of lines.
#' @noRd
rule_card <- function(fit) {
  shown <- with_labels(fit)
  local_display(unit = unit_of(fit$about))
  verdict <- verdict_of(fit)
  items <- function(items) {
    unlist(lapply(paste0(names(items), ": ", items), strwrap, 78, exdent = 2))
  }
  notes <- unique(c(fit$notes, verdict$findings$notes))
  c(
    strwrap(paste0("Treatment rule for: ", describe_aim(shown$about), "."), 78),
    items(c(describe_limits(fit), "What to do" = verdict_sentence(verdict, is_headed = TRUE))), "",
    rule_heading(verdict), card_steps(fit$rule, shown), strwrap(card_notes(fit), 78), "",
    items(c(
      answer_lines(fit, verdict),
      Population = paste0(
        "Learned from ", describe_population(fit), " It says nothing of people who could not ",
        "have entered that trial."
      ),
      stats::setNames(notes, rep("Note", length(notes)))
    ))
  )
}

#' Code travels further than its report, so it carries the verdict
#' @return Character vector of lines, for a comment.
#' @noRd
verdict_comment <- function(fit) {
  local_display(unit = unit_of(fit$about))
  verdict <- verdict_of(fit)
  items <- c(
    Outcome = paste0(describe_aim(labelled_about(fit$about)), "."), describe_limits(fit),
    Verdict = verdict_sentence(verdict), evidence_lines(verdict)
  )
  strwrap(paste0(names(items), ": ", items), 90, exdent = 2)
}

#' @return A string: the patients, the ranges of their covariates, and any target.
#' @noRd
describe_population <- function(fit) {
  ranges <- covariate_ranges(fit)
  read <- names(ranges) %in% rule_sources(fit)
  ranges <- ranges[order(!read)]
  spans <- unlist(Map(function(ends, name) {
    ends <- vapply(ends, source_text, "", name, offered_blueprint(fit))
    paste(label_of(name, fit$about$labels), "from", ends[1], "to", ends[2])
  }, ranges, names(ranges)))
  balance <- target_balance(fit)
  paste0(
    describe_patients(fit$about),
    if (length(spans)) paste0(", with ", listing(spans, most = max(sum(read) + 1, 8))), ".",
    if (!is.null(balance)) {
      means <- paste(label_of(balance$term, fit$about$labels), number(balance$target))
      paste0(" They were weighted to a target with these means: ", listing(means, most = 12), ".")
    }
  )
}

#' @return The data frame of the trial's means and the target's, or NULL.
#' @noRd
target_balance <- function(fit) {
  weights <- fit$settings$weights
  fit$request$balance %||% if (is_intact_weights(weights)) attr(weights, "balance")
}

#' @return Character vector of the data's columns that the rule reads.
#' @noRd
rule_sources <- function(fit) {
  columns <- fit$blueprint$columns
  unique(unlist(lapply(columns[rule_columns(fit$rule, length(columns))], `[[`, "sources")))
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
  nodes <- tree_nodes(fit)
  leaves <- nodes[!is.na(nodes$arm), ]
  conditions <- vapply(leaves$path, paste, "", collapse = ", and ")
  paste0(seq_len(nrow(leaves)), ". If ", conditions, ": give ", quoted(leaves$arm), ".")
}

#' @return Character vector: what to do with missing and unknown values of what the rule reads.
#' @noRd
card_notes <- function(fit) {
  blueprint <- fit$blueprint
  names <- rule_sources(fit)
  labels <- label_of(names, fit$about$labels)
  fills <- unlist(Map(function(fill, name) {
    source_text(fill$value, name, blueprint)
  }, by_name(blueprint$fills, names), names))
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

#' @export
card_steps.genpolicy_guarded_rule <- function(rule, fit) c(NextMethod(), exception_lines(rule, fit))
