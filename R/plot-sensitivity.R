#' The sensitivity plots
#'
#' The worst-case gain against Gamma, with the band out to its one-sided confidence
#' bound, the zero line and the tipping points. The rule is shown to beat the
#' baseline for as long as the whole band is above zero. Without a baseline it shows
#' the mean outcome. With `hidden`, the paper's bound is drawn too.
#'
#' The contour plot, for an evaluation made with `hidden`, shows the confidence bound over
#' both Gamma and `hidden`. The gain is certified in the shaded region, which ends at the
#' zero line. At the right are the measured covariates along which the effect varies most.
#' The averaged effect model shrinks them. With another model they are raw estimates, and one that
#' does nothing still shows about one standard error of the mean effect.
#'
#' @param x Result of [evaluate_policy()]. The curve runs to just past the tipping point, and on to
#'   the largest `gamma` unless that would hide it.
#' @param benchmarks Result of [calibrate_gamma()] or a named numeric vector of Gammas, to
#'   mark on the axis; or `NULL`. The contour plot then marks the covariates of the fit's `target`,
#'   at the Gamma that each would need had it not been weighted for. For the contour plot it
#'   can also be the result of [subgroup_effects()] for a column such as the site: the variation
#'   between its groups is drawn as a size of hidden trait, with its interval. For the result
#'   of [evaluate_sites()], both plots mark the sites' Gamma. The contour plot also has a line
#'   through the biases at which the modelled worst case is the lower limit for a new site.
#' @param ... Must be empty.
#' @param type String: `"sensitivity"` or `"contour"`.
#' @param main,xlab,ylab Strings in place of the plot's own title and axis labels, or `NULL`.
#' @return A data frame of what was drawn, invisibly.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- learn_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower",
#'   gamma = 2, baseline = "0"
#' )
#' plot(evaluate_policy(fit), benchmarks = c(sex = 1.8, age = 2.5))
#' plot(evaluate_policy(fit, hidden = "benchmark"), type = "contour")
#' @export
plot.genpolicy_evaluation <- function(x, benchmarks = NULL, ..., type = "sensitivity",
                                      main = NULL, xlab = NULL, ylab = NULL) {
  check_dots(...)
  local_display(main = main, xlab = xlab, ylab = ylab)
  # The type comes second in the other plot methods.
  if (is_string(benchmarks)) {
    return(plot(x, type = benchmarks))
  }
  type <- check_choice(type, "type", c("sensitivity", "contour"))
  if (inherits(x, "genpolicy")) {
    verdict <- evaluated_verdict(check_fit(x), "this plot")
    findings <- rule_findings(verdict)
  } else {
    findings <- findings_of(x)
    verdict <- decide_verdict(findings)
  }
  if (!is.null(findings$about$imbalance)) {
    abort(
      "There is no confidence bound to plot, since ", findings$about$imbalance, ". The warning ",
      "among the notes says how to balance the arms."
    )
  }
  local_display(unit = unit_of(findings$about))
  between <- read_variation(benchmarks, type, findings$about)
  if (!is.null(between)) benchmarks <- NULL
  sites <- read_site_benchmark(benchmarks, findings)
  if (!is.null(sites)) benchmarks <- c(Sites = sites$gamma)
  marks <- read_benchmarks(
    benchmarks %||% if (type == "contour") findings$target_gammas, findings$bias$p_select
  )
  findings$about <- labelled_about(findings$about)
  title <- sensitivity_title(verdict, findings, type, inherits(x, "genpolicy"))
  invisible(switch(type,
    contour = plot_contour(findings, marks, title, between, sites),
    sensitivity = plot_sensitivity(findings, marks, title)
  ))
}

