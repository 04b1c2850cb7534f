#' @rdname trade_off
#' @export
plot.genpolicy_trade_off <- function(x, ..., main = NULL, xlab = NULL) {
  check_dots(...)
  about <- labelled_about(x$facts$about)
  local_display(main = main, xlab = xlab, unit = unit_of(about))
  units <- trade_off_units(x)
  weights <- x$rules$weight
  old <- graphics::par(c("mfrow", "cex"))
  on.exit(graphics::par(old), add = TRUE)
  # Outcomes share a panel if they share a unit.
  shorts <- unlist(Map(function(unit, at) unit$short %||% at, units, seq_along(units)))
  panels <- split(seq_along(units), match(shorts, shorts))
  graphics::par(mfrow = c(1, 1 + length(panels)))
  panel <- function(y, ylab, title, sub) {
    with_style(left = 4.6, {
      new_frame(
        weights, c(0, y), sub("^(.)", "\\U\\1", describe_weight(x), perl = TRUE), ylab,
        amounts = if (is_amount(x)) 1
      )
      graphics::abline(h = 0, col = ink$faint)
      graphics::abline(v = x$turns$weight, col = ink$grey, lty = 2)
      graphics::abline(v = x$facts$own, lty = 3)
      style <- list(
        col = if (ncol(y) == 1) ink$main else series_colours(ncol(y)), lty = 1,
        pch = rep_len(c(16, 17, 15, 18), ncol(y)), lwd = 2
      )
      do.call(graphics::matlines, c(list(weights, y, type = "o", cex = 0.8), style))
      if (ncol(y) > 1) {
        corner <- if (max(y) > -min(y)) "topright" else "bottomright"
        key <- list(corner, legend = shorten(colnames(y), 22), cex = 0.8, bg = "white", box.lty = 0)
        do.call(graphics::legend, c(key, inset = 0.01, style))
      }
      add_title(title, sub)
    })
  }
  panel(
    100 * treated_shares(x), "Patients (%)", "Who is treated",
    "Dashed: the advice turns. Dotted: the fit."
  )
  changes <- function(at) {
    local_display(main = "What that changes")
    unit <- units[[at[1]]]
    y <- `colnames<-`(unit$scale * x$changes[, at, drop = FALSE], names(units)[at])
    subject <- if (length(at) == 1) paste("Change in", names(units)[at]) else "Change"
    panel(
      y, in_units(subject, brief_unit(unit)), "",
      paste0("Modelled, against ", describe_baseline(about), ".")
    )
  }
  for (at in panels) changes(at)
  invisible(as.data.frame(x))
}
