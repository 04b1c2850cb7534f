# The confidence bound over Gamma and `hidden`. The arguments are as in plot-sensitivity.R.

plot_contour <- function(findings, marks, title) {
  surface <- contour_surface(findings)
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
contour_surface <- function(findings) {
  draws <- kept_draws(findings)
  points <- if (length(draws$weights) * length(draws$losses) > 5e4) 9 else 17
  gamma <- gamma_grid(findings, points, max(findings$bias$gamma))
  sizes <- c(findings$benchmarks, findings$bias$hidden, abs(findings$unbiased$estimate) / 2)
  top <- max(sizes[is.finite(sizes)])
  hidden <- seq(0, if (top > 0) 2.5 * top else 1, length.out = points)
  bound <- bound_surface(bias_at(findings$bias, gamma), draws, findings$level, hidden)
  list(gamma = gamma, hidden = hidden, bound = bound)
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
