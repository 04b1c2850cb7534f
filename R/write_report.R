#' Write the analysis up as one file
#'
#' The report opens as the printout does, with a picture of the gain. Then come the estimand, in the
#' terms of ICH E9(R1), the arms' results, who benefits, the sensitivity to selection bias and the
#' assumptions. Who benefits is from [subgroup_effects()], so it needs the fit's data. Further
#' tables, a paragraph of methods with references, and the call, seed and versions come last; in
#' HTML they are folded away until opened or printed. It holds no patient's row, and names and
#' labels appear as plain text whatever they contain. It needs the rmarkdown package and pandoc.
#'
#' The seed is that of a [set.seed()] just before the fit. If random numbers were drawn in between,
#' the report says how to restore the generator's state from the fit.
#'
#' @param fit A fit from [recommend_policy()] or [learn_policy()], or the result of
#'   [evaluate_rule()].
#' @param file String: a path that ends in `.html` or `.docx`. An existing file is replaced.
#' @param ... Must be empty.
#' @param evaluation Result of [evaluate_policy()] for this fit's own rule, or `NULL` for the one
#'   that the fit holds. If it holds none, it is cross-validated 10 times, with a message.
#' @param by Name of a column such as the site, or `NULL`. The report then has the effects in its
#'   groups, and their variation on the contour plot.
#' @param sites Result of [evaluate_sites()] for this fit, the name of the column to give it, or
#'   `NULL`. The report then has a section on sites, and the contour plot has their line in place
#'   of the variation from `by`.
#' @return `file`, invisibly.
#' @examplesIf requireNamespace("rmarkdown", quietly = TRUE) && rmarkdown::pandoc_available()
#' set.seed(1)
#' trial <- subset(simulate_selection(3000), selected)
#' fit <- recommend_policy(y ~ x1 + x2 + x3, trial, "treatment", "lower", "0", repeats = 1)
#' write_report(fit, tempfile(fileext = ".html"))
#' @export
write_report <- function(fit, file, ..., evaluation = NULL, by = NULL, sites = NULL) {
  check_dots(...)
  check_required(fit = "a fit from recommend_policy().", file = "a path such as \"report.html\".")
  fit <- check_fit(fit_behind(fit))
  format <- report_format(file)
  local_threads(fit$settings$control$threads)
  fit$evaluation <- report_evaluation(fit, evaluation %||% fit$evaluation)
  subgroups <- report_subgroups(fit, by)
  sites <- report_sites(fit, sites)
  folder <- tempfile("report")
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  # Plain Markdown is not knitted, so nothing in it can run.
  source <- file.path(folder, "report.md")
  figures <- report_figures(fit, subgroups, folder, sites)
  lines <- report_markdown(fit, figures, subgroups, sites)
  writeLines(enc2utf8(lines), source, useBytes = TRUE)
  written <- blame("Writing the report", rmarkdown::render(source, format, quiet = TRUE))
  if (!suppressWarnings(file.copy(written, file, overwrite = TRUE))) {
    abort(
      "`file` could not be written to ", quoted(file), ". Close it if it is open, or name another."
    )
  }
  invisible(file)
}

#' @param file Any object.
#' @return An output format of rmarkdown.
#' @noRd
report_format <- function(file) {
  if (!is_string(file) || !grepl("[.](html?|docx)$", file, ignore.case = TRUE)) {
    abort("`file` must be a path that ends in .html or .docx, not ", found(file), ".")
  }
  if (!dir.exists(dirname(file)) || dir.exists(file)) {
    abort("`file` must be a file in a folder that exists, not ", quoted(file), ".")
  }
  need_package("rmarkdown", "write_report()")
  if (!rmarkdown::pandoc_available()) {
    abort("write_report() needs pandoc. Install it from pandoc.org, or run R from RStudio.")
  }
  if (grepl("docx$", file, ignore.case = TRUE)) {
    return(rmarkdown::word_document())
  }
  rmarkdown::html_document(
    theme = NULL, highlight = NULL, mathjax = NULL,
    css = system.file("report.css", package = "genpolicy")
  )
}

report_evaluation <- function(fit, evaluation) {
  if (is.null(evaluation)) {
    inform("The fit has not been evaluated, so it is cross-validated now.")
    return(evaluate_policy(fit, gamma = reported_gammas(fit), repeats = 10))
  }
  findings_of(evaluation)
  if (inherits(evaluation, "genpolicy")) evaluation <- evaluation$evaluation
  if (is.null(fit_findings(fit, evaluation))) {
    abort("`evaluation` must be of this fit's own rule. Give `evaluation = evaluate_policy(fit)`.")
  }
  evaluation
}

#' @param subgroups Result of report_subgroups().
#' @param folder String.
#' @param sites Result of report_sites().
#' @return Named character vector of the files drawn there.
#' @noRd
report_figures <- function(fit, subgroups, folder, sites = NULL) {
  verdict <- verdict_of(fit)
  figures <- if (is.null(verdict$about$imbalance)) verdict$rule %||% verdict$other
  types <- c(
    if (length(rule_sources(fit)) && !is_given(fit$rule)) "rule",
    if (!is.null(figures) && !is.null(verdict$about$baseline)) "gain",
    if (has_curve(figures)) "sensitivity",
    if (!is.null(figures$heldout)) "contour", if (!is.null(sites)) "sites",
    if (!all(is.na(subgroups$covariates$estimate))) "forest"
  )
  between <- if (!all(is.na(attr(subgroups$column, "variation")$estimate))) subgroups$column
  if (identical(getOption("bitmapType"), "Xlib") && capabilities("cairo")) {
    # Xlib needs a display, which a server lacks.
    old <- options(bitmapType = "cairo")
    on.exit(options(old))
  }
  current <- grDevices::dev.cur()
  on.exit(if (current > 1) grDevices::dev.set(current), add = TRUE)
  vapply(as.character(types), function(type) {
    name <- paste0(type, ".png")
    lines <- if (type == "forest") min(nrow(subgroups$covariates), most_forest_lines)
    if (type == "sites") lines <- min(nrow(sites$sites) + 2, most_forest_lines)
    height <- if (type == "gain") 3.4 else max(4.2, 1.6 + 0.19 * lines)
    blame("Drawing the report's plots", {
      grDevices::png(file.path(folder, name), 7.5, height, units = "in", res = 150)
    })
    on.exit(grDevices::dev.off())
    switch(type,
      forest = plot(subgroups$covariates),
      sites = plot(sites),
      plot(fit, type, benchmarks = if (type == "contour") sites %||% between)
    )
    name
  }, "")
}
