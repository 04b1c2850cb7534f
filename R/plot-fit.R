#' Plot a learned rule
#'
#' Columns that have a `label` attribute, as those read by haven do, go by that label.
#'
#' @param x A fit from [learn_policy()].
#' @param type String.
#'   * `"rule"`: the tree, the most that each line of a whole-point score adds, or the 20 largest
#'     coefficients per standard deviation. If a simple rule was kept, `"gain"`; or, for a fit that
#'     holds no evaluation, the comparison that it won in sample.
#'   * `"gain"`: the rule's gain and bound beside those of the best other arm.
#'   * `"convergence"`: the criterion after each step, from each start.
#'   * `"population"`: whom the worst-case population counts more, as the shift in
#'     each covariate's mean.
#'   * `"sensitivity"`, `"contour"`: for the result of [recommend_policy()], the
#'     [sensitivity plots][plot.genpolicy_evaluation()] of its `gain`. If the rule is the
#'     baseline, they show the best other arm. `plot(fit$evaluation)` shows the procedure.
#'   * `"effect"`: the averaged model's effect with its credible band. Each point is the mean over
#'     the tenth of the patients who are nearest in `along`, or over those at one level. Their other
#'     covariates differ too, and a single patient's interval is wider.
#' @param along String: a covariate, or `"risk"` for the modelled outcome under the reference arm.
#'   A covariate called "risk" comes first.
#' @param level Number between 0 and 1, for the band.
#' @param ... Must be empty.
#' @param main,xlab,ylab Strings in place of the plot's own title and axis labels, or `NULL`.
#' @inheritParams plot.genpolicy_evaluation
#' @return A data frame of what was drawn, invisibly.
#' @examples
#' set.seed(1)
#' trial <- subset(simulate_selection(), selected)
#' fit <- learn_policy(y ~ x1 + x2 + x3 + x4 + x5, trial, "treatment", "lower",
#'   gamma = 3, baseline = "0"
#' )
#' plot(fit)
#' plot(fit, "convergence")
#' plot(fit, "population")
#'
#' fit <- recommend_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", "0", repeats = 0)
#' plot(fit, "effect", along = "x1")
#' @export
plot.genpolicy <- function(x, type = "rule", ..., main = NULL, xlab = NULL, ylab = NULL,
                           benchmarks = NULL, along = "risk", level = 0.95) {
  check_dots(...)
  local_display(main = main, xlab = xlab, ylab = ylab)
  type <- check_choice(
    type, "type", c("rule", "convergence", "population", "sensitivity", "contour", "effect", "gain")
  )
  needs_data <- list(population = "The worst-case population", effect = "The plot of the effect")
  fit <- check_fit(x, needs_data[[type]])
  local_display(unit = unit_of(fit$about))
  if (type != "effect" && !(missing(along) && missing(level))) {
    abort("`along` and `level` are for `type = \"effect\"`.")
  }
  if (type %in% c("sensitivity", "contour")) {
    return(plot.genpolicy_evaluation(fit, benchmarks, type = type))
  }
  if (!is.null(benchmarks)) abort("`benchmarks` is for the \"sensitivity\" and \"contour\" plots.")
  if (type == "effect") {
    level <- check_number(level, "level", 0, 1, open = TRUE)
    return(invisible(plot_effect(fit, along, level)))
  }
  fit <- with_labels(fit)
  invisible(switch(type,
    convergence = plot_convergence(fit),
    population = plot_population(fit),
    gain = plot_gain(fit, evaluated_verdict(fit, "this plot"), "The gain, and how sure it is"),
    rule = plot_rule(fit$rule, fit)
  ))
}

plot_rule <- function(rule, fit) UseMethod("plot_rule")

#' @param title String.
#' @noRd
rule_title <- function(fit, title = paste("Who gets which arm, at Gamma =", number(fit$gamma))) {
  paste0(
    title, if (is_guarded(fit$rule)) ", before exceptions",
    if (verdict_of(fit)$status == "unconfirmed") " (unconfirmed)"
  )
}

#' @export
plot_rule.genpolicy_index_rule <- function(rule, fit) {
  if (length(fit$blueprint$columns) == 0) {
    return(NextMethod())
  }
  if (!is.null(rule$lines)) {
    return(plot_points(rule, fit))
  }
  # Only the arms that someone gets are compared, against the reference if it is among them.
  used <- which(fit$shares > 0)
  if (length(used) < 2) used <- seq_along(fit$arms)
  used <- used[order(used != reference_arm(fit))]
  slopes <- policy_coefficients(fit$policy, fit, TRUE)[-1, used, drop = FALSE]
  slopes <- slopes[, -1, drop = FALSE] - slopes[, 1]
  sizes <- apply(abs(slopes), 1, max)
  # A points score leaves most columns out.
  top <- utils::head(order(-sizes), min(20, if (!is.null(rule$terms)) sum(sizes > 0)))
  arms <- paste0(quoted(fit$arms), " (", percent(fit$shares), ")")[used]
  two <- length(arms) == 2
  dot_plot(
    slopes[top, , drop = FALSE], rownames(slopes)[top],
    "Coefficient per standard deviation",
    rule_title(fit),
    paste0(
      "Right of zero, larger values favour ", if (two) arms[2] else "that arm",
      "; left of zero, ", arms[1], "."
    ),
    series = if (!two) arms[-1]
  )
}

