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

#' @export
card_steps.genpolicy_index_rule <- function(rule, fit) {
  reference <- reference_arm(fit)
  beta <- card_points(rule, fit)
  used <- rule_columns(rule)
  steps <- vapply(fit$blueprint$columns[used], function(column) {
    if (is.null(column$yes)) paste("times", column$name) else paste("if", column$yes)
  }, "")
  score <- function(k) {
    points <- beta[1 + used, k]
    c(
      paste0("Score for ", quoted(fit$arms[k]), ": start at ", as_label(beta[1, k]), ", then"),
      paste(ifelse(points < 0, "  subtract", "  add"), as_label(abs(points)), steps)[points != 0]
    )
  }
  others <- seq_along(fit$arms)[-reference]
  c(unlist(lapply(others, score)), paste0(
    if (length(others) == 1) {
      paste("Give", quoted(fit$arms[others]), "if the score is above 0.")
    } else {
      "Give the arm with the highest score, if that is above 0."
    },
    " Otherwise give ", quoted(fit$arms[reference]), "."
  ))
}

#' @param rule An index rule.
#' @return Its coefficients in original units, terms by arms, in digits enough for a thousandth of
#'   each covariate's standard deviation, and to give the trial's patients the same arms.
#' @noRd
card_points <- function(rule, fit) {
  beta <- rule_coefficients(rule, 0 * rule$theta, NULL, FALSE)
  beta <- beta - beta[, reference_arm(fit)]
  offset <- max(1, abs(rule$center / rule$scale)[rule$scale > 0])
  digits <- 4 + ceiling(log10(offset))
  if (!is.null(fit$trial)) {
    x <- cbind(1, design_matrix(fit$blueprint, fit$trial$columns, fit$n))
    is_enough <- function(digits) all(max.col(x %*% signif(beta, digits), "first") == fit$assigned)
    digits <- Find(is_enough, min(digits, 15):15) %||% 15
  }
  signif(beta, digits)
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
