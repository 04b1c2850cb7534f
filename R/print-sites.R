# Sites in words. `x` is a `genpolicy_sites`.

most_site_lines <- 25

#' Print, plot or tidy the gains by site
#'
#' The plot has each site's gain with its interval, beside those of the rule for Gamma = 1 and of
#' the best single arm, and below them the interval for a new site, which is also shaded. Sites are
#' in the order of their modelled gain, which uses their mix of patients. Of more than 25 sites, the
#' printout shows those with the lowest and highest gains.
#'
#' @param x Result of [evaluate_sites()].
#' @param ... Must be empty; `tidy()` ignores broom's usual arguments.
#' @param digits Count of significant digits, or `NULL` for 3.
#' @param main,xlab Strings in place of the plot's own title and axis label, or `NULL`.
#' @return `as.data.frame()` gives `x$sites`. So does `tidy()`, with broom's names, and the site and
#'   its gain again as `term` and `estimate`. `print()` returns `x`, and `plot()` the rows that it
#'   drew, both invisibly.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- recommend_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", "0", repeats = 0)
#' sites <- evaluate_sites(fit, sample(LETTERS[1:6], nrow(trial), replace = TRUE))
#' as.data.frame(sites)
#' plot(sites)
#' @name site-methods
#' @export
print.genpolicy_sites <- function(x, ..., digits = NULL) {
  check_dots(...)
  about <- x$facts$about
  local_display(digits = digits, unit = unit_of(about))
  say(sites_title(x))
  say(describe_aim(about), ".", label = "Outcome: ")
  cat("\n")
  say_measure(about)
  judged <- x$sites[is.na(x$sites$reason), ]
  text <- sites_text(judged)
  if (nrow(text) > most_site_lines) {
    ranked <- order(judged$gain)
    shown <- unique(c(utils::head(ranked, 5), utils::tail(ranked, 5)))
    print(text[shown, ], row.names = FALSE)
    say("These have the lowest and highest gains. as.data.frame() has them all.")
  } else {
    print(text, row.names = FALSE)
  }
  cat("\n")
  print(sites_overall_text(x), row.names = FALSE)
  cat("\n")
  lines <- sites_sentences(x)
  for (label in names(lines)) say(lines[[label]], label = formatC(paste0(label, ":"), width = -12))
  say_notes(sites_notes(x))
  invisible(x)
}

#' @rdname site-methods
#' @export
as.data.frame.genpolicy_sites <- function(x, ...) x$sites

#' @rdname site-methods
#' @exportS3Method generics::tidy
tidy.genpolicy_sites <- function(x, ...) { # nolint: object_name_linter.
  check_broom_dots(...)
  level <- x$facts$level
  asked <- list(...)
  if (!isTRUE(all.equal(asked$conf.level %||% level, level)) || isTRUE(asked$exponentiate)) {
    abort("These are differences at level ", number(level), ". See `level` in ?evaluate_sites.")
  }
  cbind(term = x$sites$site, estimate = x$sites$gain, broom_names(x$sites))
}

sites_title <- function(x) {
  count <- sum(is.na(x$sites$reason))
  is_grouped <- anyDuplicated(x$groups$group) > 0
  paste0(
    "The rule in ", count, if (is_grouped) " sites or groups of sites" else " sites",
    if (x$facts$learned) ", each left out in turn"
  )
}

#' @param table Rows of `x$sites`.
#' @return A data frame of text.
#' @noRd
sites_text <- function(table) {
  values <- as.matrix(table[c("gain", "std_error", "gain_gamma_1", "gain_best_arm")])
  figures <- replace(format_figures(values), is.na(values), "")
  is_judged <- is.na(table$reason)
  columns <- list(
    Site = table$site, n = whole(table$n),
    Changed = ifelse(is_judged, percent(round(table$changed, 2)), ""),
    "This rule" = figures[, 1], SE = figures[, 2], "Gamma = 1" = figures[, 3],
    "Best arm" = figures[, 4],
    "Not judged" = if (!all(is_judged)) ifelse(is_judged, "", table$reason)
  )
  list2DF(lapply(Filter(length, columns), unname))
}

sites_overall_text <- function(x) {
  figures <- unname(format_figures(as.matrix(x$overall[-1])))
  with_error <- function(at) paste0(figures[, at], " (", figures[, at + 1], ")")
  list2DF(list(
    Rule = x$overall$rule, "Average (SE)" = with_error(1),
    "This rule less it (SE)" = c("", with_error(3)[-1]), "Lowest site" = figures[, 5]
  ))
}