#' @export
plot_rule.default <- function(rule, fit) {
  verdict <- verdict_of(fit)
  if (!is.null(verdict$findings) && !is.null(verdict$about$baseline) &&
        is.null(verdict$about$imbalance)) {
    return(plot_gain(fit, verdict, simple_rule_title(fit)))
  }
  table <- fit$comparison[fit$comparison$allowed, ]
  dot_plot(
    cbind(table$estimate, table$worst), table$rule,
    paste0(describe_measure(fit$about), ", in sample"),
    simple_rule_title(fit),
    paste0(
      "Estimates, not confidence bounds. No rule found was clearly better at Gamma = ",
      number(fit$gamma), "."
    ),
    origin = NULL, series = c("No bias", "Worst case"), amounts = 1
  )
}

#' @param verdict List from new_verdict().
#' @param title String.
#' @noRd
plot_gain <- function(fit, verdict, title) {
  if (is.null(verdict$about$baseline) || !is.null(verdict$about$imbalance)) {
    abort("There is no gain to plot, which takes a `baseline` and balanced arms. Print the fit.")
  }
  gain <- gain_table(fit, verdict)
  other <- verdict$other
  labels <- c(
    if (length(verdict$rule$arm)) everyone_gets(verdict$rule$arm) else "The rule",
    if (!is.null(other)) everyone_gets(other$arm)
  )
  where <- c("", ", in the worst mix of patients")
  dot_plot(
    rbind(
      cbind(gain$estimate, gain$conf_bound), cbind(other$table$worst, other$table$conf_bound)
    ),
    paste0(rep(labels, each = nrow(gain)), where[seq_len(nrow(gain))]),
    describe_measure(verdict$about), rule_title(fit, title),
    paste0(
      "Right is better. A gain is proven if its bound is right of 0.",
      if (fit$gamma > 1) paste0(" The mix is within Gamma = ", number(fit$gamma), ".")
    ),
    series = c("Estimate", paste(percent(verdict$findings$level), "bound")),
    is_range = TRUE, amounts = 1
  )
}

#' @param rule An index rule in whole points.
#' @noRd
plot_points <- function(rule, fit) {
  items <- score_items(rule, fit)
  scored <- rule$order[-1]
  arms <- quoted(fit$arms)
  dot_plot(
    items$steps * items$points[, scored, drop = FALSE],
    if (length(scored) == 1) sprintf("%+d %s", items$points[, scored], items$text) else items$text,
    "The most points that it adds", rule_title(fit),
    if (length(scored) == 1) {
      paste0("Give ", arms[scored], " if the total is above ", -rule$points[1, scored], ".")
    } else {
      paste0("Right of zero favours that arm over ", arms[rule$reference], ".")
    },
    series = if (length(scored) > 1) arms[scored]
  )
}

plot_convergence <- function(fit) {
  solver <- fit$solver
  steps <- seq_len(max(lengths(solver$traces), 2)) - 1
  labels <- c("Best start", if (length(solver$traces) > 1) "Other starts")
  colours <- c(ink$main, ink$grey)
  with_style(right = legend_margin(labels), {
    new_frame(
      steps, unlist(solver$traces), "Step",
      "Criterion (lower is better)",
      xaxt = "n"
    )
    graphics::axis(1, unique(round(pretty(steps))))
    for (i in order(seq_along(solver$traces) == solver$best)) {
      trace <- solver$traces[[i]]
      kind <- if (i == solver$best) 1 else 2
      graphics::lines(
        seq_along(trace) - 1, trace,
        type = if (length(steps) > 30) "l" else "o",
        col = colours[kind], lty = kind, lwd = 3 - kind, pch = 20
      )
    }
    side_legend(labels, col = colours, lty = 1:2, lwd = 2:1)
    add_title("Progress of the solver", describe_solver(solver))
  })
  steps <- lengths(solver$traces)
  data.frame(
    start = rep(seq_along(steps), steps), step = sequence(steps) - 1,
    criterion = unlist(solver$traces)
  )
}

plot_population <- function(fit) {
  table <- largest(population_table(fit), "shift", 20)
  if (nrow(table) == 0) {
    abort("The rule has no covariates to describe the population by. See weights().")
  }
  dot_plot(
    table$shift, table$term, "Shift in the mean (standard deviations)",
    "Whom the worst-case population counts more",
    if (fit$gamma == 1) {
      "At Gamma = 1 it is the trial itself."
    } else {
      paste0(
        "Right of zero, patients with larger values count more (in-sample, Gamma = ",
        number(fit$gamma), ")."
      )
    }
  )
}

# The tree grows from left to right, so that long labels have room.