#' @param findings List from new_findings().
#' @param marks Named numeric vector from read_benchmarks().
#' @param title String.
#' @noRd
plot_sensitivity <- function(findings, marks, title) {
  about <- findings$about
  curve <- sensitivity_curve(findings)
  gain <- !is.null(findings$tipping)
  paper <- is.finite(findings$bias[["hidden"]] %||% Inf)
  shown <- c(curve$estimate, curve$worst, curve$conf_bound, if (gain) 0)
  labels <- c(
    "No bias", "Worst case", paste(percent(findings$level), "bound"),
    if (paper) "Paper's bound", if (gain) "Tipping point", if (length(marks)) "Benchmark"
  )
  with_style(right = legend_margin(labels), {
    room <- if (length(marks)) min(shown) - 0.2 * diff(range(shown))
    new_frame(
      curve$gamma, c(shown, room), gamma_axis(findings$bias$p_select),
      describe_measure(about), amounts = 2
    )
    gamma <- curve$gamma
    graphics::polygon(
      c(gamma, rev(gamma)), c(curve$worst, rev(curve$conf_bound)),
      col = ink$band, border = NA
    )
    graphics::lines(gamma, curve$estimate, col = ink$grey, lty = 3)
    graphics::lines(gamma, curve$conf_bound, col = ink$main, lty = 2, lwd = 1.5)
    graphics::lines(gamma, curve$worst, col = ink$main, lwd = 3)
    if (paper) graphics::lines(curve$gamma, curve$paper_bound, lty = 4)
    if (gain) draw_tipping(findings$tipping, max(curve$gamma))
    draw_benchmarks(marks, max(curve$gamma))
    kinds <- c(TRUE, TRUE, TRUE, paper, gain, length(marks) > 0)
    side_legend(
      labels,
      col = c(ink$grey, ink$main, ink$main, "black", ink$accent, "black")[kinds],
      lty = c(3, 1, 2, 4, NA, NA)[kinds], lwd = c(1, 3, 1.5, 1, 1, 1)[kinds],
      pch = c(NA, NA, NA, NA, 16, 17)[kinds]
    )
    add_title(
      title,
      paste0(
        "Outcome: ", describe_aim(about, "up"), ".",
        if (paper) paste0(" Assumes that ", describe_hidden(findings$bias$hidden), ".")
      )
    )
  })
  curve
}

#' @param verdict List from new_verdict().
#' @param findings The findings that are drawn.
#' @param type String.
#' @param is_fit Flag: are they from rule_findings()? An evaluation's own may be of the procedure,
#'   or not allow for the choice of rule, and then make no claim.
#' @noRd
sensitivity_title <- function(verdict, findings, type, is_fit) {
  subject <- if (is_fit) {
    describe_subject(verdict)
  } else if (findings$learned && !is.null(findings$folds)) {
    "the procedure"
  } else {
    "this rule"
  }
  gamma <- findings$tipping[["conf_bound"]]
  if (findings$in_sample) {
    "In-sample figures: the bound does not hold"
  } else if (is.null(findings$tipping)) {
    paste("Mean outcome under", subject, "as selection bias grows")
  } else if (verdict$status == "not evaluated") {
    paste("The gain of", subject, "as selection bias grows")
  } else if (verdict$basis == "baseline") {
    drawn <- if (is_fit) describe_figures(verdict$other, verdict) else subject
    paste("The rule is the baseline. This is the gain of", drawn)
  } else if (verdict$status == "unconfirmed") {
    paste("The rule is unconfirmed. This is the gain of", subject)
  } else if (!identical(findings$tipping, verdict$rule$tipping)) {
    paste0(
      "The rule is ", verdict$status, ". This is the gain of ", subject,
      if (!is_fit && isTRUE(verdict$rule$choices > 1)) ", not allowing for the choice of rule"
    )
  } else {
    paste("The gain of", subject, "withstands", if (type == "contour") {
      "the bias in the shaded region"
    } else if (is.finite(gamma)) {
      paste("selection bias up to Gamma =", rounded_down(gamma))
    } else {
      "any reweighting of these patients"
    })
  }
}

#' @param tipping Named numeric vector from tipping_point().
#' @param reach Number, the end of the axis.
#' @noRd
draw_tipping <- function(tipping, reach) {
  graphics::abline(h = 0)
  for (i in which(tipping > 1 & tipping <= reach)) {
    graphics::points(tipping[i], 0, pch = 16, col = ink$accent, cex = 1.4)
    graphics::text(
      tipping[i], 0, rounded_down(tipping[i]),
      adj = if (i == 1) c(-0.1, -0.7) else c(1.1, 1.7), col = ink$accent, font = 2,
      cex = 0.9, xpd = NA
    )
  }
}

