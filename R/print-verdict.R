# What an evaluation shows, in sentences. `x` is its table, and `findings` the list from
# new_findings(). None of them praises a rule that one arm for everyone beats.

closing_sentence <- function(x, findings) {
  rival <- findings$rival
  if (findings$in_sample) {
    "These figures are in-sample, so no conclusion follows from them."
  } else if (is_unproven(findings)) {
    unproven_sentence(findings)
  } else if (rival$beats) {
    paste0(
      "Without selection bias, ", describe_rival(findings), " does better than ",
      describe_judged(findings), ", so these data give no reason to depart from that."
    )
  } else if (is.null(findings$tipping)) {
    value_sentence(x, findings)
  } else {
    paste0(
      "Without selection bias ", describe_judged(findings), " beats ",
      describe_baseline(findings$about), " (", describe_unbiased(findings), "), and with ",
      percent(findings$level), " confidence it still does under ",
      withstood(findings$tipping, findings), "."
    )
  }
}

describe_judged <- function(findings) {
  if (findings$learned && !is.null(findings$folds)) "the procedure" else "this rule"
}

describe_rival <- function(findings) {
  rival <- findings$rival
  if (rival$share == 1) {
    describe_everyone(rival$arm, findings$about)
  } else {
    paste("giving", quoted(rival$arm), "to a random", percent(rival$share))
  }
}

is_unproven <- function(findings) !is.null(findings$tipping) && !(findings$unbiased$conf_bound > 0)

describe_unbiased <- function(findings) {
  paste0(
    "estimated gain ", number(findings$unbiased$estimate), ", one-sided ",
    percent(findings$level), " bound ", number(findings$unbiased$conf_bound)
  )
}

unproven_sentence <- function(findings) {
  paste0(
    "There is no evidence that ", describe_judged(findings), " beats the baseline (",
    describe_user_rule(findings$about$baseline, "the given function", findings$about),
    "), even without selection bias: ", describe_unbiased(findings),
    if (findings$unbiased$estimate < 0) ", so the estimate favours the baseline", "."
  )
}

#' @param tipping Named numeric vector from find_tipping().
#' @return A string: the bias that the confidence bound withstands.
#' @noRd
withstood <- function(tipping, findings) {
  gamma <- tipping[["conf_bound"]]
  hidden <- findings$bias[["hidden"]] %||% Inf
  paste0(
    if (is.finite(gamma)) {
      paste0(
        "bias up to Gamma = ", rounded_down(gamma), ", where one patient may count ",
        rounded_down(bias_at(findings$bias, gamma)$ratio), " times as much as another"
      )
    } else {
      "any reweighting of these patients"
    },
    if (!is.null(findings$about$effective_size)) ", beyond the weights given",
    if (is.finite(hidden)) paste0(", if ", describe_hidden(hidden))
  )
}

# A guarantee must not be rounded up, nor down to no bias at all.
rounded_down <- function(x) {
  unit <- 10^pmin(pmax(2, -floor(log10(x - 1))), 8)
  number(floor(x * unit) / unit, 10)
}

value_sentence <- function(x, findings, judged = describe_judged(findings)) {
  about <- findings$about
  at <- which.max(x$gamma)
  paste0(
    "With ", percent(findings$level), " confidence, the mean outcome under ",
    judged, " is at ", if (about$better == "higher") "least " else "most ",
    number(x$conf_bound[at], shown_digits() + 1), " in any population within Gamma = ",
    number(x$gamma[at]), " of the ", if (!is.null(about$effective_size)) "weighted ",
    "trial (estimate without bias ", number(x$estimate[at], shown_digits() + 1), ")."
  )
}

#' @return A string, or NULL if the rule always gave the best single arm.
#' @noRd
rival_sentence <- function(x, findings) {
  rival <- findings$rival
  everyone <- describe_rival(findings)
  error <- paired_error(rival)
  if (rival$advantage == 0 && rival$std_error == 0) {
    NULL
  } else if (rival$is_same) {
    paste0(
      "The fitted rule is the best single arm, but some folds learned another. Against ",
      everyone, ", the procedure gains ", number(rival$advantage), error, "."
    )
  } else if (rival$beats) {
    at <- which.max(x$gamma)
    paste0(
      "Without bias, simply ", everyone, " does better than ", describe_judged(findings), ", by ",
      number(-rival$advantage), error, ".",
      if (x$gamma[at] > 1 && !is.null(rival$worst)) {
        paste0(
          " Its worst case at Gamma = ", number(x$gamma[at]), " is ", number(rival$worst),
          ", against ", number(x$worst[at]), "."
        )
      }
    )
  } else {
    pays <- rival$conf_bound > 0 && !findings$in_sample
    advantage_sentence(findings, describe_judged(findings), pays)
  }
}

#' @param judged String.
#' @param pays Flag: is the advantage over the rival evidence for personalising? NA to say neither.
#' @noRd
advantage_sentence <- function(findings, judged, pays) {
  rival <- findings$rival
  paste0(
    "Without bias ", judged, " gains ", number(rival$advantage), " over ", describe_rival(findings),
    if (rival$share == 1) ", the best single arm", paired_error(rival), ".",
    if (!is.na(pays)) paste(" That", if (pays) "is" else "is not", "evidence for personalising.")
  )
}

paired_error <- function(rival) paste0(" (paired standard error ", number(rival$std_error), ")")
