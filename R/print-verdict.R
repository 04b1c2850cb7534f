# What lies behind the answer of print-answer.R, for summary() and the report. `verdict` is a list
# from new_verdict(), and `figures` one from new_figures(). Each function gives a string, or NULL if
# there is nothing to say.

#' @return Named character vector. It repeats no figure of the answer.
#' @noRd
method_lines <- function(verdict) {
  rival <- verdict$findings$rival
  if (!is.null(rival)) {
    c(
      Basis = if (!is.null(verdict$rule)) basis_sentence(verdict),
      Personalising = if (is_personalised(verdict)) {
        paste0(
          "The simplest rival is ", describe_rival(verdict$findings), ". The difference from it ",
          "has a paired standard error of ", amount(rival$std_error), ".",
          if (verdict$is_cautious) {
            paste0(" That arm's worst case is ", gain_or_loss(worst_gain(verdict$other)), ".")
          }
        )
      },
      "Hidden traits" = traits_sentence(verdict)
    )
  }
}

#' The size of hidden trait that the leading gain survives, and its Gamma with no limit on that
#' @noRd
traits_sentence <- function(verdict) {
  figures <- leading_figures(verdict)
  size <- figures$survives
  if (!is_shown(figures, 1) || is.null(figures$paper_tipping)) {
    return(NULL)
  }
  at <- paste("At Gamma =", number(max(figures$table$gamma)), "the gain")
  paste(collapse = " ", c(
    if (identical(size, 0)) {
      paste(at, "is not shown, even with no hidden trait.")
    } else if (identical(size, Inf)) {
      paste(at, "survives hidden traits of any size.")
    } else if (!is.null(size)) {
      # A guarantee must not be rounded up.
      digits <- display$digits %||% 2
      unit <- 10^(floor(log10(size)) + 1 - digits)
      paste0(
        at, " survives hidden traits that move the effect by an SD of up to ",
        amount(floor(size / unit) * unit, digits = digits), "."
      )
    },
    if (!identical(figures$paper_tipping, figures$tipping)) {
      paste0("With no limit on them, it withstands ", describe_reach(figures$paper_tipping), ".")
    }
  ))
}

describe_figures <- function(figures, verdict) {
  if (length(figures$arm)) describe_everyone(figures$arm, verdict$about) else "the rule"
}

basis_sentence <- function(verdict) {
  rule <- verdict$rule
  paste(c(
    switch(verdict$basis,
      "one arm" = "This is the whole trial's estimate for that arm.",
      "new data" = paste0(
        "This is for the rule itself", if (is.null(verdict$findings$folds)) ", on new data", "."
      ),
      procedure = paste0(
        "This is cross-validated, so it is for the procedure. Its rules agree with this one on ",
        percent(verdict$agreement), " of patients."
      )
    ),
    if (identical(verdict$about$score$type, "dr")) "It is adjusted for the covariates.",
    if (isTRUE(rule$choices > 1) && is.finite(rule$table$conf_bound[1])) {
      "Bounds allow for the choice of rule."
    },
    if (is.na(rule$choices)) "Bounds saved by release 0.2.0 do not allow for the choice of rule.",
    if (is.na(worst_gain(rule))) "Its worst case was not kept."
  ), collapse = " ")
}

#' Says whose figures rule_findings() has
#' @noRd
describe_subject <- function(verdict) {
  if (verdict$basis == "procedure") {
    "the procedure"
  } else if (verdict$basis == "baseline") {
    paste0(describe_figures(verdict$other, verdict), ", which is not the rule")
  } else {
    describe_figures(verdict$rule, verdict)
  }
}

bounds_caption <- function(verdict) {
  paste0(describe_measure(verdict$about), ", for ", describe_subject(verdict))
}

tables_source <- function(verdict) {
  paste0(
    "The tables below are from evaluation ", describe_method(verdict$findings),
    ". Their intervals allow for neither selection bias nor the choice of rule.",
    if (!is.null(verdict$about$imbalance)) " The arms are not balanced, so they may be confounded."
  )
}

describe_rival <- function(findings) {
  rival <- findings$rival
  if (rival$share == 1) {
    describe_everyone(rival$arm, findings$about)
  } else {
    # With two arms it goes without saying what the rest get.
    rest <- if (NROW(findings$about$arms) > 2) rival$rest
    shares <- paste(quoted(c(rival$arm, names(rest))), "to a random", percent(c(rival$share, rest)))
    paste("giving", listing(shares, most = 20))
  }
}

#' @param tipping Result of find_tipping().
#' @noRd
describe_reach <- function(tipping) {
  gamma <- tipping[["conf_bound"]]
  if (is.finite(gamma)) paste("Gamma up to", rounded_down(gamma)) else "any Gamma"
}

# A guarantee must not be rounded up, nor down to no bias at all.
rounded_down <- function(x) {
  unit <- 10^pmin(pmax(2, -floor(log10(x - 1))), 8)
  number(floor(x * unit) / unit, 10)
}

value_sentence <- function(x, findings, judged) {
  about <- findings$about
  at <- which.max(x$gamma)
  if (is.infinite(x$conf_bound[at])) {
    return(paste0("Under ", judged, " it is estimated as ", amount(x$estimate[at]), " (no bound)."))
  }
  paste0(
    "With ", percent(findings$level), " confidence, the mean outcome",
    with_burdens(" after", about), " under ", judged,
    " is at ", if (about$better == "higher") "least " else "most ",
    amount(x$conf_bound[at], digits = shown_digits() + 1), " in any population within Gamma = ",
    number(x$gamma[at]), " of the ", if (!is.null(about$effective_size)) "weighted ",
    "trial (estimate without bias ", amount(x$estimate[at], digits = shown_digits() + 1), ")."
  )
}

#' @param items Character vector, named by the labels to hang at the left.
#' @param width Count, the least for those.
#' @noRd
say_items <- function(items, width = 12) {
  labels <- paste0(names(items), ": ")
  labels <- formatC(labels, width = -max(nchar(labels), width))
  for (i in seq_along(items)) say(items[[i]], label = labels[i])
}