#' @export
plot_rule.genpolicy_tree_rule <- function(rule, fit) {
  nodes <- tree_nodes(fit)
  leaves <- max(nodes$y)
  depth <- max(nodes$depth)
  margins <- 0.5 + !c(is.null(display$ylab), is.null(display$xlab))
  with_style(left = margins[1], right = 0.5, bottom = margins[2], {
    graphics::plot.new()
    graphics::plot.window(c(0.3, depth + 1.5), c(leaves + 0.5, 0.5), xaxs = "i")
    is_leaf <- !is.na(nodes$arm)
    asked <- nodes[-1, ]
    text <- wrap_label(asked$label, 28)
    boxes <- paste0(
      wrap_label(paste("Give", quoted(nodes$arm)), 24), "\n", leaf_figures(nodes)
    )[is_leaf]
    size <- min(
      1, 0.85 / max(graphics::strwidth(c(text, boxes))),
      0.7 / max(abs(graphics::strheight(c(text, boxes))))
    )
    ends <- ifelse(is.na(asked$arm), asked$depth + 0.35, depth + 0.45)
    starts <- asked$depth - 0.65
    graphics::segments(starts, asked$parent, starts, asked$y, col = ink$grey)
    graphics::segments(starts, asked$y, ends, asked$y, col = ink$grey)
    graphics::text(starts + 0.04, asked$y - 0.05, text, adj = c(0, 0), cex = size, xpd = NA)
    colours <- series_colours(length(fit$arms))[match(nodes$arm[is_leaf], fit$arms)]
    y <- nodes$y[is_leaf]
    half <- min(0.45, 0.8 * size * max(abs(graphics::strheight(boxes))))
    graphics::rect(
      depth + 0.45, y - half, depth + 1.45, y + half,
      col = "white", border = colours,
      lwd = 3
    )
    graphics::text(depth + 0.95, y, boxes, cex = size)
    add_title(rule_title(fit), leaf_gain_text(fit))
    graphics::title(xlab = display$xlab, ylab = display$ylab, line = 0)
  })
  rule_tables(rule, fit)$leaves
}

#' @rdname policy_path
#' @export
plot.genpolicy_path <- function(x, type = "worst", ..., main = NULL, xlab = NULL, ylab = NULL) {
  check_dots(...)
  local_display(main = main, xlab = xlab, ylab = ylab)
  type <- check_choice(type, "type", c("worst", "share", "coefficients"))
  gamma <- path_table(x)$gamma
  fits <- lapply(unclass(x)[order(gamma)], function(fit) with_labels(check_fit(fit)))
  draw <- switch(type,
    worst = plot_path_worst,
    share = plot_path_share,
    coefficients = plot_path_coefficients
  )
  fit <- fits[[1]]
  local_display(unit = unit_of(fit$about))
  invisible(draw(fits, list(gamma = sort(gamma), p_select = fit$p_select), fit))
}

#' @param fits List of fits.
#' @param get Function of a fit that gives a numeric vector.
#' @return Numeric matrix with a row for each fit.
#' @noRd
stack_fits <- function(fits, get) do.call(rbind, lapply(fits, get))

plot_path_worst <- function(fits, axis, fit) {
  worst <- stack_fits(fits, function(each) each$comparison$worst)
  colnames(worst) <- c("Learned rule", fit$comparison$rule[-1])
  line_plot(
    axis, worst[, fit$comparison$allowed, drop = FALSE],
    paste0(describe_measure(fit$about), ", in sample"),
    "In-sample worst case of the rule refitted at each Gamma",
    paste0(
      "In-sample estimates, not confidence bounds. Outcome: ", describe_aim(fit$about, "up"), "."
    ),
    amounts = 2
  )
}

plot_path_share <- function(fits, axis, fit) {
  shares <- 100 * stack_fits(fits, function(each) each$shares)
  colnames(shares) <- paste("Arm", quoted(fit$arms))
  line_plot(
    axis, shares, "Patients (%)", "Share given each arm",
    "In-sample: the rule is refitted at each Gamma, and none of these rules is evaluated.",
    c(0, 100)
  )
}

plot_path_coefficients <- function(fits, axis, fit) {
  table <- coefficient_table(fit)
  slopes <- stack_fits(fits, function(each) coefficient_table(each)$standardised)
  colnames(slopes) <- table$term
  if (length(fit$arms) > 2) colnames(slopes) <- paste0(table$term, ", ", table$arm)
  slopes <- slopes[, table$term != "(Intercept)", drop = FALSE]
  if (ncol(slopes) == 0) abort("The rule has no covariates, so no slopes to plot.")
  top <- utils::head(order(-colSums(abs(slopes), na.rm = TRUE)), 7)
  line_plot(
    axis, slopes[, top, drop = FALSE], "Coefficient per standard deviation",
    if (ncol(slopes) > 7) "The seven largest coefficients" else "Coefficients",
    paste0(
      "Below zero, larger values favour ", quoted(fit$arms[reference_arm(fit)]),
      ". All are 0 where everyone gets one arm."
    ),
    0
  )
}