#' @param benchmarks Any object.
#' @param p_select Number.
#' @return Named numeric vector, increasing.
#' @noRd
read_benchmarks <- function(benchmarks, p_select) {
  if (is.null(benchmarks)) {
    return(numeric())
  }
  if (inherits(benchmarks, "genpolicy_calibration")) {
    table <- benchmarks$by_covariate[is.finite(benchmarks$by_covariate$ratio), ]
    benchmarks <- stats::setNames(
      gamma_of_ratio(table$ratio, p_select), label_of(table$covariate, benchmarks$labels)
    )
  }
  values <- check_number(benchmarks, "benchmarks", 1, several = TRUE)
  sort(stats::setNames(values, names(benchmarks) %||% number(values)))
}

#' @rdname calibrate_gamma
#' @export
plot.genpolicy_calibration <- function(x, ..., main = NULL, xlab = NULL, ylab = NULL) {
  check_dots(...)
  local_display(main = main, xlab = xlab, ylab = ylab)
  table <- largest(x$by_covariate, "fit_gamma", 20)
  several <- nrow(x$by_covariate) > 1
  by_gain <- c(table$gain_gamma, if (several) x$gain_gamma)
  invisible(dot_plot(
    cbind(c(table$fit_gamma, if (several) x$fit_gamma), by_gain),
    c(label_of(table$covariate, x$labels), if (several) "All together"),
    paste0(
      "Gamma that covers ", covered_text(x$quantile), " of the people",
      if (length(by_gain)) ", or the rule's gain"
    ),
    "Selection bias implied by each covariate",
    paste0(
      "A benchmark from measured covariates only; P(S = 1) = ", number(x$p_select), "."
    ),
    origin = 1, series = if (length(by_gain)) c("The people", "The gain")
  ))
}

# The confidence bound over Gamma and `hidden` ----

#' @param between Result of read_variation().
#' @param sites Result of read_site_benchmark().
#' @noRd
plot_contour <- function(findings, marks, title, between, sites) {
  surface <- contour_surface(findings, between, sites)
  gamma <- surface$gamma
  measured <- utils::head(findings$benchmarks, 5)
  labels <- shorten(label_of(names(measured), findings$about$labels), 24)
  right <- 2.5 + label_width(c(labels, "Measured"), 0.8)
  with_style(right = right, bottom = 4 + !is.null(sites), {
    new_frame(
      gamma, surface$hidden, gamma_axis(findings$bias$p_select),
      paste(c("Hidden trait: SD of the effect", display$unit$short), collapse = ", "),
      xaxs = "i", yaxs = "i", amounts = 2
    )
    draw <- function(f, ...) f(gamma, surface$hidden, surface$bound, ...)
    if (max(surface$bound) > 0) {
      draw(graphics::.filled.contour, c(0, 2 * max(surface$bound)), ink$band)
    }
    graphics::abline(h = measured, col = ink$grey, lty = 3)
    if (diff(range(surface$bound)) > 0) {
      levels <- setdiff(pretty(surface$bound, 8), 0)
      draw(
        graphics::contour,
        levels = levels, labels = tick_labels(levels), add = TRUE, col = ink$main, labcex = 0.75
      )
      draw(graphics::contour, levels = 0, add = TRUE, col = ink$accent, lwd = 3, labcex = 0.9)
    }
    draw_benchmarks(
      stats::setNames(marks, label_of(names(marks), findings$about$labels)), max(gamma)
    )
    label_measured(measured, labels)
    if (!is.null(between)) draw_variation(between, findings$about$labels)
    if (!is.null(sites)) add_footnote(draw_new_site(sites))
    graphics::points(
      max(findings$bias$gamma), findings$bias$hidden,
      pch = 4, cex = 1.3, lwd = 2.5, xpd = NA
    )
    graphics::box()
    add_title(
      title,
      paste0(
        "The ", percent(findings$level), " bound on the ",
        in_units(paste0("gain", with_burdens(" after", findings$about)), brief_unit()), ".",
        if (max(surface$bound) > 0) " It is above 0 in the shade.",
        if (is.finite(findings$bias$hidden)) " The cross is the bias assumed."
      )
    )
  })
  cbind(expand.grid(surface[1:2], KEEP.OUT.ATTRS = FALSE), conf_bound = as.vector(surface$bound))
}

