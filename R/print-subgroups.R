# Subgroup effects in words. `x` is a `genpolicy_subgroups`, and `facts` its subgroup_facts().

#' Print, plot or tidy subgroup effects
#'
#' The forest plot has each raw effect with its interval, and under it the shrunken one. It shows
#' the first variables, up to about 36 lines. Groups of risk get a second panel for the ratio, if
#' there is one. Where a group has no effect or no interval, the printout and the plot say why.
#' `tidy()` gives a plain data frame with broom's names. A subset is a plain data frame too.
#'
#' @param x Result of [subgroup_effects()].
#' @param ... Must be empty; `tidy()` ignores broom's usual arguments.
#' @param digits Count of significant digits, or `NULL` for 3.
#' @param main,xlab Strings in place of the plot's own title and axis label, or `NULL`.
#' @return `print()` returns `x`, and `plot()` the rows that it drew, both invisibly.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- recommend_policy(y > 0 ~ x1 + x2 + x3, trial, "treatment", "lower", "0", repeats = 0)
#' plot(subgroup_effects(fit, "risk"))
#' @name subgroup-methods
#' @export
print.genpolicy_subgroups <- function(x, ..., digits = NULL) {
  facts <- subgroup_facts(x)
  if (is.null(facts)) {
    print(as.data.frame(x), ..., digits = digits)
    return(invisible(x))
  }
  check_dots(...)
  local_display(digits = digits, unit = unit_of(facts$about))
  say(subgroups_title(facts))
  say(describe_aim(facts$about), ".", label = "Outcome: ")
  tables <- subgroups_text(x)
  for (caption in names(tables)) {
    cat("\n")
    say(caption)
    print(tables[[caption]], row.names = FALSE, right = FALSE)
  }
  say_notes(subgroups_notes(x))
  invisible(x)
}

subgroups_title <- function(facts) {
  switch(facts$kind,
    covariates = "Effects by covariate, with the likeliest to matter first",
    risk = "Effects by quarter of predicted risk",
    rule = "Effects by the arm that the rule gives",
    column = "Effects by group"
  )
}

describe_contrast <- function(table) paste(quoted(table$arm), "minus", quoted(table$against))

#' @param labels Named character vector of variable labels, or NULL.
#' @return A list of data frames of text, one for each contrast, named by their captions.
#' @noRd
subgroups_text <- function(x, labels = NULL) {
  facts <- subgroup_facts(x)
  table <- as.data.frame(x)
  contrast <- in_units(paste0(describe_contrast(table), with_burdens(", before", facts$about)))
  lapply(split(table, factor(contrast, unique(contrast))), function(rows) {
    figures <- function(...) {
      values <- as.matrix(rows[c(...)])
      replace(format_figures(values), is.na(values), "")
    }
    with_interval <- function(text) {
      interval <- paste0(" (", text[, 2], " to ", text[, 3], ")")
      paste0(text[, 1], ifelse(nzchar(text[, 2]), interval, ""))
    }
    rows[setdiff(shrunken_columns, names(rows))] <- NA_real_
    effects <- figures("estimate", "conf_low", "conf_high", shrunken_columns)
    outcomes <- figures("arm_outcome", "against_outcome")
    is_listed <- facts$kind %in% c("covariates", "column")
    columns <- list(
      if (is_listed) ifelse(duplicated(rows$variable), "", label_of(rows$variable, labels)),
      rows$group, whole(rows$n), if (any(table$n_used != table$n)) whole(rows$n_used),
      if (!is_listed) outcomes[, 1], if (!is_listed) outcomes[, 2],
      trimws(paste(with_interval(effects), reason_text(rows))),
      with_interval(effects[, 4:6, drop = FALSE]),
      if (!is_listed && !is.null(rows$ratio)) {
        ratios <- as.matrix(rows[ratio_columns])
        with_interval(replace(formatC(ratios, digits = 2, format = "f"), is.na(ratios), ""))
      }
    )
    names(columns) <- c(
      "Variable", switch(facts$kind, risk = "Risk", rule = "Rule gives", "Group"), "n", "Used",
      quoted(c(rows$arm[1], rows$against[1])),
      paste0("Effect (", percent(facts$level), " interval)"), "Shrunken", "Ratio"
    )
    list2DF(lapply(Filter(length, columns), unname))
  })
}

