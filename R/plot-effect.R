# The modelled effect with its band, against risk or a covariate. `fit` is a `genpolicy` that has
# its data.

#' @param along "risk", or the name of a covariate.
#' @param level Number.
#' @return A data frame of what was drawn.
#' @noRd
plot_effect <- function(fit, along, level) {
  fit <- main_outcome(fit)
  model <- model_with_draws(fit, "The plot of the effect")
  covariates <- fit$recipe$rule_model$columns
  if (!is_string(along) || !along %in% c("risk", covariates)) {
    abort(
      "`along` must be \"risk\" or one of the covariates (", quoted_list(covariates, most = 12),
      "), not ", found(along), "."
    )
  }
  reference <- reference_arm(fit)
  fitted <- fit$effects$fitted
  if (along %in% covariates) {
    values <- by_name(fit$trial$columns, along)[[1]]
    xlab <- label_of(along, fit$about$labels)
  } else if (!has_outcome(fit$recipe)) {
    abort("This fit was made from a score matrix, and has no risk. Name a covariate in `along`.")
  } else {
    values <- fitted[, reference]
    xlab <- in_units(paste("Modelled outcome under", quoted(fit$arms[reference])))
  }
  places <- effect_places(values, along, fit)
  x <- fit_design(fit)
  table <- stack_rows(lapply(seq_along(fit$arms)[-reference], function(arm) {
    figures <- stack_rows(lapply(places$rows, function(rows) {
      rows <- rows[could_have_both(rows, c(arm, reference), fit$trial)]
      weights <- replace(numeric(fit$n), rows, fit$trial$weights[rows])
      effect <- drawn_effect(model, x, fitted, weights, c(arm, reference))
      credible_interval(rbind(effect$draws), effect$estimate, level)
    }))
    c(list(value = places$at, arm = rep(fit$arms[arm], nrow(figures))), figures)
  }))
  draw_effect(table, xlab, fit, level, !along %in% covariates)
  table
}

#' @param values Vector by patient.
#' @return A list of the places `at` which to draw, and the `rows` whose mean effect is drawn there:
#'   each level of a grouping, or for a number each tenth of the patients, in steps of a twentieth.
#' @noRd
effect_places <- function(values, along, fit) {
  has_weight <- fit$trial$weights > 0
  model <- fit$recipe$rule_model
  is_covariate <- along %in% model$columns
  is_date <- is_covariate && is_time(get_column(fit$trial$data, along))
  is_smooth <- is.double(values) && !along %in% model$declared && !is_date &&
    length(unique(values[!is.na(values)])) > most_plain_values
  if (!is_smooth) {
    groups <- if (is_covariate) covariate_grouping(along, fit) else factor(number(values))
    rows <- split(which(has_weight), groups[has_weight], drop = TRUE)
    return(list(at = names(rows), rows = unname(rows)))
  }
  if (anyNA(values)) inform(counted(sum(is.na(values)), "patient"), " without it are not drawn.")
  known <- which(has_weight & !is.na(values))
  ends <- stats::quantile(values[known], 0:20 / 20, names = FALSE, type = 1)
  rows <- unique(lapply(1:19, function(k) {
    known[values[known] >= ends[k] & values[known] <= ends[k + 2]]
  }))
  at <- vapply(rows, function(rows) stats::weighted.mean(values[rows], fit$trial$weights[rows]), 0)
  list(at = at, rows = rows)
}

#' @param table Data frame of each `value`, `arm`, `estimate`, `conf_low` and `conf_high`.
#' @param is_risk Flag: are the values amounts of the outcome too?
#' @noRd
draw_effect <- function(table, xlab, fit, level, is_risk) {
  arms <- unique(table$arm)
  is_one <- length(arms) == 1
  colours <- if (is_one) ink$main else series_colours(length(arms))
  is_smooth <- is.numeric(table$value)
  groups <- unique(table$value)
  against <- quoted(fit$arms[reference_arm(fit)])
  with_style(right = if (is_one) 1 else legend_margin(arms), {
    new_frame(
      if (is_smooth) groups else c(0.5, length(groups) + 0.5),
      c(0, table$conf_low, table$conf_high), xlab,
      in_units(paste(if (is_one) quoted(arms) else "Arm", "minus", against)),
      xaxt = if (is_smooth && !is_risk) "s" else "n", amounts = 2
    )
    for (k in seq_along(arms)) {
      own <- table[table$arm == arms[k] & !is.na(table$estimate), ]
      if (is_smooth) {
        graphics::polygon(
          c(own$value, rev(own$value)), c(own$conf_low, rev(own$conf_high)),
          col = grDevices::adjustcolor(colours[k], 0.2), border = NA
        )
        graphics::lines(own$value, own$estimate, col = colours[k], lty = k, lwd = 2)
      } else {
        at <- match(own$value, groups) + (k - (length(arms) + 1) / 2) * 0.5 / length(arms)
        graphics::segments(at, own$conf_low, at, own$conf_high, col = colours[k], lty = k, lwd = 2)
        graphics::points(at, own$estimate, col = colours[k], pch = 16)
      }
    }
    graphics::abline(h = 0, col = ink$grey)
    if (is_smooth && is_risk) {
      graphics::axis(1, graphics::axTicks(1), tick_labels(graphics::axTicks(1)))
    } else if (!is_smooth) {
      labels <- if (is_risk) bare(as.double(groups)) else shorten(groups, 16)
      room <- 0.85 / max(graphics::strwidth(labels))
      graphics::axis(1, seq_along(groups), labels, cex.axis = max(min(1, room), 0.5))
    }
    if (!is_one) side_legend(arms, col = colours, lty = seq_along(arms), lwd = 2)
    add_title(
      paste("The modelled effect, with its", percent(level), "credible interval"),
      paste0(
        "Outcome: ", describe_aim(fit$about), ". Means over like patients",
        with_burdens(", before", fit$about), "."
      )
    )
  })
}
