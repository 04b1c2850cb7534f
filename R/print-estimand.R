# What is estimated, by the five attributes of ICH E9(R1). `fit` is a `genpolicy`.

#' @return A data frame of text.
#' @noRd
estimand_text <- function(fit) {
  about <- labelled_about(fit$about)
  baseline <- describe_baseline(about)
  rows <- c(
    Population = paste0(
      describe_population(fit),
      if (fit$gamma > 1) " Also any population that differs from them within Gamma."
    ),
    Treatments = paste0(
      "The rule's choice among ", quoted_list(fit$arms, most = 20),
      if (!is.null(baseline)) paste(", against", baseline), "."
    ),
    Variable = paste0(describe_aim(about), "."),
    "Intercurrent events" = describe_intercurrent(about),
    Summary = paste0(
      if (is.null(baseline)) "The mean" else "The difference in means, with a gain positive",
      if (any(about$cost != 0)) ", after cost", if (fit$gamma > 1) "; and its worst case", "."
    )
  )
  list2DF(list(Attribute = names(rows), "In this analysis" = unname(rows)))
}

#' The data do not say what happened after randomisation, so this says what follows from each
#' way of recording it
#' @param about List from new_about().
#' @noRd
describe_intercurrent <- function(about) {
  outcome <- about$outcome
  paste(c(
    "Not modelled. This is a treatment policy strategy if the arms are as randomised and outcomes",
    "were recorded whatever happened next.",
    if (outcome$censored) "Censoring at such an event makes the strategy hypothetical.",
    if (outcome$censored && !is.null(outcome$coding)) {
      "A patient who has a competing event counts as not having this one."
    },
    if (any(about$arms$missing > 0)) "Missing outcomes are estimated from like patients."
  ), collapse = " ")
}