# An earlier release's table has only the first.
shrunken_columns <- c("shrunken", "shrunken_low", "shrunken_high")

ratio_columns <- c("ratio", "ratio_low", "ratio_high")

#' @param table Plain data frame of subgroup effects. An earlier release's has no reasons.
#' @return Character vector: why each row has no effect or no interval; or "".
#' @noRd
reason_text <- function(table) {
  reason <- table$reason %||%
    ifelse(is.na(table$estimate), ifelse(table$n < smallest_group, "too few", "no estimate"), NA)
  text <- ifelse(is.na(table$estimate), reason, paste0("(no interval: ", reason, ")"))
  ifelse(is.na(reason), "", text)
}

#' @return Character vector.
#' @noRd
subgroups_notes <- function(x) {
  facts <- subgroup_facts(x)
  c(
    sameness_sentence(attr(x, "p_value")), variation_sentences(attr(x, "variation"), facts),
    if (any(x$n_used != x$n)) {
      "\"Used\" counts the patients on the two arms who have an outcome and a weight above 0."
    },
    if (isTRUE(facts$has_exclusions)) {
      "Patients who could not have had both arms of a comparison are left out of it, and of its n."
    },
    if (facts$is_held_out) {
      paste0(
        "Each patient was placed by ", if (facts$kind == "risk") "a model" else "a rule",
        " learned from the other folds",
        if (facts$kind == "rule") ", which may differ from the fitted rule", "."
      )
    },
    if (facts$kind %in% c("covariates", "column")) {
      "Among many groups, some raw effects stand out by chance. The shrunken ones allow for that."
    }
  )
}

#' @param p Result of sameness_p_value(), or NULL.
#' @noRd
sameness_sentence <- function(p) {
  if (!is.null(attr(p, "reason"))) {
    paste0("There is no test of the same effect for all, since ", attr(p, "reason"), ".")
  } else if (length(p) && !is.na(p)) {
    paste0(
      "Test of the same effect for all: p ", if (p < 0.001) "< 0.001" else paste("=", number(p, 2)),
      if (p < 0.05) ". The effect varies" else ". The trial does not show that the effect varies",
      " on the outcome's own scale."
    )
  }
}

#' @param variation The attribute of that name, or NULL.
#' @noRd
variation_sentences <- function(variation, facts) {
  if (is.null(variation)) {
    return(NULL)
  }
  subject <- paste0(describe_contrast(variation), " between the groups of ", variation$variable)
  total <- facts$groups[match(variation$variable, names(facts$groups))] %||% variation$groups
  obstacle <- ifelse(
    variation$groups < 2, "fewer than two of them have an effect with an interval",
    "the outcome does not vary within them"
  )
  ifelse(
    is.na(variation$estimate),
    paste0("The variation of ", subject, " is not estimated, since ", obstacle, "."),
    paste0(
      "Beyond chance and the covariates, the SD of ", subject, " is ", amount(variation$estimate),
      " (", percent(facts$level), " interval ", bare(variation$conf_low), " to ",
      bare(variation$conf_high), ").",
      ifelse(variation$groups < total, paste0(
        " It rests on the ", whole(variation$groups), " of ", whole(total),
        " groups that have an interval."
      ), "")
    )
  )
}

#' @rdname subgroup-methods
#' @exportS3Method generics::tidy
tidy.genpolicy_subgroups <- function(x, ...) { # nolint: object_name_linter.
  check_broom_dots(...)
  level <- attr(x, "facts")$level
  asked <- list(...)
  if (!isTRUE(all.equal(asked$conf.level %||% level, level)) || isTRUE(asked$exponentiate)) {
    abort("These are differences at level ", number(level), ". See `level` in ?subgroup_effects.")
  }
  table <- broom_names(as.data.frame(x))
  cbind(term = paste0(table$variable, ": ", table$group), table)
}
