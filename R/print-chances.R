# What the model believes, in words, and the trial that would settle it.

#' What the answer leaves out of the model's beliefs
#' @param fit A `genpolicy`.
#' @param is_answered Flag: has evidence_lines() given the chance against the baseline?
#' @return Named character vector. It is empty without draws.
#' @noRd
belief_lines <- function(fit, is_answered = FALSE) {
  chances <- stated_chances(fit)
  if (is.null(chances)) {
    return(NULL)
  }
  # A rule that is its rival gains exactly 0 in every draw.
  is_new <- !duplicated(chances$estimate) & (chances$conf_low != 0 | chances$conf_high != 0)
  said <- vapply(which(is_new & c(!is_answered, TRUE)), function(i) {
    paste(describe_against(chances[i, ], fit$about), "at", chance_text(chances$chance[i]))
  }, "")
  c(Chance = if (any(is_new)) {
    paste0(
      if (length(said)) {
        paste0(
          "The model puts the chance that this rule gains over ",
          paste(said, collapse = ", and over "), ". "
        )
      },
      "The model's chances assume no selection bias, and are beliefs and no test."
    )
  })
}

stated_chances <- function(fit) if (is.null(fit$about$imbalance)) fit$chances

#' @return Named character vector: what the rule gave up, to be safe and to be simple.
#' @noRd
sacrifice_lines <- function(fit) {
  rounding <- fit$rounding
  is_score <- !is.null(fit$rule[["lines"]])
  c("Given up" = given_up_sentence(fit), Rounding = if (anyNA(rounding)) {
    "No score in whole points came close, so these are as fitted."
  } else if (isTRUE(rounding[["gain"]] > 0)) {
    paste0(
      if (is_score) "Whole points" else "One round cut", " gave up ",
      amount(rounding[["gain"]], digits = 1), " of the modelled gain."
    )
  } else if (is_score) {
    "Whole points gave up nothing."
  })
}

#' @param rival A list with the `against`, `arm` and `share` of a row of a fit's `chances`.
#' @noRd
describe_against <- function(rival, about) {
  if (rival$against == "baseline") {
    describe_baseline(about)
  } else if (rival$share == 1) {
    describe_everyone(rival$arm, about)
  } else {
    paste("giving", quoted(rival$arm), "to a random", percent(rival$share))
  }
}

# A few hundred draws tell no finer than this.
chance_text <- function(chance) {
  text <- paste0(round(100 * chance), "%")
  replace(replace(text, chance < 0.01, "under 1%"), chance > 0.99, "over 99%")
}

given_up_sentence <- function(fit) {
  first <- fit$given_up
  if (!is.null(first)) {
    given <- first$shares > 0
    paste0(
      "The model's first choice gives ",
      listing(paste(quoted(fit$arms), "to", percent(first$shares))[given], most = 20),
      ", for a modelled gain of ", amount(first$estimate), ". But with the model's error its ",
      "worst case at Gamma = ", number(fit$gamma), " is a loss of ", amount(-first$worst),
      ". So the rule was learned again, and its modelled gain is ", amount(fit$estimate), "."
    )
  }
}

#' @rdname size_trial
#' @export
print.genpolicy_size <- function(x, ..., digits = NULL) {
  local_display(digits = digits, unit = unit_of(x$about))
  rival <- describe_against(x, x$about)
  bias <- if (x$gamma > 1) paste(", even with selection bias of Gamma =", number(x$gamma))
  say("A new trial to confirm the rule's gain over ", rival, bias)
  cat("\n")
  if (is.infinite(x$n)) {
    say("No size would do: ", x$reason, ".")
    return(invisible(x))
  }
  say_items(c(
    Size = paste0(
      counted(x$n, "patient"), " like this trial's",
      if (!is.null(x$clusters)) paste0(", in about ", counted(x$clusters, "cluster")), "."
    ),
    "Or only" = if (x$changed < 1 - 1e-9) {
      paste0(
        counted(x$n_changed, "patient"), " from among the ", percent(x$changed),
        if (!is.null(x$about$effective_size)) " (unweighted)", " whose arm the rule changes."
      )
    },
    Power = paste0(
      percent(x$power), " for a one-sided ", percent(x$level), " bound, if the true gain is the ",
      "modelled ", amount(x$gain), with_burdens(" after", x$about),
      if (!is.null(x$about$effective_size)) ", under the same weights", "."
    ),
    Chance = paste0(
      "As that gain is uncertain, the model puts the chance of success at ", chance_text(x$chance),
      ".", if (x$most_chance <= 0.99) {
        paste0(" No size would lift it past ", chance_text(x$most_chance), ".")
      }
    )
  ))
  invisible(x)
}
