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
    paste(describe_measure(fit$about), "(in-sample)"),
    "In-sample worst case of the rule refitted at each Gamma",
    paste0("In-sample estimates, not confidence bounds. Outcome: ", describe_aim(fit$about), ".")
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
