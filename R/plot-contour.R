# The confidence bound over Gamma and `hidden`. The arguments are as in plot-sensitivity.R.

#' @param between Result of read_variation().
#' @noRd
plot_contour <- function(findings, marks, title, between) {
  surface <- contour_surface(findings, between)
  gamma <- surface$gamma
  measured <- utils::head(findings$benchmarks, 5)
  labels <- shorten(label_of(names(measured), findings$about$labels), 24)
  with_style(right = 2.5 + label_width(c(labels, "Measured"), 0.8), {
    new_frame(
      gamma, surface$hidden, gamma_axis(findings$bias$p_select),
      "Hidden trait (SD of the effect)",
      xaxs = "i", yaxs = "i"
    )
    draw <- function(f, ...) f(gamma, surface$hidden, surface$bound, ...)
    if (max(surface$bound) > 0) {
      draw(graphics::.filled.contour, c(0, 2 * max(surface$bound)), ink$band)
    }
    graphics::abline(h = measured, col = ink$grey, lty = 3)
    if (diff(range(surface$bound)) > 0) {
      levels <- setdiff(pretty(surface$bound, 8), 0)
      draw(graphics::contour, levels = levels, add = TRUE, col = ink$main, labcex = 0.75)
      draw(graphics::contour, levels = 0, add = TRUE, col = ink$accent, lwd = 3, labcex = 0.9)
    }
    graphics::points(
      max(findings$bias$gamma), findings$bias$hidden,
      pch = 4, cex = 1.3, lwd = 2.5, xpd = NA
    )
    draw_benchmarks(
      stats::setNames(marks, label_of(names(marks), findings$about$labels)), max(gamma)
    )
    label_measured(measured, labels)
    if (!is.null(between)) draw_variation(between, findings$about$labels)
    graphics::box()
    add_title(
      title,
      paste0(
        describe_measure(findings$about), ": ", percent(findings$level), " bound.",
        if (is.finite(findings$bias$hidden)) " The cross is the bias assumed."
      )
    )
  })
  cbind(expand.grid(surface[1:2], KEEP.OUT.ATTRS = FALSE), conf_bound = as.vector(surface$bound))
}

#' @return A list of the vectors `gamma` and `hidden`, and the matrix `bound`.
#' @noRd
contour_surface <- function(findings, between = NULL) {
  draws <- kept_draws(findings)
  points <- if (length(draws$weights) * length(draws$losses) > 5e4) 9 else 17
  gamma <- gamma_grid(findings, points, max(findings$bias$gamma))
  sizes <- c(findings$benchmarks, findings$bias$hidden, abs(findings$unbiased$estimate) / 2)
  top <- max(sizes[is.finite(sizes)], between$estimate / 2, between$conf_high / 4)
  hidden <- seq(0, if (top > 0) 2.5 * top else 1, length.out = points)
  bound <- bound_surface(bias_at(findings$bias, gamma), draws, findings$level, hidden)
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
      "of a column, as from subgroup_effects(fit, by = \"site\")."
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
  graphics::text(
    min(x), between$estimate, paste("Between", shorten(label_of(between$variable, labels)), " "),
    adj = c(1, -0.6), cex = 0.8, font = 2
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
