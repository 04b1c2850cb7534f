# A trade-off in words. `x` is a `genpolicy_trade_off`.

#' @rdname trade_off
#' @export
print.genpolicy_trade_off <- function(x, ..., digits = NULL) {
  check_dots(...)
  about <- labelled_about(x$facts$about)
  local_display(digits = digits, unit = unit_of(about))
  rules <- x$rules
  say("How the advice moves with ", describe_weight(x), ". Outcome: ", describe_aim(about), ".")
  cat("\n")
  shares <- treated_shares(x)
  units <- trade_off_units(x)
  changes <- Map(function(j, unit) format_figures(x$changes[, j], unit), seq_along(units), units)
  shown <- c(
    list(paste0(weight_text(x, rules$weight, bare), ifelse(rules$weight == x$facts$own, "*", " "))),
    lapply(asplit(shares, 2), percent), changes, list(format_figures(rules$gain))
  )
  heading <- if (x$facts$is_factor) "Factor" else if (x$facts$is_cost) "Cost" else "Weight"
  names(shown) <- c(heading, colnames(shares), names(units), "Net gain")
  print(list2DF(shown), row.names = FALSE)
  cat("\n")
  say_items(c(Advice = turns_sentence(x), "For all" = break_even_sentence(x)))
  named <- unlist(Map(in_units, names(units), lapply(units, brief_unit)))
  say_notes(c(
    paste0(
      "The star marks the fit's own. Percentages are of patients who get an arm other than ",
      quoted(x$facts$reference), ". The next columns are the change in ", listing(named, most = 20),
      ", against ", describe_baseline(about), "."
    ),
    paste0(
      "The rules allow for Gamma = ", number(x$facts$gamma), ". The figures are the model's, in ",
      "sample and without selection bias; none is confirmed here."
    )
  ))
  invisible(x)
}

#' @return A list of the units of the columns of `changes`, named by their labels.
#' @noRd
trade_off_units <- function(x) {
  about <- x$facts$about
  names <- colnames(x$changes)
  units <- c(list(unit_of(about)), lapply(names[-1], harm_unit, about))
  stats::setNames(units, label_of(names, about$labels))
}

#' @return Numeric matrix with column names: the share that gets each arm but the reference.
#' @noRd
treated_shares <- function(x) {
  shares <- x$shares[, colnames(x$shares) != x$facts$reference, drop = FALSE]
  if (ncol(shares) == 1) `colnames<-`(shares, "Treated") else shares
}

describe_weight <- function(x) {
  facts <- x$facts
  if (!facts$is_cost) {
    paste("the weight of", quoted(label_of(x$of, facts$about$labels)))
  } else if (facts$is_factor) {
    "a factor on the costs"
  } else {
    in_units(paste("the cost of", quoted_list(facts$costed)), brief_unit())
  }
}

#' A cost is an amount of the outcome, and a harm's weight or a factor is a plain number
#' @param weight Numeric vector.
#' @param write amount() or bare().
#' @noRd
weight_text <- function(x, weight, write = amount) {
  if (is_amount(x)) write(weight) else number(weight, display$digits %||% 2)
}

is_amount <- function(x) x$facts$is_cost && !x$facts$is_factor

turns_sentence <- function(x) {
  turns <- x$turns
  first <- x$rules$advice[1]
  if (nrow(turns) == 0) {
    return(paste0("It does not turn in this range: ", first, "."))
  }
  at <- paste0(weight_text(x, turns$weight), if (x$facts$is_factor) " times the costs")
  paste0(
    "It turns at ", at[1], ". Below that, ", first, "; above it, ", turns$to[1], ".",
    paste(sprintf(" From %s, %s.", at[-1], turns$to[-1]), collapse = "")
  )
}

break_even_sentence <- function(x) {
  baseline <- describe_baseline(x$facts$about)
  if (x$break_even == 0 && x$gains == "below") {
    return(paste0("No one arm for everyone gains over ", baseline, " at any weight."))
  }
  paste0(
    "Giving everyone ", quoted(x$arm), if (x$facts$is_capped) " (over the cap)", " gains over ",
    baseline,
    if (is.finite(x$break_even)) {
      paste(if (x$gains == "below") " up to" else " above", weight_text(x, x$break_even))
    } else {
      " however high that goes"
    }, "."
  )
}