#' @return A list of the vectors `gamma` and `hidden`, and the matrix `bound`.
#' @noRd
contour_surface <- function(findings, between = NULL, sites = NULL) {
  heldout <- kept_losses(findings)
  points <- if (length(heldout$weights) * length(heldout$losses) > 5e4) 9 else 17
  least <- max(findings$bias$gamma, pmin(1.1 * sites$gamma, 4 * max(findings$bias$gamma)))
  # Where the bound takes more caution than the estimate, it tips far sooner. It alone is drawn.
  if (!is.null(findings$bias$caution)) findings$tipping <- findings$tipping["conf_bound"]
  gamma <- gamma_grid(findings, points, least)
  sizes <- c(
    findings$benchmarks, findings$bias$hidden, abs(findings$unbiased$estimate) / 2,
    Find(is.finite, sites$pairs$hidden) / 2
  )
  top <- max(sizes[is.finite(sizes)], between$estimate / 2, between$conf_high / 4)
  hidden <- seq(0, if (top > 0) 2.5 * top else 1, length.out = points)
  bound <- bound_surface(bias_at(findings$bias, gamma), heldout, findings$level, hidden)
  list(gamma = gamma, hidden = hidden, bound = bound)
}

#' @param benchmarks Any object.
#' @param type String.
#' @param about List from new_about().
#' @return For subgroup effects, a data frame of each variable's largest `variation`; else NULL.
#' @noRd
read_variation <- function(benchmarks, type, about) {
  if (!inherits(benchmarks, "genpolicy_subgroups")) {
    return(NULL)
  }
  variation <- attr(benchmarks, "variation")
  if (type != "contour" || all(is.na(variation$estimate))) {
    abort(
      "Subgroup effects are a benchmark on the \"contour\" plot only, and need two or more groups ",
      "of a column that have intervals, as from subgroup_effects(fit, by = \"site\")."
    )
  }
  theirs <- labelled_about(attr(benchmarks, "facts")$about)
  if (describe_outcome(theirs$outcome) != describe_outcome(labelled_about(about)$outcome)) {
    abort("`benchmarks` is for another outcome. Use subgroup_effects() on this fit.")
  }
  variation <- variation[order(-variation$estimate, -variation$conf_high, na.last = NA), ]
  variation[!duplicated(variation$variable), ]
}

#' A line at each standard deviation between groups, and a bar for its interval
#' @param labels Named character vector of variable labels, or NULL.
#' @noRd
draw_variation <- function(between, labels) {
  x <- graphics::grconvertX(0.97 - 0.04 * (seq_len(nrow(between)) - 1), "npc")
  graphics::abline(h = between$estimate, lty = 2)
  graphics::segments(x, between$conf_low, x, between$conf_high, lwd = 2)
  graphics::points(x, between$estimate, pch = 15, xpd = NA)
  label_beside(
    min(x), between$estimate + graphics::strheight("M"),
    paste("Between", shorten(label_of(between$variable, labels))),
    is_left = TRUE, font = 2
  )
}

#' @param text String, for the last line of the figure.
#' @noRd
add_footnote <- function(text) {
  size <- min(0.8, 0.96 * graphics::par("fin")[1] / graphics::strwidth(text, "inches"))
  graphics::mtext(
    text, 1, graphics::par("mar")[1] - 1.2,
    at = graphics::grconvertX(0.02, "nfc"), adj = 0, cex = size * graphics::par("cex")
  )
}

#' Names in the right margin, moved apart where they would overlap
#' @param at Numeric vector, decreasing.
#' @param labels Character vector.
#' @noRd
label_measured <- function(at, labels) {
  if (length(at) == 0) {
    return(invisible())
  }
  gap <- 1.5 * graphics::strheight("M", cex = 0.8)
  steps <- gap * seq_along(at)
  y <- rev(cummax(rev(at) - steps) + steps)
  edge <- graphics::par("usr")[2]
  start <- edge + graphics::strwidth("MM", cex = 0.8)
  graphics::segments(edge, at, start, y, col = ink$grey, xpd = NA)
  graphics::text(
    start, c(y[1] + 1.2 * gap, y), c(" Measured", paste("", labels)),
    adj = 0, cex = 0.8, font = c(2, rep(1, length(y))), xpd = NA
  )
}
