# What the model believes, in words, and the trial that would settle it.

#' @param fit A `genpolicy`.
#' @param verdict Its list from new_verdict().
#' @return Named character vector, to follow evidence_lines(). It is empty without draws.
#' @noRd
belief_lines <- function(fit, verdict = verdict_of(fit)) {
  chances <- fit$chances
  if (is.null(chances) || !is.null(fit$about$imbalance)) {
    return(NULL)
  }
  # A rule that is its rival gains exactly 0 in every draw.
  chances <- chances[chances$conf_low != 0 | chances$conf_high != 0, ]
  rivals <- vapply(seq_len(nrow(chances)), function(i) {
    describe_against(chances[i, ], fit$about)
  }, "")
  is_new <- !duplicated(chances$estimate)
  is_open <- verdict$status == "unconfirmed" && verdict$basis != "baseline"
  c(
    Chance = if (nrow(chances) > 0) {
      paste0(
        "The model puts the chance that this rule gains over ",
        paste(paste(rivals, "at", chance_text(chances$chance))[is_new], collapse = ", and over "),
        ". That assumes no selection bias, and is a belief and no test."
      )
    },
    "Given up" = given_up_sentence(fit),
    "Next trial" = if (is_open) {
      paste0(
        "size_trial(", if (is_given(fit$rule)) "x" else "fit",
        if (!"unproven" %in% verdict$doubts) ", against = \"best arm\"",
        ") says what size of trial, if any, would confirm this rule."
      )
    }
  )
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
      ", for a modelled gain of ", number(first$estimate), ". But with the model's error its ",
      "worst case at Gamma = ", number(fit$gamma), " is a loss of ", number(-first$worst),
      ". So the rule was learned again, and its modelled gain is ", number(fit$estimate), "."
    )
  }
}

#' @rdname size_trial
#' @export
print.genpolicy_size <- function(x, ..., digits = NULL) {
  local_display(digits = digits)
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
        " whose arm the rule changes."
      )
    },
    Power = paste0(
      percent(x$power), " for a one-sided ", percent(x$level), " bound, if the true gain is the ",
      "modelled ", number(x$gain), if (any(x$about$cost != 0)) " after cost",
      if (!is.null(x$about$effective_size)) ", under the same weights", "."
    ),
    Chance = paste0(
      "As that gain is uncertain, the model puts the chance of success at ", chance_text(x$chance),
      ". No size would lift it past ", sub("over 99%", "100%", chance_text(x$most_chance)), "."
    )
  ))
  invisible(x)
}