#' @return Character vector, named by labels.
#' @noRd
sites_sentences <- function(x) {
  facts <- x$facts
  new <- x$new_site
  subject <- if (!is.null(facts$stand_in)) describe_everyone(facts$stand_in, facts$about)
  c(
    Robustness = if (facts$gamma > 1 && facts$learned) tradeoff_sentence(x),
    "New site" = if (new$basis == "baseline") {
      paste0(
        "The rule is the baseline, so it gains 0 anywhere.",
        if (!is.null(subject)) paste0(" The benchmarks below are for ", subject, " instead.")
      )
    } else {
      paste0(
        "The true gain of ",
        if (length(facts$arm)) {
          describe_everyone(facts$arm, facts$about)
        } else if (facts$learned) {
          "a rule learned in this way"
        } else {
          "the rule"
        },
        " is expected to be ", amount(new$estimate),
        if (is.finite(new$conf_low)) {
          paste0(
            " (", percent(facts$level), " prediction interval ", bare(new$conf_low), " to ",
            bare(new$conf_high), ").",
            if (new$conf_low <= 0) " So a gain is not shown for every site like these."
          )
        } else {
          ", with no interval."
        }
      )
    },
    Gamma = gamma_sentence(x), Hidden = if (is.finite(facts$limit)) hidden_sentence(x)
  )
}

tradeoff_sentence <- function(x) {
  table <- x$sites
  if (all(table$gain == table$gain_gamma_1, na.rm = TRUE)) {
    return(paste0(
      "The rules for Gamma = ", number(x$facts$gamma), " and for Gamma = 1 gained the same in ",
      "every site, so it neither cost nor bought anything here."
    ))
  }
  plain <- x$overall[2, ]
  worst <- table[which.min(table$gain), ]
  paste0(
    "On average the rule for Gamma = ", number(x$facts$gamma), " gained ",
    amount(abs(plain$advantage)), if (plain$advantage < 0) " less" else " more",
    " than that for Gamma = 1 (paired standard error ", bare(plain$advantage_std_error),
    "). Where it did worst, in ", quoted(worst$site), ", it gained ", amount(worst$gain),
    " against ", bare(worst$gain_gamma_1), ". The lowest of many estimates is partly chance."
  )
}

gamma_sentence <- function(x) {
  if (x$gamma == 1) {
    return("1. No site's mix of patients lowers the modelled gain.")
  }
  worst <- x$sites[which.min(x$sites$modelled), ]
  paste0(
    number(x$gamma), " covers ", if (x$facts$is_extreme) "99% of ",
    "what each site's mix of patients does to the modelled gain of ", amount(x$facts$modelled),
    ". That falls furthest in ", quoted(worst$site), ", by ",
    bare(x$facts$modelled - worst$modelled), ".",
    if (x$facts$is_extreme) " It has only patients who gain least, so no Gamma covers it all.",
    " Chance alone would give a Gamma of about ", number(x$chance_gamma), "."
  )
}

hidden_sentence <- function(x) {
  hidden <- x$pairs$hidden
  needs <- ifelse(
    hidden == 0, "it does so with no hidden trait",
    ifelse(is.finite(hidden), paste("that takes `hidden` =", number(hidden)), "no size is enough")
  )
  paste0(
    "The modelled worst case should reach the lower limit for a new site, ", amount(x$facts$limit),
    ". ", paste0("At Gamma = ", number(x$pairs$gamma), ", ", needs, ".", collapse = " "),
    if (length(hidden) > 1) " `$hidden` is the first, so it goes with the fit's own Gamma."
  )
}

#' @return Character vector.
#' @noRd
sites_notes <- function(x) {
  facts <- x$facts
  arms <- unique(stats::na.omit(x$sites$best_arm))
  c(
    paste(
      "Sites of one trial share its entry criteria. They cannot show what happens to patients whom",
      "it would not have taken, so selection into the trial may be stronger than this."
    ),
    paste0(
      "\"Changed\" is the share whose arm is not the baseline's. The averages and their errors ",
      "are for these sites alone. The best single arm was chosen without the site, and was ",
      quoted_list(arms, "or"), ".",
      if (facts$is_capped) {
        " Under `max_treated` it goes to a random share, and a rule may pass the cap in one site."
      }
    ),
    if (!is.null(facts$about$effective_size)) "Each site's patients have the fit's weights.",
    if (!facts$is_own_model) "The fit has no effect model, so the averaged one models the gain.",
    facts$notes
  )
}
