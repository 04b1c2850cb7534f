# Sites in pictures. `x` is a `genpolicy_sites`.

#' @rdname site-methods
#' @export
plot.genpolicy_sites <- function(x, ..., main = NULL, xlab = NULL) {
  check_dots(...)
  local_display(main = main, xlab = xlab)
  table <- x$sites[is.na(x$sites$reason), ]
  table <- table[order(-table$modelled), ]
  new <- x$new_site
  about <- labelled_about(x$facts$about)
  local_display(unit = unit_of(about))
  y <- -seq_len(nrow(table))
  step <- max(1, nrow(table) / 20)
  below <- min(y) - 1.5 * step
  labels <- shorten(table$site, 26)
  series <- c(
    paste0("This rule (Gamma = ", number(x$facts$gamma), ")"), x$overall$rule[-1], "New site",
    paste("Its", percent(x$facts$level), "interval")
  )
  colours <- c(ink$main, ink$accent, "black", ink$main, ink$band)
  shapes <- c(16, 2, 4, 18, 15)
  # Lines of text for each site. Names that would be too small to read are left out.
  room <- (graphics::par("fin")[2] / line_height() - 7.5) / (1.08 * (step / 2 - below))
  is_named <- room >= 0.4
  left <- 1.7 + label_width(c(if (is_named) labels, "New site"), 0.85)
  with_style(left = left, right = legend_margin(series), {
    ends <- table[c("conf_low", "conf_high", "gain_gamma_1", "gain_best_arm")]
    reach <- unlist(c(0, ends, new[1:3]))
    new_frame(
      reach, c(below - step / 2, -0.5), describe_measure(about), "", yaxt = "n", amounts = 1
    )
    edge <- graphics::par("usr")
    graphics::rect(new$conf_low, edge[3], new$conf_high, edge[4], col = ink$band, border = NA)
    graphics::box()
    graphics::abline(v = 0, col = ink$grey)
    widest <- 0.85 * graphics::par("mar")[2] / left
    name <- function(text, at, size, ...) {
      graphics::mtext(text, 2, 0.5, at = at, cex = size * graphics::par("cex"), ...)
    }
    if (is_named) name(labels, y, min(widest, 1.1 * room))
    name("New site", below, widest, font = 2)
    size <- min(1, max(1.3 * room, 0.45))
    graphics::segments(table$conf_low, y, table$conf_high, y, col = ink$main, lwd = 1.5 * size)
    graphics::points(
      c(table$gain, table$gain_gamma_1, table$gain_best_arm), c(y, y + 0.25, y - 0.25),
      pch = rep(shapes[1:3], each = length(y)), col = rep(colours[1:3], each = length(y)),
      cex = rep(c(1, 0.8, 0.8) * size, each = length(y))
    )
    graphics::segments(new$conf_low, below, new$conf_high, below, col = ink$main, lwd = 3)
    graphics::points(new$estimate, below, pch = shapes[4], col = ink$main, cex = 2)
    side_legend(series, col = colours, pch = shapes, pt.cex = c(0.8, 0.8, 0.8, 1.6, 2))
    add_title(sites_title(x), paste0(
      "Outcome: ", describe_aim(about, "right"), ". Lines are ", percent(x$facts$level),
      " intervals. The best modelled gain is first.", if (!is_named) " Too many sites to name."
    ))
  })
  invisible(table)
}

#' @param benchmarks Any object.
#' @param findings The findings that are drawn.
#' @return `benchmarks` if it is the result of evaluate_sites(), and else NULL.
#' @noRd
read_site_benchmark <- function(benchmarks, findings) {
  if (!inherits(benchmarks, "genpolicy_sites")) {
    return(NULL)
  }
  facts <- benchmarks$facts
  if (!identical(facts$stamp, findings$gain$stamp) ||
        !identical(facts$about$baseline, findings$about$baseline)) {
    abort("`benchmarks` is for another rule or baseline. Use evaluate_sites() on this fit.")
  }
  benchmarks
}

#' On the contour plot, the biases whose modelled worst case is the lower limit for a new site
#' @return A sentence that says what was drawn, or why nothing was.
#' @noRd
draw_new_site <- function(x) {
  facts <- x$facts
  line <- facts$line[is.finite(facts$line$gamma), ]
  limit <- paste0(
    "a new site's lower limit", if (!is.null(facts$stand_in)) paste(" for", quoted(facts$stand_in)),
    ", ", amount(facts$limit)
  )
  edge <- graphics::par("usr")
  if (all(line$gamma == 1) && nrow(line) > 0) {
    return(paste0("Even without bias, the modelled gain is below ", limit, "."))
  }
  if (!any(line$gamma <= edge[2] & line$hidden <= edge[4])) {
    return(paste0("Nowhere here does the modelled worst case reach ", limit, "."))
  }
  # Beyond the most that the effects can vary, a larger trait changes nothing.
  top <- max(edge[4], line$hidden)
  graphics::lines(c(line$gamma, min(line$gamma)), c(line$hidden, top), lty = 2, lwd = 2.5)
  paste0("Dashed line: the modelled worst case, not the bound, is ", limit, ".")
}
