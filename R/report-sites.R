# The report's section on sites. `fit` is a `genpolicy` with its evaluation.

#' @param sites The argument of write_report().
#' @return A `genpolicy_sites` for this fit, or NULL.
#' @noRd
report_sites <- function(fit, sites) {
  if (is.null(sites)) {
    return(NULL)
  }
  if (!inherits(sites, "genpolicy_sites")) {
    if (!is_string(sites)) {
      abort(
        "`sites` must name a column or be the result of evaluate_sites(), not ", found(sites), "."
      )
    }
    return(evaluate_sites(fit, sites))
  }
  if (!identical(sites$facts$stamp, fit_stamp(fit))) {
    abort("`sites` is for another fit. Use evaluate_sites() on this one.")
  }
  sites
}

#' @param sites Result of report_sites().
#' @param figure String, the file of their plot; or NA.
#' @return Character vector of lines.
#' @noRd
report_transfer <- function(sites, figure) {
  if (is.null(sites)) {
    return(NULL)
  }
  facts <- sites$facts
  measure <- describe_measure(facts$about)
  c(
    md_heading("From site to site"),
    md_paragraphs(paste0(
      sites_title(sites), if (!is.null(facts$by)) paste(", by", quoted(facts$by)),
      ". Arms are compared within sites, and the interval for a new site is from a random-effects ",
      "meta-analysis."
    )),
    md_items(sites_sentences(sites)), md_table(sites_overall_text(sites), measure),
    md_figure(figure, "The gain in each site, and in a new one"),
    md_folded("Each site, as a table", md_table(sites_text(sites$sites), measure)),
    md_list(sites_notes(sites))
  )
}
